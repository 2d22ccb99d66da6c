//! What earlier releases printed and stored, which every later one must honour.
//!
//! `released` holds the first release's files, and `released/1de76d2` the second's. `schemes` is the
//! output of `hookward senders NAME`. Each line of `records.jsonl` is all that one delivery in the
//! scope `released` leaves in Redis.

use hookward::{Receiver, Scheme, senders};
use hookward_tests::PATIENCE;
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::App;
use hookward_tests::redis::Redis;
use hookward_tests::sender::Sender;
use hookward_tests::vectors;
use serde_json::Value;

const DIRECTORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/released");
const RELEASES: [&str; 2] = [".", "1de76d2"];

/// Their released keys could lose any event, so those records no longer count.
const NEVER_TOLD_APART: [&str; 2] = ["patreon", "recurly"];

/// There is none for a preset that is newer than the release.
pub fn find_scheme_file(release: &str, name: &str) -> Option<Scheme> {
    let path = format!("{DIRECTORY}/{release}/schemes/{name}.toml");
    std::fs::exists(&path).unwrap().then(|| Scheme::from_file(path).unwrap())
}

#[test]
fn released_scheme_files_load_whole_and_give_the_same_verdicts() {
    let folder = |release| std::fs::read_dir(format!("{DIRECTORY}/{release}/schemes")).unwrap();
    let files: Vec<_> = RELEASES.into_iter().flat_map(folder).collect();
    assert_eq!(files.len(), 37 + 151);
    let vectors = vectors::own();
    for path in files.into_iter().map(|file| file.unwrap().path()) {
        let scheme = Scheme::from_file(&path).unwrap();
        assert_eq!(scheme.to_toml(), std::fs::read_to_string(path).unwrap());
        let name = vectors::lender(scheme.name());
        let own: Vec<_> = vectors.iter().filter(|vector| vector.sender == name).collect();
        assert!(!own.is_empty(), "{name}");
        for vector in own {
            let verifier = vector.verifier(scheme.clone());
            let verdict =
                verifier.verify_request(&vector.method, &vector.url, &vector.headers, &vector.body);
            assert_eq!(verdict.is_ok(), vector.is_authentic, "{}", vector.name);
        }
    }
}

#[tokio::test]
async fn released_records_stop_a_repeat_under_the_preset_and_under_its_old_file() {
    let (redis, vectors) = (Redis::start("").await, vectors::own());
    let read = |release| std::fs::read_to_string(format!("{DIRECTORY}/{release}/records.jsonl"));
    let files = RELEASES.map(|release| (release, read(release).unwrap()));
    let lines =
        files.iter().flat_map(|(release, text)| text.lines().map(move |line| (release, line)));
    for (release, line) in lines {
        let case: Value = line.parse().unwrap();
        let name = case["sender"].as_str().unwrap();
        let preset = senders::by_name(name).filter(|_| !NEVER_TOLD_APART.contains(&name));
        for scheme in preset.into_iter().chain([find_scheme_file(release, name).unwrap()]) {
            let (verifier, request) = match vectors.iter().find(|v| case["vector"] == v.name) {
                Some(vector) => (vector.verifier(scheme), vector.request()),
                None => {
                    let sender = Sender::of(scheme);
                    (sender.verifier(), sender.sign(case["body"].as_str().unwrap().to_owned()))
                }
            };
            let receiver = Receiver::builder(verifier).dedupe(redis.store().await, "released");
            let app = App::new(receiver.store_timeout(PATIENCE));
            redis.run::<()>("FLUSHALL").await;
            let records = case["records"].as_object().unwrap();
            for (key, value) in records {
                redis.run::<()>(&format!("SET {key} {}", value.as_str().unwrap())).await;
            }
            assert_eq!(app.send(request).await.cause(), "duplicate", "{line}");
            app.receiver.shutdown().await;
            assert_eq!(redis.run::<usize>("DBSIZE").await, records.len(), "{line}");
        }
    }
}
