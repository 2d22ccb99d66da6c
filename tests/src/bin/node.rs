//! One receiver process, for the tests that kill it or cap its memory.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use clap::Parser;
use hookward::store::{Claim, Owner, StoreError};
use hookward::{EventKey, MemoryStore, Store, Webhook};
use hookward_redis::RedisStore;
use hookward_tests::fault::{self, history::Run};
use hookward_tests::sender::Sender;
use hookward_tests::server::{Framework, Handler, Server};

#[derive(Parser)]
struct Arguments {
    framework: Framework,
    #[arg(long, default_value = "stripe")]
    sender: String,
    #[arg(long)]
    redis: Option<String>,
    /// Make handlers fail, panic and dawdle, and record each success in this file
    #[arg(long)]
    journal: Option<PathBuf>,
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Break the third promise, to prove that the checker notices
    #[arg(long)]
    marks_early: bool,
    /// Never finish a handler
    #[arg(long)]
    hangs: bool,
    #[arg(long, default_value_t = 256 << 20)]
    buffer_budget: usize,
}

#[tokio::main(worker_threads = 2)]
async fn main() {
    let arguments = Arguments::parse();
    let receiver = Sender::named(&arguments.sender)
        .receiver()
        .lease(fault::LEASE)
        .buffer_budget(arguments.buffer_budget);
    let receiver = match &arguments.redis {
        Some(url) if arguments.marks_early => {
            receiver.dedupe(MarksEarly(RedisStore::connect(url).await.unwrap()), "node")
        }
        Some(url) => receiver.dedupe(RedisStore::connect(url).await.unwrap(), "node"),
        None => receiver.dedupe(MemoryStore::default(), "node"),
    };
    let handler: Handler = match arguments.journal {
        Some(path) => unreliable(
            File::options().append(true).create(true).open(path).unwrap(),
            arguments.seed,
        ),
        None if arguments.hangs => Arc::new(|_| {
            println!("started");
            Box::pin(std::future::pending())
        }),
        None => Arc::new(|_| Box::pin(async { 200 })),
    };
    let server = Server::start(arguments.framework, receiver.build().unwrap(), handler);
    println!("listening on http://{}", server.address);
    std::future::pending().await
}

fn unreliable(journal: File, seed: u64) -> Handler {
    let (journal, random) = (Arc::new(journal), Mutex::new(fastrand::Rng::with_seed(seed)));
    Arc::new(move |webhook: Webhook| {
        let mut random = random.lock().unwrap();
        let (luck, outlives_lease) = (random.u8(..100), random.u8(..200) == 0);
        let (journal, start) = (journal.clone(), fault::now());
        Box::pin(async move {
            if outlives_lease {
                tokio::time::sleep(fault::LEASE * 3 / 2).await;
            }
            if luck % 4 == 0 {
                tokio::time::sleep(Duration::from_millis(u64::from(luck) / 4)).await;
            }
            match luck {
                0..8 => return 500,
                8..10 => std::panic::resume_unwind(Box::new("injected")),
                _ => {}
            }
            let body: serde_json::Value = webhook.json().unwrap();
            let (event, is_forged) = (body["id"].as_u64().unwrap(), body["forged"] == true);
            let run =
                Run { event, is_forged, process: std::process::id(), start, end: fault::now() };
            // One write to a file in append mode, so that it is whole and survives SIGKILL.
            (&*journal).write_all(run.to_line().as_bytes()).unwrap();
            // Widens the gap between the work and its settling, so that crashes land in it.
            if luck % 4 == 1 {
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
            200
        })
    })
}

/// The usual mistake: an event counts as done from the moment that it is seen.
struct MarksEarly(RedisStore);

impl Store for MarksEarly {
    async fn claim(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Result<Vec<Claim>, StoreError> {
        let claims = self.0.claim(keys, owner, lease).await?;
        self.0.complete(keys, Duration::from_secs(3600)).await?;
        Ok(claims)
    }

    async fn renew(
        &self,
        keys: &[EventKey],
        owner: Owner,
        lease: Duration,
    ) -> Result<bool, StoreError> {
        self.0.renew(keys, owner, lease).await
    }

    async fn complete(&self, keys: &[EventKey], retention: Duration) -> Result<(), StoreError> {
        self.0.complete(keys, retention).await
    }

    async fn release(&self, keys: &[EventKey], owner: Owner) -> Result<(), StoreError> {
        self.0.release(keys, owner).await
    }

    async fn forget(&self, key: EventKey) -> Result<bool, StoreError> {
        self.0.forget(key).await
    }
}
