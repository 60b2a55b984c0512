//! More requests than the database can take are shed, not stored up.

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use sqlx::{Connection, PgConnection};

use super::host_and_database;
use crate::support::{Shop, eventually, send};

#[tokio::test]
async fn requests_behind_a_stuck_write_are_shed_while_others_go_on() {
    let (host, mut database) = host_and_database().await;
    let (node, key) = tokio::join!(host.serve(), host.sell("lifetime"));
    sqlx::raw_sql("BEGIN; LOCK check_ins").execute(&mut database).await.unwrap();
    // Few enough for the 256 open files that some systems allow a process.
    let flood = join_all((0..100).map(|_| send(node.api.engine("validate", &key, "laptop"))));

    let (shed, other) = tokio::join!(flood, send(node.api.engine("activate", &key, "laptop")));

    other.expect(200);
    for reply in shed {
        assert_eq!(reply.expect(503).header("retry-after"), "2");
    }
    // Statements that were given up would otherwise pile up, until PostgreSQL takes no more connections.
    let stuck = "SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND wait_event_type = 'Lock' AND query LIKE 'INSERT INTO check_ins%'";
    eventually("the abandoned statement to end", async || {
        sqlx::raw_sql("SELECT pg_stat_clear_snapshot()").execute(&mut database).await.unwrap();
        (sqlx::query_scalar::<_, i64>(stuck).fetch_one(&mut database).await.unwrap() == 0).then_some(())
    })
    .await;
    sqlx::raw_sql("ROLLBACK").execute(&mut database).await.unwrap();
    assert_eq!(node.api.status_of(&key, "laptop").await, "ACTIVE");
}

/// Through the library, since this many sockets are more than some systems allow a process.
#[tokio::test]
async fn a_full_queue_refuses_at_once_and_serves_those_that_it_holds() {
    let shop = Shop::open().await;
    let key = shop.sell("lifetime").await;
    let mut database = PgConnection::connect(&shop.database_url).await.unwrap();
    sqlx::raw_sql("BEGIN; LOCK licenses").execute(&mut database).await.unwrap();
    let mut asking: FuturesUnordered<_> = (0..6000).map(|_| shop.keystead.license(&key)).collect();

    let first = asking.next().await.unwrap().unwrap_err();
    sqlx::raw_sql("ROLLBACK").execute(&mut database).await.unwrap();

    assert!(first.to_string().contains("too many requests are waiting"), "{first}");
    let served = asking.filter(|found| std::future::ready(matches!(found, Ok(Some(_))))).count().await;
    assert!(served >= 4096, "{served}");
}
