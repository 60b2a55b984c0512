//! The proxy variables. They belong to a process, so each case runs this test again in a process of its own.

#![allow(clippy::unwrap_used, reason = "test support")]

use std::io::{Read, Write, copy};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::Command;
use std::sync::mpsc::{Receiver, channel};

use serde_json::json;

use crate::mock::{KEY, Mock};

const SERVER_VARIABLE: &str = "PROXY_TEST_SERVER";

/// Takes one connection, reports whom it was asked for, and joins it to the mock whatever that was.
fn proxy_to(mock: &Mock) -> (String, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, (report, asked)) = (listener.local_addr().unwrap().to_string(), channel());
    let server = mock.url.trim_start_matches("http://").to_owned();
    std::thread::spawn(move || {
        let (client, _) = listener.accept().unwrap();
        report.send(handshake(&client)).unwrap();
        let server = TcpStream::connect(server).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| copy(&mut &client, &mut &server));
            copy(&mut &server, &mut &client).ok();
        });
    });
    (address, asked)
}

fn handshake(mut client: &TcpStream) -> String {
    let reader = client;
    let take = |count: u8| {
        let mut bytes = vec![0; count.into()];
        { reader }.read_exact(&mut bytes).unwrap();
        bytes
    };
    let counted = || String::from_utf8(take(take(1)[0])).unwrap();
    let until = |end| String::from_utf8((0..).map(|_| take(1)[0]).take_while(|byte| *byte != end).collect()).unwrap();
    let ip = || Ipv4Addr::from(<[u8; 4]>::try_from(take(4)).unwrap()).to_string();
    match take(1)[0] {
        4 => {
            let (_command_and_port, ip, _user) = (take(3), ip(), until(0));
            let host = if ip.starts_with("0.0.0.") { until(0) } else { ip };
            client.write_all(&[0, 90, 0, 0, 0, 0, 0, 0]).unwrap();
            format!("SOCKS4 {host}")
        }
        5 => {
            let has_password = counted().contains('\x02');
            client.write_all(&[5, if has_password { 2 } else { 0 }]).unwrap();
            let mut user = String::new();
            if has_password {
                take(1);
                user = format!("{}:{}@", counted(), counted());
                client.write_all(&[1, 0]).unwrap();
            }
            let (host, _port) = (if take(4)[3] == 3 { counted() } else { ip() }, take(2));
            client.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]).unwrap();
            format!("SOCKS5 {user}{host}")
        }
        first => {
            let line = format!("{}{}", char::from(first), until(b'\n'));
            while until(b'\n') != "\r" {}
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            line.split(':').next().unwrap().to_owned()
        }
    }
}

#[test]
fn an_activation_goes_through_the_proxy_that_the_environment_names() {
    if let Ok(url) = std::env::var(SERVER_VARIABLE) {
        Mock::start().builder_for(&url).build().unwrap().activate(KEY).unwrap();
        return;
    }
    for (variable, prefix, host, exceptions, expected) in [
        ("ALL_PROXY", "socks5h://", "localhost", "", Some("SOCKS5 localhost")),
        ("all_proxy", "socks5://ann:p%40ss@", "127.0.0.1", "", Some("SOCKS5 ann:p@ss@127.0.0.1")),
        ("ALL_PROXY", "socks4a://", "localhost", "", Some("SOCKS4 localhost")),
        ("ALL_PROXY", "socks4://", "127.0.0.1", "", Some("SOCKS4 127.0.0.1")),
        ("HTTP_PROXY", "http://", "localhost", "", Some("CONNECT localhost")),
        ("ALL_PROXY", "socks5h://", "127.0.0.1", "127.0.0.1", None),
    ] {
        let mock = Mock::start();
        mock.grant(json!({}));
        let (proxy, asked) = proxy_to(&mock);
        let mut app = Command::new(std::env::current_exe().unwrap());
        app.args(["--exact", "proxies::an_activation_goes_through_the_proxy_that_the_environment_names"]);
        for (name, _) in
            std::env::vars_os().filter(|(name, _)| name.to_string_lossy().to_lowercase().ends_with("_proxy"))
        {
            app.env_remove(name);
        }
        app.env(SERVER_VARIABLE, mock.url.replace("127.0.0.1", host)).env("NO_PROXY", exceptions);

        let output = app.env(variable, format!("{prefix}{proxy}")).output().unwrap();

        assert!(output.status.success(), "{prefix}: {}", String::from_utf8_lossy(&output.stdout));
        assert_eq!(mock.paths(), ["/v1/activate"], "{prefix}");
        assert_eq!(asked.try_recv().ok().as_deref(), expected);
    }
}
