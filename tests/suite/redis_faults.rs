use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use hookward::Store;
use hookward::store::{Claim, Owner};
use hookward_redis::RedisStore;
use hookward_tests::client::ReplyExt;
use hookward_tests::probe::{App, RECEIPT};
use hookward_tests::process::Signal;
use hookward_tests::redis::Redis;
use hookward_tests::relay::Relay;
use hookward_tests::sender::Sender;
use hookward_tests::{PATIENCE, eventually};
use tokio::time::timeout;

use crate::redis_store::keys;
use crate::{event, seconds};

/// With the default deadlines.
fn app(store: RedisStore) -> App {
    App::new(Sender::named("stripe").receiver().dedupe(store, "faults").lease(seconds(2)))
}

/// Retries as a sender would. Every answer before the success must be one that keeps the event alive.
async fn deliver(app: &App, id: &str) {
    let accepted = async || match app.send(event(id)).await.code() {
        200 => true,
        503 => false,
        other => panic!("a passing fault gave {other}"),
    };
    eventually("the delivery succeeds", accepted).await;
}

async fn assert_unavailable(app: &App, id: &str) {
    let reply = app.send(event(id)).await;
    assert_eq!((reply.code(), reply.cause()), (503, "store_unavailable"));
}

#[tokio::test]
async fn a_connection_dropped_while_idle_and_flushed_scripts_cost_no_delivery() {
    let redis = Redis::start("").await;
    let app = App::new(
        Sender::named("stripe")
            .receiver()
            .dedupe(redis.store().await, "idle")
            .store_timeout(PATIENCE),
    );
    for command in ["CLIENT KILL TYPE normal", "SCRIPT FLUSH", "CLIENT KILL TYPE normal"] {
        redis.run::<()>(command).await;
        assert_eq!(app.send(event("a")).await.text(), RECEIPT);
        assert!(app.receiver.forget(app.probe.last().event_keys()[0]).await.unwrap());
    }
}

#[tokio::test]
async fn a_claim_whose_reply_is_lost_is_recognised_as_our_own() {
    let (redis, swallows) = (Redis::start("").await, Arc::new(AtomicBool::new(false)));
    let switch = swallows.clone();
    let pass_on = move |reply: &[u8]| (!switch.swap(false, SeqCst)).then(|| reply.into());
    let url = format!("redis://{}", Relay::start(redis.port, pass_on).await.address);
    let store = RedisStore::connect(url).await.unwrap().response_timeout(PATIENCE);
    redis.run::<()>("CONFIG RESETSTAT").await;
    swallows.store(true, SeqCst);
    assert_eq!(
        store.claim(&keys(1), Owner::from_bytes([1; 16]), PATIENCE).await.unwrap(),
        [Claim::Acquired]
    );
    assert_eq!(redis.statistic("cmdstat_set").await, 2);
}

#[tokio::test]
async fn a_restart_a_hang_and_a_full_memory_each_pass() {
    let mut redis = Redis::start("appendonly yes\nappendfsync always").await;
    let app = app(RedisStore::connect(redis.url()).await.unwrap());
    let marked = async |redis: &Redis, id: &str| {
        redis
            .wait_for(&format!("GET hw1:{}", app.receiver.event_key(None, &[id]).unwrap()), "\"1\"")
            .await;
    };
    deliver(&app, "before").await;
    marked(&redis, "before").await;

    redis.process.kill();
    assert_unavailable(&app, "restart").await;
    redis.restart().await;
    deliver(&app, "restart").await;
    deliver(&app, "before").await;

    redis.process.signal(Signal::STOP);
    assert_unavailable(&app, "hang").await;
    redis.process.signal(Signal::CONT);
    deliver(&app, "hang").await;

    redis.run::<()>("CONFIG SET maxmemory 1").await;
    assert_unavailable(&app, "full").await;
    redis.run::<()>("CONFIG SET maxmemory 0").await;
    deliver(&app, "full").await;
    assert_eq!(app.probe.runs(), 4);
}

#[tokio::test]
async fn a_moved_slot_is_followed() {
    let nodes = Redis::cluster().await;
    let app = app(RedisStore::connect_cluster([nodes[0].url()]).await.unwrap());
    deliver(&app, "a").await;
    let name = format!("hw1:{}", app.probe.last().event_keys()[0]);
    let slot: usize = nodes[0].run(&format!("CLUSTER KEYSLOT {name}")).await;
    let owner = [5460, 10922, 16383].iter().position(|&last| slot <= last).unwrap();
    let (from, to) = (&nodes[owner], &nodes[(owner + 1) % 3]);
    from.wait_for(&format!("GET {name}"), "\"1\"").await;
    let (from_id, to_id): (String, String) =
        (from.run("CLUSTER MYID").await, to.run("CLUSTER MYID").await);

    to.run::<()>(&format!("CLUSTER SETSLOT {slot} IMPORTING {from_id}")).await;
    from.run::<()>(&format!("CLUSTER SETSLOT {slot} MIGRATING {to_id}")).await;
    from.run::<()>(&format!("MIGRATE 127.0.0.1 {} {name} 0 60000", to.port)).await;
    deliver(&app, "a").await;
    for node in [to, from] {
        node.run::<()>(&format!("CLUSTER SETSLOT {slot} NODE {to_id}")).await;
    }
    deliver(&app, "a").await;
    assert_eq!(app.probe.runs(), 1);
}

