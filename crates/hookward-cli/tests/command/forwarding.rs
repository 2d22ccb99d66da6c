//! What passes between a sender and the application, on the wire.

use std::net::SocketAddr;

use hookward_tests::client::{self, ReplyExt};
use hookward_tests::database::{Database, Kind};
use hookward_tests::eventually;
use hookward_tests::sender::Sender;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::sync::mpsc;

use crate::listen::{listen, status};
use crate::{hookward, run};

/// Answers with `reply`, its body a little late, and tells of each head and its connection.
async fn application(
    head: &'static str,
    body: &'static str,
) -> (SocketAddr, mpsc::UnboundedReceiver<(SocketAddr, String)>) {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, (seen, heads)) = (listener.local_addr().unwrap(), mpsc::unbounded_channel());
    tokio::spawn(async move {
        while let Ok((stream, peer)) = listener.accept().await {
            let (mut stream, seen) = (BufReader::new(stream), seen.clone());
            tokio::spawn(async move {
                let mut request = String::new();
                while stream.read_line(&mut request).await? > 0 {
                    if request.ends_with("\r\n\r\n") {
                        let length =
                            request.lines().find_map(|line| line.strip_prefix("content-length: "));
                        stream
                            .read_exact(&mut vec![
                                0;
                                length.map_or(0, |length| length.parse().unwrap())
                            ])
                            .await?;
                        let _ = seen.send((peer, std::mem::take(&mut request)));
                        stream
                            .write_all(format!("HTTP/1.1 200 OK\r\n{head}\r\n\r\n").as_bytes())
                            .await?;
                        tokio::time::sleep(std::time::Duration::from_millis(5)).await;
                        stream.write_all(body.as_bytes()).await?;
                    }
                }
                std::io::Result::Ok(())
            });
        }
    });
    (address, heads)
}

#[tokio::test]
async fn only_the_events_own_headers_pass_and_an_empty_post_has_a_length() {
    let database = Database::start(Kind::Sqlite).await;
    let (app, mut heads) = application(
        "content-length: 0\r\nlocation: http://10.0.0.1/\r\nconnection: x-inner\r\nx-inner: 1",
        "",
    )
    .await;
    let mut signer = Sender::named("github").signer().id("i".repeat(100_000));
    for (name, value) in [
        ("connection", "keep-alive, X-Hop"),
        ("x-hop", "unwanted"),
        ("proxy-authorization", "unwanted"),
        ("hookward_event_type", "unwanted"),
        ("hookward-rerun", "unwanted"),
        ("x-github-event", "push"),
    ] {
        signer = signer.header(name, value);
    }
    for records in [String::new(), format!("--inbox {} --scope a", database.url)] {
        let (_listener, address) =
            listen("github", &format!("{records} --forward http://{app}")).await;
        let reply = client::send(address, signer.sign("").unwrap()).await;
        assert!(reply.code() == 200);
        assert!(!reply.headers().contains_key("location"));
        assert!(!reply.headers().contains_key("x-inner"));
        let (_, head) = heads.recv().await.unwrap();
        assert!(head.len() < 1000, "{head:.1000}");
        assert!(!head.contains("unwanted"), "{head:.1000}");
        assert!(head.contains("content-length: 0\r\n"));
        assert!(head.contains("hookward-event-type: push"));
    }
    assert_eq!(status("github", app, "").await, (0, 200));
    assert!(heads.recv().await.unwrap().1.contains("content-length: 0\r\n"));
}

#[tokio::test]
async fn a_reply_is_read_so_that_its_connection_is_reused_but_not_for_ever() {
    // The second reply never ends.
    for (head, count) in [("content-length: 2", 10), ("content-length: 3", 2)] {
        let (database, (app, mut heads)) =
            (Database::start(Kind::Sqlite).await, application(head, "ok").await);
        let options =
            format!("--inbox {} --scope a --concurrency 1 --forward http://{app}", database.url);
        let (_listener, address) = listen("github", &options).await;
        let mut peers = std::collections::HashSet::new();
        for _ in 0..count {
            client::send(address, Sender::named("github").signer().sign("{}").unwrap()).await;
            peers.insert(heads.recv().await.unwrap().0);
        }
        assert!(peers.len() <= 2, "{peers:?}");
        let done = format!("inbox list --state done --inbox {}", database.url);
        eventually("all are done", async || {
            run(&mut hookward(&done), "").stdout.lines().count() == count
        })
        .await;
    }
}
