//! Keystead and psql are given the same URL, and agree unless the table says why not.

use super::cluster::{Cluster, program};
use super::{Report, stock};
use crate::support::process::Host;
use crate::support::{packages, send};

const TLS_ONLY: &str = "hostssl all all 127.0.0.1/32 scram-sha-256";
const NEW_KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";

#[derive(Clone, Copy)]
enum Outcome {
    Connects,
    /// Both refuse, and Keystead says this.
    Refused(&'static str),
    /// psql differs, or the option is newer than some of its versions.
    OnlyKeystead(Result<(), &'static str>),
}
use Outcome::{Connects, OnlyKeystead, Refused};

async fn with_certificates() -> Cluster {
    let cluster = Cluster::new().await;
    let openssl = async |arguments: String| cluster.folder.run("openssl", &arguments).await;
    for (name, subject) in [("ca", "ca"), ("wrong", "wrong"), ("own", "localhost -addext subjectAltName=DNS:localhost")]
    {
        openssl(format!("req -x509 {NEW_KEY} -keyout {name}.key -out {name}.crt -subj /CN={subject}")).await;
    }
    cluster.folder.write("extensions", "subjectAltName=DNS:localhost");
    for (name, subject) in [("server", "localhost"), ("client", "shop")] {
        openssl(format!("req {NEW_KEY} -keyout {name}.key -out {name}.csr -subj /CN={subject}")).await;
        openssl(format!(
            "x509 -req -in {name}.csr -CA ca.crt -CAkey ca.key -CAcreateserial -extfile extensions -out {name}.crt"
        ))
        .await;
    }
    cluster
}

async fn serve_as(cluster: &mut Cluster, name: &str, rule: &str, settings: &str) {
    cluster.admit(rule);
    cluster.start(&format!("ssl=on ssl_cert_file=../{name}.crt ssl_key_file=../{name}.key {settings}")).await;
}

/// A `$` in `query` stands for the folder of the certificates.
fn url(cluster: &Cluster, host: &str, query: &str) -> String {
    format!("postgres://shop:hunter2@{host}:{}/shop?{}", cluster.port, query.replace('$', &cluster.folder.path("")))
}

/// On a system that trusts only the authority `trusted`.
fn host(cluster: &Cluster, url: &str, trusted: &str) -> Host {
    let host = Host::on(url).with("SSL_CERT_FILE", &cluster.folder.path(trusted));
    host.with("SSL_CERT_DIR", &cluster.folder.path("data/pg_twophase")).with("HOME", &cluster.folder.path(""))
}

async fn check(cluster: &Cluster, trusted: &str, cases: &[(&str, &str, Outcome)]) {
    for (name, query, outcome) in cases {
        let url = url(cluster, name, query);
        let output = host(cluster, &url, trusted).command(&["catalog"]).output().await.unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        let is_right = match outcome {
            Connects | OnlyKeystead(Ok(())) => output.status.success(),
            Refused(words) | OnlyKeystead(Err(words)) => !output.status.success() && message.contains(words),
        };
        assert!(is_right && !message.contains("hunter2"), "{name} {query}: {message}");
        if !matches!(outcome, OnlyKeystead(_)) {
            let mut psql = cluster.folder.command(program("psql").await);
            let psql = psql.env("HOME", cluster.folder.path("")).args([&url, "-Xwc", ""]).output().unwrap();
            assert_eq!(psql.status.success(), output.status.success(), "psql differs on {name} {query}");
        }
    }
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn a_server_is_trusted_only_as_far_as_the_url_says() {
    let mut cluster = with_certificates().await;
    serve_as(&mut cluster, "server", TLS_ONLY, "ssl_max_protocol_version=TLSv1.2").await;
    cluster.folder.write("index", "");
    cluster.folder.write("number", "01");
    cluster.folder.write("ca.cnf", "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256");
    for step in ["-gencrl -crldays 1 -out empty.crl", "-revoke server.crt", "-gencrl -crldays 1 -out revoked.crl"] {
        cluster.folder.run("openssl", &format!("ca -config ca.cnf -cert ca.crt -keyfile ca.key {step}")).await;
    }

    // That the system trusts the true authority must not rescue a URL which names another.
    let cases = [
        ("localhost", "", Connects),
        ("localhost", "sslmode=allow", Connects),
        ("localhost", "sslmode=disable", Refused("pg_hba.conf")),
        ("localhost", "sslmode=require", Connects),
        ("localhost", "sslmode=require&sslrootcert=$wrong.crt", Refused("no trusted authority")),
        ("localhost", "sslmode=verify-full&sslrootcert=$wrong.crt", Refused("no trusted authority")),
        ("localhost", "sslrootcert=$wrong.crt", Refused("no trusted authority")),
        ("localhost", "sslmode=require&sslrootcert=$missing.crt", OnlyKeystead(Err("cannot read sslrootcert"))),
        ("127.0.0.1", "sslmode=require&sslrootcert=$ca.crt", Connects),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=$ca.crt", Refused("subjectAltName")),
        ("localhost", "sslmode=verify-full&sslrootcert=$ca.crt&sslsni=0", Connects),
        ("localhost", "sslmode=verify-ca&sslrootcert=$ca.crt&sslcrl=$empty.crl", Connects),
        ("localhost", "sslmode=verify-ca&sslrootcert=$ca.crt&sslcrl=$revoked.crl", Refused("Revoked")),
        ("localhost", "sslmode=require&ssl_min_protocol_version=TLSv1.3", Refused("ProtocolVersion")),
        ("localhost", "sslrootcert=system", OnlyKeystead(Ok(()))),
        ("localhost", "sslrootcert=system&ssl_max_protocol_version=TLSv1.2", OnlyKeystead(Ok(()))),
        ("127.0.0.1", "sslrootcert=system", OnlyKeystead(Err("subjectAltName"))),
        ("localhost", "sslmode=require&channel_binding=require", Connects),
    ];
    check(&cluster, "ca.crt", &cases).await;
    let untrusted = OnlyKeystead(Err("no trusted authority"));
    let cases = [
        ("localhost", "sslrootcert=system", untrusted),
        ("localhost", "sslrootcert=system&sslsni=0", untrusted),
        ("localhost", "sslmode=require&channel_binding=require", untrusted),
    ];
    check(&cluster, "wrong.crt", &cases).await;
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn home_made_certificates_work_or_are_explained() {
    let mut cluster = with_certificates().await;

    serve_as(&mut cluster, "own", TLS_ONLY, "").await;
    let cases = [
        ("127.0.0.1", "sslmode=require&sslrootcert=$own.crt", Connects),
        ("localhost", "sslmode=verify-full&sslrootcert=$own.crt", Connects),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=$own.crt", Refused("subjectAltName")),
        ("localhost", "sslmode=require&sslrootcert=$ca.crt", Refused("self-signed")),
    ];
    check(&cluster, "ca.crt", &cases).await;

    serve_as(&mut cluster, "server", "hostssl all all 127.0.0.1/32 cert", "ssl_ca_file=../ca.crt").await;
    cluster.folder.run("openssl", "pkey -in client.key -aes256 -passout pass:hunter2 -out locked.key").await;
    let cases = [
        ("localhost", "sslmode=require&sslcert=$client.crt&sslkey=$client.key", Connects),
        ("localhost", "sslmode=require", Refused("client certificate")),
        ("localhost", "sslmode=require&sslcert=$own.crt&sslkey=$own.key", Refused("UnknownCA")),
        ("localhost", "sslcert=$client.crt&sslkey=$locked.key&sslpassword=hunter2", OnlyKeystead(Err("encrypted"))),
    ];
    check(&cluster, "ca.crt", &cases).await;

    serve_as(&mut cluster, "server", "hostnossl all all 127.0.0.1/32 scram-sha-256", "").await;
    check(&cluster, "ca.crt", &[("localhost", "", Connects), ("localhost", "sslmode=require", Refused("pg_hba.conf"))])
        .await;

    // From 3.2 on, OpenSSL makes a certificate of version 1 only when it is asked to.
    cluster.folder.write("old.cnf", "[req]\ndistinguished_name=name\n[name]");
    let help = cluster.folder.command("openssl").args(["req", "-help"]).output().unwrap();
    let knows_flag = String::from_utf8_lossy(&[help.stdout, help.stderr].concat()).contains("-x509v1");
    let flag = if knows_flag { "-x509v1" } else { "-x509" };
    let old = format!("req {flag} -config old.cnf {NEW_KEY} -keyout old.key -out old.crt -subj /CN=localhost");
    cluster.folder.run("openssl", &old).await;
    serve_as(&mut cluster, "old", TLS_ONLY, "").await;
    let explained = OnlyKeystead(Err("X.509 version 1"));
    check(
        &cluster,
        "ca.crt",
        &[("localhost", "", explained), ("localhost", "sslmode=require&sslrootcert=$old.crt", explained)],
    )
    .await;
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn a_node_serves_over_verified_tls_and_says_what_stands_in_for_channel_binding() {
    let mut cluster = with_certificates().await;
    serve_as(&mut cluster, "server", TLS_ONLY, "").await;
    let url = url(&cluster, "localhost", "sslmode=require&channel_binding=require&sslrootcert=$ca.crt");
    let host = host(&cluster, &url, "wrong.crt");
    let key = stock(&host).await;
    let node = host.serve().await;

    send(node.api.engine("activate", &key, "laptop")).await.expect(200);
    assert!(node.log().contains("channel_binding") && node.log().contains("verified instead"), "{}", node.log());
    Report::of(&host).await.expect("ok", "tls", "verified").expect("warning", "database_url", "channel_binding");

    // Far more than any buffer on the way holds, in both directions.
    let noise: String = (0..100_000).map(|_| format!("{:016x}", rand::random::<u64>())).collect();
    let files = [("big/big.php", "<?php\n/*\nPlugin Name: big\nVersion: 1.0\n*/\n"), ("big/noise.txt", &noise)];
    std::fs::write(host.path("big.zip"), packages::zipped(&files)).unwrap();
    host.run(&["release", "publish", "big.zip"]).await;
    assert!(host.run(&["backup", "backup"]).await["rows"]["release_chunks"].as_u64() > Some(5));

    serve_as(&mut cluster, "server", TLS_ONLY, "").await;
    node.api.until_ready().await;
}
