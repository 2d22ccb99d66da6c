//! Clearing 2,000 events after an outage of 300 s, beside the same with no outage.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use hookward_sql::{Failure, Inbox};
use tokio::sync::Semaphore;

use crate::database::Server;
use crate::measure::{fill, intake};

const EVENTS: u32 = 2000;

pub async fn run(server: &Server) {
    for seconds in [0, 300] {
        let inbox = Inbox::open(server.database().await, "bench").await.unwrap();
        fill(&intake(&inbox), EVENTS as usize, 64).await;
        let back = Instant::now() + Duration::from_secs(seconds);
        let done = Arc::new(Semaphore::new(0));
        let refused = Arc::new(AtomicUsize::new(0));
        let counters = (done.clone(), refused.clone());
        let handler = async move |_| {
            let (done, refused) = counters;
            if Instant::now() < back {
                refused.fetch_add(1, Relaxed);
                return Err(Failure::unavailable("down"));
            }
            done.add_permits(1);
            Ok(())
        };
        inbox.worker(handler).run_until(done.acquire_many(EVENTS)).await.unwrap();
        println!(
            "  down for {seconds} s: cleared {:.1?} later, with {} tries while down",
            back.elapsed(),
            refused.load(Relaxed)
        );
    }
}
