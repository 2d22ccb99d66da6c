//! Each limit, against a process that the system kills if it takes more memory or time than its cap.

use std::net::SocketAddr;
use std::process::Command;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use hookward_tests::client::{self, ReplyExt};
use hookward_tests::process::Process;
use hookward_tests::sender::Sender;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::io::AsyncWriteExt;

use crate::{Edit, NODE, event};

const MIB: usize = 1 << 20;

async fn capped(options: &str, cap: usize) -> (Process, SocketAddr) {
    let files = getrlimit(Resource::Nofile);
    let wanted = files.current.map(|current| current.max(files.maximum.unwrap_or(8192).min(8192)));
    setrlimit(Resource::Nofile, Rlimit { current: wanted, ..files }).unwrap();
    let script = format!(
        "ulimit -d {} && ulimit -t 60 && exec \"$0\" {options} --buffer-budget {}",
        cap / 1024,
        32 * MIB
    );
    Process::listening(Command::new("sh").args(["-c", &script, NODE])).await
}

async fn assert_still_serving(mut process: Process, address: SocketAddr) {
    assert_eq!(
        client::send(address, Sender::named("stripe").sign(vec![b'x'; MIB])).await.code(),
        200
    );
    assert!(process.exit_status().is_none());
    if let Ok(status) = std::fs::read_to_string(format!("/proc/{}/status", process.id())) {
        println!("{}", status.lines().find(|line| line.starts_with("VmHWM")).unwrap_or_default());
    }
}

#[tokio::test]
async fn oversized_requests_are_refused_early() {
    for framework in ["axum", "actix"] {
        let (process, address) = capped(framework, 96 * MIB).await;
        let (reader, mut writer) =
            client::send_head(address, &event("a"), "transfer-encoding: chunked")
                .await
                .unwrap()
                .into_split();
        let chunk = [&b"10000\r\n"[..], &[b'x'; 0x10000], b"\r\n"].concat();
        let gibibyte = async {
            for _ in 0..1024 * MIB / 0x10000 {
                if writer.write_all(&chunk).await.is_err() {
                    return std::future::pending().await;
                }
            }
        };
        tokio::select! {
            status = client::read_status(reader) => assert_eq!(status, Some(413), "{framework}"),
            () = gibibyte => panic!("{framework} took the whole body"),
        }

        let huge =
            client::send_head(address, &event("a"), "content-length: 1099511627776").await.unwrap();
        assert_eq!(client::read_status(huge).await, Some(413));
        // These declare 1 GiB between them, each within the limit, and send nothing.
        let mut idle = Vec::new();
        for _ in 0..205 {
            idle.push(
                client::send_head(address, &event("a"), &format!("content-length: {}", 5 * MIB))
                    .await
                    .unwrap(),
            );
        }
        let signatures =
            format!("{}{}", event("a").header("stripe-signature"), ",v1=00".repeat(5000));
        assert_eq!(
            client::send(address, event("a").with_header("stripe-signature", &signatures))
                .await
                .code(),
            401
        );
        assert_still_serving(process, address).await;
    }
}

#[tokio::test]
async fn a_thousand_stalled_uploads_do_not_shut_out_a_delivery() {
    for framework in ["axum", "actix"] {
        // The uploads come to 1,000 MiB. Most of the cap is for the framework's own read buffers.
        let (process, address) = capped(framework, 512 * MIB).await;
        let (mut stalled, body) = (Vec::new(), vec![b'x'; MIB]);
        for _ in 0..1000 {
            let mut stream =
                client::send_head(address, &event("a"), &format!("content-length: {}", 2 * MIB))
                    .await
                    .unwrap();
            // It may be dropped before it has all been written.
            let _ = stream.write_all(&body).await;
            stalled.push(stream);
        }
        // They have stalled only once the server has caught up with its sockets. At most 32 fit.
        let replies: FuturesUnordered<_> = stalled.iter_mut().map(client::read_status).collect();
        let statuses: Vec<_> =
            replies.take(1000 - 32).filter_map(std::future::ready).collect().await;
        assert!(!statuses.is_empty());
        assert!(statuses.iter().all(|&status| status == 503));
        assert_eq!(client::send(address, event("genuine")).await.code(), 200);
        assert_still_serving(process, address).await;
    }
}

/// These senders' bodies are read before anything is proved.
#[tokio::test]
async fn a_strangers_worst_body_is_refused_within_the_caps() {
    let filled = |start: &str, piece: &str, end: &str| {
        format!("{start}{}{end}", piece.repeat((5 * MIB - 1000) / piece.len()))
    };
    let names: String = (0..400_000).map(|number| format!("\"{number}\":0,")).collect();
    let nested = "[".repeat(2 * MIB) + &"]".repeat(2 * MIB);
    let bomb = crate::payloads::gzip(&[0; MIB]).repeat(1000);
    let cases: [(&str, Vec<u8>, u16); 11] = [
        ("adyen", filled(r#"{"notificationItems":["#, "{},", "{}]}").into(), 401),
        ("amazon-sns", format!("{{{names}\"Signature\":\"a\"}}").into(), 401),
        ("app-store", filled(r#"{"signedPayload":""#, "eyJh", r#".e30.AA"}"#).into(), 401),
        ("braintree", filled("bt_payload=a&bt_signature=", "a|00%26", "").into(), 401),
        ("mailgun", format!("{{\"a\":{nested}}}").into(), 401),
        ("mandrill", filled("", "a=b&", "").into(), 401),
        ("stream", bomb, 413),
        ("twilio", filled("", "a=b&", "").into(), 401),
        ("wix", filled("eyJhbGciOiJSUzI1NiJ9.", "W1tb", ".AA").into(), 401),
        ("x", vec![b'a'; 5 * MIB], 401),
        ("zoom", filled("[", "0 ,", "0]").into(), 401),
    ];
    for (name, body, status) in cases {
        let (sender, (_process, address)) =
            (Sender::named(name), capped(&format!("axum --sender {name}"), 96 * MIB).await);
        let genuine = sender.sign(if name == "twilio" { "a=1".into() } else { sender.body("a") });
        assert_eq!(
            client::send(address, genuine.clone().with_body(body)).await.code(),
            status,
            "{name}"
        );
        assert!(client::send(address, genuine).await.status().is_success(), "{name}");
    }
}
