//! Clients that are slow, and requests that are under way when the server stops.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::process::{Host, Node};
use crate::support::{eventually, json};

async fn begin(node: &Node, bytes: &str) -> TcpStream {
    let mut stream = TcpStream::connect(&node.address).await.unwrap();
    stream.write_all(bytes.as_bytes()).await.unwrap();
    stream
}

/// Sends the head of an activation, and returns once the server asks for the body.
async fn begin_activation(node: &Node, length: usize) -> TcpStream {
    let headers = format!("Host: test\r\nContent-Length: {length}\r\nExpect: 100-continue");
    let mut stream = begin(node, &format!("POST /license_api.php?action=activate HTTP/1.1\r\n{headers}\r\n\r\n")).await;
    let mut interim = *b"HTTP/1.1 100 Continue\r\n\r\n";
    stream.read_exact(&mut interim).await.unwrap();
    assert!(interim.starts_with(b"HTTP/1.1 100"));
    stream
}

/// Makes a request on a connection that stays open.
async fn ask_health(stream: &mut TcpStream) {
    stream.write_all(b"GET /healthz HTTP/1.1\r\nHost: test\r\n\r\n").await.unwrap();
    let mut reply = Vec::new();
    while !reply.ends_with(b"\r\n\r\nok\n") {
        reply.push(tokio::time::timeout(Duration::from_secs(60), stream.read_u8()).await.unwrap().unwrap());
    }
}

async fn idle_connection(node: &Node) -> TcpStream {
    let mut stream = begin(node, "").await;
    ask_health(&mut stream).await;
    stream
}

/// What the server sends before it hangs up.
async fn until_closed(mut stream: TcpStream) -> String {
    let mut received = Vec::new();
    let read = tokio::time::timeout(Duration::from_secs(60), stream.read_to_end(&mut received)).await;
    assert!(read.is_ok(), "the server keeps the connection open");
    String::from_utf8_lossy(&received).into_owned()
}