#[tokio::test]
async fn a_hung_shard_costs_only_its_own_events() {
    let nodes = Redis::cluster().await;
    let store = RedisStore::connect_cluster(nodes.iter().map(Redis::url)).await.unwrap();
    let app = app(store);
    nodes[0].process.signal(Signal::STOP);
    // Spread out, so that some arrive at every stage of the store's dealing with the fault.
    let mut replies = Vec::new();
    for id in (0..128).map(|index| index.to_string()) {
        replies.push((app.spawn(event(&id)), id));
        tokio::time::sleep(seconds(1) / 25).await;
    }
    for (reply, id) in replies {
        let key = app.receiver.event_key(None, &[&id]).unwrap();
        let slot: u16 = nodes[1].run(&format!("CLUSTER KEYSLOT hw1:{key}")).await;
        assert_eq!(reply.await.unwrap().code(), if slot <= 5460 { 503 } else { 200 }, "{id}");
    }
    nodes[0].process.signal(Signal::CONT);
    for index in 0..20 {
        deliver(&app, &format!("after-{index}")).await;
    }
}

#[tokio::test]
async fn a_cancelled_call_discards_the_connection_only_if_the_server_has_hung() {
    let redis = Redis::start("").await;
    let (store, keys) = (redis.store().await, keys(1));
    let connections = async || redis.statistic("total_connections_received").await;
    let before = connections().await;
    for _ in 0..5 {
        assert!(futures_util::FutureExt::now_or_never(store.are_done(&keys)).is_none());
        store.are_done(&keys).await.unwrap();
    }
    assert_eq!(connections().await, before + 1, "only the one that asks");

    // Every caller gives up before the store would, as with a short `store_timeout`.
    let is_deaf = Arc::new(AtomicBool::new(false));
    let switch = is_deaf.clone();
    let relay = Relay::start(redis.port, move |reply| {
        Some(if switch.load(SeqCst) { vec![] } else { reply.into() })
    })
    .await;
    let store = RedisStore::connect(format!("redis://{}", relay.address)).await.unwrap();
    let answers =
        async || matches!(timeout(seconds(1) / 5, store.are_done(&keys)).await, Ok(Ok(_)));
    is_deaf.store(true, SeqCst);
    assert!(!answers().await);
    is_deaf.store(false, SeqCst);
    eventually("a new connection answers", answers).await;
}

#[tokio::test]
async fn a_cluster_failover_from_a_dead_master_is_followed() {
    follow_failover(Signal::KILL).await;
}

#[tokio::test]
async fn a_cluster_failover_from_a_hung_master_is_followed() {
    follow_failover(Signal::STOP).await;
}

async fn follow_failover(blow: Signal) {
    let nodes = Redis::cluster().await;
    let (replica, master_id) =
        (Redis::cluster_node(&nodes[0]).await, nodes[0].run::<String>("CLUSTER MYID").await);
    replica.wait_for(&format!("CLUSTER REPLICATE {master_id}"), "ok").await;
    replica.wait_for("INFO replication", "master_link_status:up").await;
    // Or it may never meet the other masters once its own is gone.
    replica.wait_for("CLUSTER INFO", "cluster_state:ok").await;
    let replica_id: String = replica.run("CLUSTER MYID").await;
    for node in &nodes {
        node.wait_for("CLUSTER NODES", &replica_id).await;
    }
    let app = app(RedisStore::connect_cluster(nodes.iter().map(Redis::url)).await.unwrap());

    nodes[0].process.signal(blow);
    replica.run::<()>("CLUSTER FAILOVER TAKEOVER").await;
    for id in 0..20 {
        deliver(&app, &id.to_string()).await;
    }
    assert!(replica.run::<u32>("DBSIZE").await > 0);
}

#[tokio::test]
async fn a_sentinel_failover_is_followed() {
    let mut master = Redis::start("repl-diskless-sync-delay 0").await;
    let replica = Redis::start(&format!("replicaof 127.0.0.1 {}", master.port)).await;
    replica.wait_for("INFO replication", "master_link_status:up").await;
    let settings =
        "sentinel down-after-milliseconds hooks 2000\nsentinel failover-timeout hooks 3000";
    let sentinel =
        Redis::start(&format!("sentinel monitor hooks 127.0.0.1 {} 1\n{settings}", master.port))
            .await;
    sentinel.wait_for("SENTINEL REPLICAS hooks", "\"ok\"").await;
    let app = app(RedisStore::connect_sentinel([sentinel.url()], "hooks").await.unwrap());
    deliver(&app, "before").await;
    replica.wait_for(&format!("GET hw1:{}", app.probe.last().event_keys()[0]), "\"1\"").await;

    master.process.kill();
    assert_unavailable(&app, "during").await;
    deliver(&app, "during").await;
    deliver(&app, "before").await;
    assert_eq!(app.probe.runs(), 2);
}
