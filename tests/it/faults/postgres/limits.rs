//! Sockets, encodings, connection limits and publications.

use futures_util::future::join_all;
use sqlx::{Connection, PgConnection};

use super::cluster::Cluster;
use super::{Report, count, execute, stock};
use crate::support::process::Host;
use crate::support::{CATALOG, database, eventually, send, statuses};

#[tokio::test]
async fn the_forms_of_url_that_psql_takes_reach_the_database() {
    let cluster = Cluster::new().await;
    let (port, socket) = (cluster.port, cluster.folder.path(""));
    cluster.folder.write("passwords", &format!("127.0.0.1:{port}:shop:shop:hunter2"));
    execute(&cluster.url(), "CREATE SCHEMA licensing").await;

    for url in [
        format!("postgresql://shop@/shop?host={socket}&port={port}&sslmode=verify-full"),
        format!("postgres://shop@127.0.0.1:{port}?passfile={socket}passwords"),
        format!("postgres://shop:hunter2@db.invalid:{port}?hostaddr=127.0.0.1&options=-c%20search_path%3Dlicensing"),
    ] {
        Host::on(&url).run(&["catalog"]).await;
    }
    assert_eq!(count(&cluster.url(), "licensing.instance").await, 1);
    let variables = Host::on("postgres://").with("PGHOST", "127.0.0.1").with("PGPORT", &port.to_string());
    variables.with("PGUSER", "shop").with("PGPASSWORD", "hunter2").run(&["catalog"]).await;

    let message = Host::on(&format!("{}?sslmode=require", cluster.url())).fail(&["catalog"]).await;
    assert!(message.contains("does not support TLS"), "{message}");
    let message = Host::on(&cluster.url().replace("hunter2", "hunter3")).fail(&["catalog"]).await;
    assert!(message.contains("password authentication failed") && !message.contains("hunter"), "{message}");
}

#[tokio::test]
async fn variables_for_another_server_leave_the_built_in_database_alone() {
    let host =
        Host::new().with("PGCHANNELBINDING", "require").with("PGSERVICE", "other").with("PGHOSTADDR", "127.0.0.1");
    host.apply(CATALOG).await;
}

#[tokio::test]
async fn an_encoding_that_cannot_hold_every_name_is_refused_before_anything_is_made() {
    let other = database::migrated().await;
    execute(&other, "CREATE DATABASE latin TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'").await;
    execute(&other, "CREATE DATABASE bytes TEMPLATE template0 ENCODING 'SQL_ASCII' LOCALE 'C'").await;
    let url = format!("{other}&dbname=latin");
    let host = Host::on(&url);
    Host::on(&other).run(&["backup", host.path("backup").to_str().unwrap()]).await;

    for command in [&["serve"][..], &["restore", "backup"]] {
        let message = host.fail(command).await;
        assert!(message.contains("LATIN1") && message.contains("UTF8"), "{message}");
    }
    Report::of(&host).await.expect("fault", "encoding", "LATIN1");
    assert_eq!(count(&url, "pg_tables WHERE schemaname = 'public'").await, 0);

    let host = Host::on(&format!("{other}&dbname=bytes"));
    assert!(host.serve().await.log().contains("SQL_ASCII"));
}

#[tokio::test]
async fn a_role_with_few_connections_is_served_and_one_with_none_is_told_why() {
    let cluster = Cluster::new().await;
    let (host, admin) = (Host::on(&cluster.url()), cluster.admin_url("postgres"));
    let key = stock(&host).await;
    execute(&admin, "ALTER ROLE shop CONNECTION LIMIT 5").await;
    Report::of(&host).await.expect("fault", "connections", "CONNECTION LIMIT allows 5");
    let node = host.serve().await;
    assert!(node.log().contains("CONNECTION LIMIT allows 5"));

    // After a burst has taken them all, the node leaves some to the command line. On a busy machine a burst may arrive
    // too slowly to reach the limit, so it is sent again.
    let held = "pg_stat_activity WHERE usename = 'shop'";
    eventually("a burst to leave connections free", async || {
        let burst =
            (0..80).map(|n| send(node.api.engine(["activate", "validate"][n % 2], &key, &format!("m{}", n / 2 % 2))));
        join_all(burst).await;
        let closed = eventually("idle connections to close", async || (count(&admin, held).await <= 3).then_some(()));
        tokio::time::timeout(std::time::Duration::from_secs(8), closed).await.ok()
    })
    .await;

    // One connection must pass between the pools for every kind of request to be answered.
    let end_sessions = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = 'shop'";
    execute(&admin, &format!("ALTER ROLE shop CONNECTION LIMIT 1; COMMIT; {end_sessions}")).await;
    eventually("a burst to be answered whole", async || {
        let burst =
            (0..30).map(|n| send(node.api.engine(["activate", "validate"][n % 2], &key, &format!("m{}", n / 2 % 2))));
        statuses(&join_all(burst).await).iter().all(|(status, _)| *status < 500).then_some(())
    })
    .await;

    execute(&admin, &format!("ALTER ROLE shop CONNECTION LIMIT 0; COMMIT; {end_sessions}")).await;
    let logged = node.log().len();
    eventually("the cause in the log", async || {
        node.api.get("/readyz").await.expect(503);
        node.log()[logged..].contains("too many connections for role").then_some(())
    })
    .await;
    Report::of(&host).await.expect("fault", "database", "raise the role's CONNECTION LIMIT");
}

#[tokio::test]
async fn every_table_can_be_cleaned_up_under_a_publication() {
    let url = database::migrated().await;
    execute(&url, "CREATE PUBLICATION everything FOR ALL TABLES").await;
    execute(&url, "INSERT INTO check_ins VALUES ('2001-01-01', 1, 'laptop', 'ok')").await;

    let _node = Host::on(&url).serve().await;

    eventually("the clean-up", async || (count(&url, "check_ins").await == 0).then_some(())).await;
    let without_identity = "SELECT relname::text FROM pg_class c
        WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' AND relreplident <> 'f'
          AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND (indisprimary OR indisreplident))";
    let mut connection = PgConnection::connect(&url).await.unwrap();
    let tables: Vec<String> = sqlx::query_scalar(without_identity).fetch_all(&mut connection).await.unwrap();
    assert_eq!(tables, [""; 0]);
}
