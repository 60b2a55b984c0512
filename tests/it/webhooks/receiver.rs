use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::{Arc, Mutex};

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use crate::support::*;

#[derive(Clone)]
pub struct Call {
    head: Vec<String>,
    pub body: Vec<u8>,
}

impl Call {
    pub fn header(&self, name: &str) -> &str {
        self.head.iter().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).unwrap_or_default()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }
}

pub struct Receiver {
    pub url: String,
    status: AtomicU16,
    body: Mutex<Vec<u8>>,
    calls: Mutex<Vec<Call>>,
}

impl Receiver {
    /// As a status: take the request and never answer.
    pub const SILENT: u16 = 0;

    pub async fn answering(status: u16) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/hook", listener.local_addr().unwrap());
        let receiver = Arc::new(Self { url, status: status.into(), body: Mutex::default(), calls: Mutex::default() });
        let serving = receiver.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(serving.clone().take(BufReader::new(stream)));
            }
        });
        receiver
    }

    async fn take(self: Arc<Self>, mut stream: BufReader<TcpStream>) -> std::io::Result<()> {
        let mut call = Call { head: Vec::new(), body: Vec::new() };
        let mut lines = (&mut stream).lines();
        while let Some(line) = lines.next_line().await?.filter(|line| !line.is_empty()) {
            call.head.push(line);
        }
        call.body = vec![0; call.header("content-length").parse().unwrap_or(0)];
        stream.read_exact(&mut call.body).await?;
        let status = self.status.load(Ordering::SeqCst);
        self.calls.lock().unwrap().push(call);
        if status == Self::SILENT {
            std::future::pending::<()>().await;
        }
        let head = format!("HTTP/1.1 {status} Said\r\nLocation: /moved\r\nConnection: close\r\n\r\n");
        let answer = [head.as_bytes(), &self.body.lock().unwrap()].concat();
        stream.write_all(&answer).await
    }

    /// Sets the body of its answers.
    pub fn say(&self, body: &[u8]) {
        *self.body.lock().unwrap() = body.to_vec();
    }

    pub fn answer(&self, status: u16) {
        self.status.store(status, Ordering::SeqCst);
    }

    pub fn calls(&self) -> Vec<Call> {
        self.calls.lock().unwrap().clone()
    }

    pub async fn at_least(&self, count: usize) -> Vec<Call> {
        eventually("the calls", async || Some(self.calls()).filter(|calls| calls.len() >= count)).await
    }
}
