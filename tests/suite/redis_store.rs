use hookward::store::{Claim, Owner, contract};
use hookward::{EventKey, Store};
use hookward_redis::RedisStore;
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::App;
use hookward_tests::process::free_port;
use hookward_tests::redis::Redis;
use hookward_tests::relay::Relay;
use hookward_tests::sender::Sender;
use hookward_tests::{PATIENCE, logs};
use tokio::time::sleep;

use crate::{assert_says, event, seconds};

pub fn keys(count: u128) -> Vec<EventKey> {
    (0..count).map(|index| EventKey::from_bytes(index.to_le_bytes())).collect()
}

#[tokio::test]
async fn one_server_keeps_the_contract() {
    contract::run(Redis::start("").await.store().await, sleep).await;
}

#[tokio::test]
async fn the_callers_own_connection_keeps_the_contract() {
    let redis = Redis::start("").await;
    let patient = redis::aio::ConnectionManagerConfig::new()
        .set_response_timeout(None)
        .set_connection_timeout(None);
    let client = redis::Client::open(format!("{}?protocol=resp3", redis.url())).unwrap();
    let store = RedisStore::from_connection(
        client.get_connection_manager_with_config(patient).await.unwrap(),
    )
    .await;
    contract::run(store.unwrap().response_timeout(PATIENCE), sleep).await;
}

#[tokio::test]
async fn a_cluster_keeps_the_contract_across_its_slots() {
    let nodes = Redis::cluster().await;
    assert_says(RedisStore::connect(nodes[0].url()).await, "connect_cluster");
    contract::run(
        RedisStore::connect_cluster([nodes[0].url()]).await.unwrap().response_timeout(PATIENCE),
        sleep,
    )
    .await;
    for node in &nodes {
        assert!(node.run::<u32>("DBSIZE").await > 50);
    }
}

/// Users' servers hold records like these. Later releases must read and write the same.
#[tokio::test]
async fn records_keep_their_stored_format() {
    let redis = Redis::start("").await;
    let app = App::new(
        Sender::named("stripe")
            .receiver()
            .dedupe(redis.store().await, "golden")
            .store_timeout(PATIENCE),
    );
    let name = "hw1:15fa_-QUtq1caiEX8eOofw";
    for (value, cause) in [
        ("1", "duplicate"),
        ("c:00112233445566778899aabbccddeeff", "in_progress"),
        ("junk", "store_unavailable"),
    ] {
        redis.run::<()>(&format!("SET {name} {value}")).await;
        assert_eq!(app.send(event("evt_1")).await.cause(), cause);
    }
    redis.run::<()>("FLUSHALL").await;
    let (store, key) = (redis.store().await, [name[4..].parse().unwrap()]);
    store.claim(&key, Owner::from_bytes([0xAB; 16]), seconds(1000)).await.unwrap();
    assert_eq!(redis.run::<String>(&format!("GET {name}")).await, format!("c:{}", "ab".repeat(16)));
    assert!((900..=1000).contains(&redis.run::<u32>(&format!("TTL {name}")).await));
    store.complete(&key, seconds(5000)).await.unwrap();
    assert_eq!(redis.run::<String>(&format!("GET {name}")).await, "1");
    assert!((4900..=5000).contains(&redis.run::<u32>(&format!("TTL {name}")).await));
}

#[tokio::test]
async fn a_new_event_takes_two_commands_and_a_duplicate_one() {
    let redis = Redis::start("").await;
    let app = App::new(
        Sender::named("stripe")
            .receiver()
            .dedupe(redis.store().await, "trips")
            .store_timeout(PATIENCE)
            .lease(PATIENCE),
    );
    let start = redis.statistic("total_commands_processed").await;
    let cost_of_asking = redis.statistic("total_commands_processed").await - start;
    for commands in [2, 1] {
        let before = redis.statistic("total_commands_processed").await;
        app.send(event("a")).await;
        assert_eq!(
            redis.statistic("total_commands_processed").await - before - cost_of_asking,
            commands
        );
    }
}

#[tokio::test]
async fn a_batch_is_sent_without_waiting_for_answers() {
    let nodes = Redis::cluster().await;
    let store =
        RedisStore::connect_cluster([nodes[0].url()]).await.unwrap().response_timeout(PATIENCE);
    // While the first node answers nothing, the others still get their whole share.
    nodes[0].run::<()>("CLIENT PAUSE 60000 WRITE").await;
    let claiming =
        tokio::spawn(
            async move { store.claim(&keys(300), Owner::from_bytes([1; 16]), PATIENCE).await },
        );
    let others =
        async || nodes[1].run::<u32>("DBSIZE").await + nodes[2].run::<u32>("DBSIZE").await > 170;
    hookward_tests::eventually("the other nodes have their keys", others).await;
    nodes[0].run::<()>("CLIENT UNPAUSE").await;
    assert_eq!(claiming.await.unwrap().unwrap(), [Claim::Acquired; 300]);
}

