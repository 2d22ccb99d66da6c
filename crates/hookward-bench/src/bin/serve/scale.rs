//! The time and the memory of catching up, exporting and importing, at two sizes.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use axum::Router;
use axum::routing::get;
use http::Uri;
use tokio::net::TcpListener;
use tokio::time::sleep;

use crate::database::{Plain, Server};
use crate::payload::{self, SECRET};
use crate::process::Process;

pub async fn run(hookward: &Path, server: &Server) {
    for events in [10_000, 100_000, 1_000_000] {
        let (folder, url) = (tempfile::tempdir().unwrap(), server.database().await);
        let file = format!(
            "inbox = '{url}'\nroutes.r = {{ source = 's', forward = 'http://127.0.0.1:9' }}\n\
             [sources.s]\nsender = 'stripe'\nsecrets.env = 'SECRET'\n\
             catch_up = {{ token.env = 'TOKEN', endpoint = 'we_1', api = '{}' }}",
            stripe(events).await
        );
        fs::write(folder.path().join("hookward.toml"), file).unwrap();
        let copy = server.database().await;
        print!("  {events:>9} events");
        for (name, words) in [
            ("catch up", "catch-up --since 1h".to_owned()),
            ("export", format!("inbox export --inbox {url} --output events.jsonl")),
            ("import", format!("inbox import --inbox {copy} events.jsonl")),
        ] {
            let mut command = Command::new(hookward);
            command
                .args(words.split_whitespace())
                .current_dir(&folder)
                .env("SECRET", SECRET)
                .env("TOKEN", "rk_1");
            let (seconds, mebibytes) = measure(&mut command).await;
            print!("   {name} {seconds:>6.1} s, {mebibytes:>3} MiB");
        }
        println!();
        assert_eq!(
            Plain::open(&copy).number("SELECT count(*) FROM hookward_events").await,
            events as i64
        );
    }
}

/// The seconds that a command takes, and the most memory that it has.
async fn measure(command: &mut Command) -> (f64, u64) {
    let (start, mut process, mut peak) = (Instant::now(), Process::start(command), 0);
    while process.exit_status().is_none() {
        let status =
            fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap_or_default();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        peak = line.map_or(peak, |line| line.trim_end_matches("kB").trim().parse().unwrap());
        sleep(Duration::from_millis(10)).await;
    }
    assert!(process.wait().await.success(), "{}", process.stderr());
    (start.elapsed().as_secs_f64(), peak >> 10)
}

/// Serves a list of this many events of 1 KiB, a thousand to a second, and returns its URL.
async fn stripe(events: usize) -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() as usize;
    let list = async move |uri: Uri| {
        let query: HashMap<&str, &str> =
            uri.query().unwrap().split('&').filter_map(|one| one.split_once('=')).collect();
        let start = query
            .get("starting_after")
            .map_or(0, |id| id["evt_".len()..].parse::<usize>().unwrap() + 1);
        let event = |id: usize| {
            format!(r#"{{"created":{},{}"#, now - id / 1000, &payload::event(id, 1004)[1..])
        };
        let page: Vec<String> = (start..events.min(start + 100)).map(event).collect();
        format!(r#"{{"has_more":{},"data":[{}]}}"#, start + 100 < events, page.join(","))
    };
    let api = Router::new()
        .route("/v1/events", get(list))
        .fallback(async || r#"{"enabled_events":["*"]}"#);
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, api).into_future());
    url
}