#[tokio::test]
async fn slow_headers_and_slow_bodies_are_cut_off() {
    let host = Host::stocked().await.with("KEYSTEAD_HEADER_TIMEOUT", "1").with("KEYSTEAD_REQUEST_TIMEOUT", "1");
    let host = host.with("KEYSTEAD_IDLE_TIMEOUT", "1");
    let node = host.serve().await;

    let silent = begin(&node, "").await;
    let idle = begin(&node, "GET /healthz HTTP/1.1\r\nHost: test\r\n\r\n").await;
    let mut slow_body = begin_activation(&node, 100).await;
    slow_body.write_all(b"{").await.unwrap();
    let mut trickling = begin(&node, "GET /healthz HTTP/1.1\r\nX-Slow: ").await;
    eventually("a trickle of headers to be cut off", async || trickling.write_all(b"a").await.err()).await;

    assert_eq!(until_closed(silent).await, "");
    assert!(until_closed(idle).await.starts_with("HTTP/1.1 200"));
    let refusal = until_closed(slow_body).await;
    assert!(refusal.starts_with("HTTP/1.1 408") && refusal.contains(r#""ok":false"#), "{refusal}");
}

#[tokio::test]
async fn an_idle_connection_outlasts_the_header_timeout_until_its_next_request_begins() {
    let host = Host::stocked().await.with("KEYSTEAD_HEADER_TIMEOUT", "2");
    let node = host.serve().await;
    let (mut kept, mut stalling) = (idle_connection(&node).await, idle_connection(&node).await);
    let mut hasty = idle_connection(&node).await;
    hasty.write_all(b"GET /hea").await.unwrap();

    assert_eq!(until_closed(hasty).await, "");
    stalling.write_all(b"GET /hea").await.unwrap();
    assert_eq!(until_closed(stalling).await, "");

    ask_health(&mut kept).await;
}

#[tokio::test]
async fn the_connection_that_is_idle_longest_makes_room_and_a_busy_one_never_does() {
    let host = Host::stocked().await.with("KEYSTEAD_MAX_CONNECTIONS", "3").with("KEYSTEAD_REQUEST_TIMEOUT", "600");
    let node = host.serve().await;
    let mut busy = begin_activation(&node, 2).await;
    let oldest = idle_connection(&node).await;
    tokio::time::sleep(Duration::from_secs(1)).await;
    let mut younger = idle_connection(&node).await;

    let mut newcomers = vec![idle_connection(&node).await];

    assert_eq!(until_closed(oldest).await, "");
    ask_health(&mut younger).await;
    newcomers.extend(join_all((0..6).map(|_| idle_connection(&node))).await);
    busy.write_all(b"{}").await.unwrap();
    assert_eq!(busy.read_u8().await.unwrap(), b'H');
}

#[tokio::test]
async fn a_reply_that_is_read_slowly_is_not_taken_for_idleness() {
    let host = Host::stocked().await.with("KEYSTEAD_IDLE_TIMEOUT", "1").with("KEYSTEAD_REQUEST_TIMEOUT", "600");
    let node = host.serve().await;
    // Together the replies are more than the sockets' buffers hold.
    let count = (16 << 20) / node.api.get("/openapi.json").await.body.len();
    let stream = begin(&node, &"GET /openapi.json HTTP/1.1\r\nHost: test\r\n\r\n".repeat(count)).await;

    tokio::time::sleep(Duration::from_secs(3)).await;

    assert_eq!(until_closed(stream).await.matches("HTTP/1.1 200").count(), count);
}

#[tokio::test]
async fn idle_connections_do_not_hold_up_a_stop() {
    let host = Host::stocked().await.with("KEYSTEAD_HEADER_TIMEOUT", "600");
    let node = host.serve().await;
    let _open = (begin(&node, "").await, idle_connection(&node).await);

    rustix::process::kill_process(node.id(), rustix::process::Signal::TERM).unwrap();

    let exit = rustix::process::WaitIdOptions::EXITED | rustix::process::WaitIdOptions::NOWAIT;
    rustix::process::waitid(rustix::process::WaitId::Pid(node.id()), exit).unwrap();
    assert!(node.log().contains("stopping") && !node.log().contains("cut off"), "{}", node.log());
}

#[tokio::test]
async fn endless_headers_are_refused() {
    let host = Host::stocked().await;
    let node = host.serve().await;

    let stream = begin(&node, &format!("GET /healthz HTTP/1.1\r\nX-Long: {}", "a".repeat(100_000))).await;

    assert!(until_closed(stream).await.starts_with("HTTP/1.1 431"));
}

#[tokio::test]
async fn slow_clients_starve_nobody() {
    let host = Host::stocked().await.with("KEYSTEAD_HEADER_TIMEOUT", "600").with("KEYSTEAD_REQUEST_TIMEOUT", "600");
    let (node, key) = tokio::join!(host.serve(), host.sell("lifetime"));

    let _in_headers = join_all((0..40).map(|_| begin(&node, "POST /license_api.php HTTP/1.1\r\nHost: "))).await;
    let _in_bodies = join_all((0..40).map(|_| begin_activation(&node, 60_000))).await;

    assert_eq!(node.api.status_of(&key, "laptop").await, "ACTIVE");
}

#[tokio::test]
async fn a_client_past_the_connection_limit_waits_for_a_place() {
    let host = Host::stocked().await.with("KEYSTEAD_MAX_CONNECTIONS", "2").with("KEYSTEAD_HEADER_TIMEOUT", "1");
    let node = host.serve().await;
    let idlers = [begin(&node, "").await, begin(&node, "").await];

    node.api.get("/readyz").await.expect(200);

    let mut is_closed =
        idlers.into_iter().map(|idler| std::io::Read::read(&mut idler.into_std().unwrap(), &mut [0]).is_ok());
    assert!(is_closed.any(|closed| closed), "it was answered while both places were taken");
}

#[tokio::test]
async fn sigterm_finishes_the_requests_in_flight() {
    let host = Host::stocked().await;
    let (node, key) = tokio::join!(host.serve(), host.sell("lifetime"));
    let body = json!({ "license_id": key, "product_id": "app", "fingerprint_hash": "laptop" }).to_string();
    let (mut in_flight, address) = (begin_activation(&node, body.len()).await, node.address.clone());

    let stopped = node.stop();
    eventually("new connections to be refused", async || TcpStream::connect(&address).await.err()).await;
    in_flight.write_all(body.as_bytes()).await.unwrap();

    assert!(until_closed(in_flight).await.starts_with("HTTP/1.1 200"));
    assert!(stopped.await.success());
    assert_eq!(host.run(&["license", "show", &key]).await["activations"][0]["fingerprint"], "laptop");
}