#[tokio::test]
async fn a_record_takes_at_most_128_bytes() {
    let redis = Redis::start("").await;
    let store = redis.store().await;
    let before = redis.statistic("used_memory:").await;
    store.complete(&keys(100_000), seconds(600)).await.unwrap();
    drop(store);
    let bytes = (redis.statistic("used_memory:").await - before) / 100_000;
    println!("{bytes} bytes a record");
    assert!((32..=128).contains(&bytes), "{bytes}");
}

#[tokio::test]
async fn a_password_is_used_and_never_shown() {
    let redis = Redis::start(
        "requirepass opensesame\nuser limited on >opensesame ~hw1:* +set +get +del +pexpire +eval",
    )
    .await;
    let url = |login: &str| format!("redis://{login}@127.0.0.1:{}", redis.port);
    for login in [":opensesame", "limited:opensesame"] {
        let store = RedisStore::connect(url(login)).await.unwrap().response_timeout(PATIENCE);
        store.complete(&keys(1), seconds(600)).await.unwrap();
        assert!(store.forget(keys(1)[0]).await.unwrap());
        assert!(!format!("{store:?}").contains("sesame"));
    }
    let closed = format!("redis://:opensesame@127.0.0.1:{}", free_port());
    for bad in [
        url(":wrongsesame"),
        redis.url(),
        closed,
        "http://:opensesame@x".into(),
        "redis://:opensesame@x:port".into(),
    ] {
        assert!(!format!("{:?}", RedisStore::connect(bad).await.unwrap_err()).contains("sesame"));
    }
}

#[tokio::test]
async fn an_evicting_policy_is_warned_of() {
    logs::collect();
    Redis::start("maxmemory-policy volatile-ttl").await.store().await;
    Redis::start("").await.store().await;
    let warnings = logs::with("maxmemory-policy");
    assert!(warnings.len() == 1);
    assert!(warnings[0].contains("WARN"));
    assert!(warnings[0].contains("volatile-ttl"));
}

#[tokio::test]
async fn a_redis_that_can_never_work_is_named_at_start_up() {
    let user = |name: &str, rights: &str| format!("user {name} on >word ~hw1:* {rights}\n");
    let users = [
        user("no-eval", "+set +get +del +pexpire"),
        user("no-del", "+set +get +pexpire +eval"),
        user("no-expire", "+set +get +del +eval"),
        user("no-select", "+set +get +del +pexpire +eval"),
        "user other-keys on >word ~app:* +@all".into(),
    ];
    let redis = Redis::start(&users.concat()).await;
    let url = |user: &str| format!("redis://{user}:word@127.0.0.1:{}", redis.port);
    let replica = Redis::start(&format!("replicaof 127.0.0.1 {}", redis.port)).await;
    for (url, cause) in [
        (format!("{}/99", redis.url()), "DB index is out of range"),
        (url("no-eval"), "EVAL"),
        (url("no-del"), "DEL"),
        (url("no-expire"), "PEXPIRE"),
        (url("no-select") + "/1", "select"),
        (url("other-keys"), "claim a key"),
        (replica.url(), "read only replica"),
    ] {
        assert_says(RedisStore::connect(url).await, cause);
    }
    assert_says(RedisStore::connect_cluster([redis.url()]).await, "not a cluster");
}

#[tokio::test]
async fn the_documented_rights_are_enough_and_start_up_leaves_nothing() {
    let page = include_str!("../../docs/redis.md");
    let rights = page.split("An ACL user needs `").nth(1).unwrap().split('`').next().unwrap();
    let (single, nodes) = (Redis::start("").await, Redis::cluster().await);
    for server in nodes.iter().chain([&single]) {
        server.run::<()>(&format!("ACL SETUSER hooks on >word {rights}")).await;
    }
    let url = |server: &Redis| format!("redis://hooks:word@127.0.0.1:{}", server.port);
    let stores = [
        RedisStore::connect(url(&single) + "/1").await.unwrap(),
        RedisStore::connect_cluster([url(&nodes[0])]).await.unwrap(),
    ];
    assert_eq!(single.statistic("db1:keys").await + nodes[0].statistic("db0:keys").await, 0);
    let [a, b] = stores.map(|store| contract::run(store.response_timeout(PATIENCE), sleep));
    tokio::join!(a, b);
    nodes[0].run::<()>("ACL SETUSER hooks -asking").await;
    nodes[1].run::<()>("ACL SETUSER hooks -asking").await;
    nodes[2].run::<()>("ACL SETUSER hooks -asking").await;
    assert_says(RedisStore::connect_cluster([url(&nodes[0])]).await, "ASKING");
}

#[tokio::test]
async fn a_server_is_judged_by_what_it_does_and_not_by_its_version() {
    let redis = Redis::start("").await;
    let relay = Relay::start(redis.port, |reply| {
        let text = String::from_utf8_lossy(reply).replace("redis_version:7", "redis_version:6");
        Some(text.into_bytes())
    })
    .await;
    assert!(RedisStore::connect(format!("redis://{}", relay.address)).await.is_ok());
}
