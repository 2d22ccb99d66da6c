//! What release 0.1.0 printed and stored, which every later release must honour.
//!
//! `released/schemes` is the output of its `hookward senders NAME`. Each line of
//! `released/records.jsonl` is all that it left in Redis after one delivery in the scope `released`.

use hookward::{Receiver, Scheme, senders};
use hookward_tests::PATIENCE;
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::App;
use hookward_tests::redis::Redis;
use hookward_tests::sender::Sender;
use hookward_tests::vectors;
use serde_json::Value;

const DIRECTORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/released");

fn scheme_file(name: &str) -> Scheme {
    Scheme::from_file(format!("{DIRECTORY}/schemes/{name}.toml")).unwrap()
}

#[test]
fn released_scheme_files_load_whole_and_give_the_same_verdicts() {
    let files: Vec<_> = std::fs::read_dir(format!("{DIRECTORY}/schemes")).unwrap().collect();
    assert_eq!(files.len(), 37);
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
    for line in include_str!("../released/records.jsonl").lines() {
        let case: Value = line.parse().unwrap();
        let name = case["sender"].as_str().unwrap();
        for scheme in [senders::by_name(name).unwrap(), scheme_file(name)] {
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
