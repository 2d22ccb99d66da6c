//! Checks at start-up that the server can keep the promises.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use hookward::EventKey;
use hookward::store::{Owner, StoreError};
use redis::{RedisError, Value, cmd};

use crate::link::{Link, Topology, spoils_connection};
use crate::record;

const PATIENCE: Duration = Duration::from_secs(5);

/// Enough that some land on another node, if this is a cluster.
const TRIAL_KEYS: u8 = 16;

/// What was tried, and how it failed.
struct Failure(&'static str, RedisError);

/// Goes by what the server does. Compatible servers report versions that are lower than they are.
pub(crate) async fn check(link: &Arc<Link>) -> Result<(), StoreError> {
    let seed = RandomState::new();
    let key = |index: u8| {
        let halves = [0, 1].map(|half: u8| u128::from(seed.hash_one((index, half))));
        EventKey::from_bytes((halves[0] << 64 | halves[1]).to_be_bytes())
    };
    let trials = join_all((0..TRIAL_KEYS).map(|index| try_operations(link, key(index)))).await;
    let is_reachable = trials.iter().any(Result::is_ok);
    // A full server, or a cluster with one shard down, will work again without a restart.
    let will_pass = |Failure(_, error): &Failure| match error.code() {
        Some("OOM") => true,
        _ => is_reachable && spoils_connection(error),
    };
    if let Some(failure) = trials.into_iter().filter_map(Result::err).find(|f| !will_pass(f)) {
        return Err(failure.explain(link.topology));
    }
    if link.topology == Topology::Cluster
        && let Err(error) = link.send(&[cmd("ASKING")], PATIENCE).await
        && error.code() == Some("NOPERM")
    {
        return Err(Failure("follow a slot that is moving (ASKING)", error).explain(link.topology));
    }
    warn_of_eviction(link).await;
    Ok(())
}

/// Takes a record through its whole life, which leaves nothing behind.
async fn try_operations(link: &Arc<Link>, key: EventKey) -> Result<(), Failure> {
    let claimed = record::claimed_by(Owner::from_bytes(*key.as_bytes()));
    let life = Duration::from_secs(60);
    let one = Value::Int(1);
    let held = Value::BulkString(claimed.clone().into());
    let claim = "claim a key (SET with NX and GET, as in Redis 7 or later)";
    for (what, command, expected) in [
        (claim, record::claim(&key, &claimed, life), Value::Nil),
        (claim, record::claim(&key, "c:", life), held.clone()),
        ("read a key (GET)", record::read(&key), held),
        ("renew a claim (EVAL and PEXPIRE)", record::renew(&key, &claimed, life), one.clone()),
        ("mark a key done (SET)", record::complete(&key, life), Value::Okay),
        ("release a key (EVAL and DEL)", record::forget(&key), one),
    ] {
        let answers =
            link.send(&[command], PATIENCE).await.map_err(|error| Failure(what, error))?;
        if answers != [expected] {
            return Err(Failure(
                what,
                redis::make_extension_error("WRONG".into(), Some("an unexpected answer".into())),
            ));
        }
    }
    Ok(())
}

impl Failure {
    fn explain(self, topology: Topology) -> StoreError {
        let Self(what, error) = self;
        let text = error.to_string();
        StoreError::new(match error.code() {
            Some("MOVED" | "ASK") => {
                "this server is a cluster node; use RedisStore::connect_cluster".into()
            }
            _ if topology == Topology::Cluster && text.contains("cluster support disabled") => {
                "this server is not a cluster; use RedisStore::connect".into()
            }
            None => format!("cannot use Redis: {text}"),
            Some(_) => format!("cannot use Redis to {what}: {text}"),
        })
    }
}

async fn warn_of_eviction(link: &Arc<Link>) {
    // Managed services and ACLs may withhold INFO from a client that works otherwise.
    let answers =
        link.send(&[cmd("INFO").arg("memory").take()], PATIENCE).await.unwrap_or_default();
    let lines = answers.iter().flat_map(reports).flat_map(str::lines);
    let mut policies = lines.filter_map(|line| line.strip_prefix("maxmemory_policy:"));
    if let Some(policy) = policies.find(|policy| *policy != "noeviction") {
        tracing::warn!(
            policy,
            "Redis may evict records, and their repeats would run; set maxmemory-policy to noeviction"
        );
    }
}

/// A cluster answers with one report for each node.
fn reports(answer: &Value) -> Vec<&str> {
    match answer {
        Value::BulkString(text) => str::from_utf8(text).into_iter().collect(),
        Value::VerbatimString { text, .. } => vec![text],
        Value::Map(nodes) => nodes.iter().flat_map(|(_, report)| reports(report)).collect(),
        _ => Vec::new(),
    }
}
