//! Clients that stall, trickle or never read are cut off.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::*;

/// Returns once the server is waiting for the body.
pub async fn begin_upload(socket: &mut TcpStream) {
    let head = "POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n\
                Content-Length: 1000000\r\nExpect: 100-continue\r\n\r\n";
    socket.write_all(head.as_bytes()).await.unwrap();
    let mut invitation = [0; 25];
    in_time("100 Continue", socket.read_exact(&mut invitation)).await.unwrap();
    assert_eq!(&invitation, b"HTTP/1.1 100 Continue\r\n\r\n");
}

async fn read_to_close(mut socket: impl AsyncReadExt + Unpin) -> String {
    let mut answer = String::new();
    in_time("the connection's end", socket.read_to_string(&mut answer)).await.unwrap();
    answer
}

#[tokio::test]
async fn stalled_headers_give_up_their_connection_to_the_next_client() {
    let server = Server::start("--client-timeout 500ms --max-connections 1").await;
    let mut socket = TcpStream::connect(server.address()).await.unwrap();
    socket.write_all(b"GET /healthz HTTP/1.1\r\nHo").await.unwrap();
    server.expect(server.get("/healthz"), 200).await;
    assert!(!read_to_close(socket).await.contains("200 OK"));
}

#[tokio::test]
async fn a_stalled_body_gets_408_and_its_files_go() {
    let server = Server::start("--client-timeout 500ms").await;
    let mut socket = TcpStream::connect(server.address()).await.unwrap();
    begin_upload(&mut socket).await;
    let answer = read_to_close(socket).await;
    assert!(answer.starts_with("HTTP/1.1 408") && answer.contains("--client-timeout"), "{answer}");
    server.assert_tidy().await;
}

#[tokio::test]
async fn a_body_that_trickles_without_stalling_gets_408() {
    let server = Server::start("--client-timeout 500ms").await;
    let mut socket = TcpStream::connect(server.address()).await.unwrap();
    begin_upload(&mut socket).await;
    let (reader, mut writer) = socket.into_split();
    tokio::spawn(async move {
        while writer.write_all(b" ").await.is_ok() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    });
    assert!(read_to_close(reader).await.starts_with("HTTP/1.1 408"));
}

#[tokio::test]
async fn an_abandoned_upload_leaves_no_files() {
    let server = Server::start("").await;
    let mut socket = TcpStream::connect(server.address()).await.unwrap();
    begin_upload(&mut socket).await;
    eventually("the upload's folder", async || server.folder.entries("staging").len() == 1).await;
    drop(socket);
    eventually("its removal", async || server.folder.entries("staging").is_empty()).await;
    assert!(server.all_jobs().await.is_empty());
}

#[tokio::test]
async fn a_client_that_never_reads_gives_up_its_connection() {
    let server = Server::start("--client-timeout 500ms --max-connections 1").await;
    let mut socket = TcpStream::connect(server.address()).await.unwrap();
    // Far more than the sockets' buffers hold.
    let requests = "GET /docs/swagger-ui-bundle.js HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(100);
    socket.write_all(requests.as_bytes()).await.unwrap();
    server.expect(server.get("/healthz"), 200).await;
    let mut received = Vec::new();
    let _ = socket.read_to_end(&mut received).await;
    assert!(String::from_utf8_lossy(&received).matches("HTTP/1.1 200 OK").count() < 100);
}
