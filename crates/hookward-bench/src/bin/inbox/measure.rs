//! Storing and working off events, and summing up the turns.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::task::Poll;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::future::join_all;
use hookward::{Cause, Intake, Receiver, senders};
use hookward_sql::Inbox;
use http::Request;
use tokio::sync::Notify;

use crate::payload;

/// Of senders, and of handlers.
pub const CONCURRENCY: usize = 64;

pub fn microseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e6
}

pub fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share).round() as usize]
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(&Vec::from_iter(values), 0.5)
}

pub fn rate(count: usize, start: Instant) -> f64 {
    count as f64 / start.elapsed().as_secs_f64()
}

/// A GitHub delivery of 1 KiB, with a random id of its own.
pub fn delivery() -> Request<Bytes> {
    payload::request(senders::github(), payload::event(fastrand::usize(..1 << 32), 1024))
}

pub fn intake(inbox: &Inbox) -> Intake {
    let receiver = Receiver::builder(payload::verifier(senders::github()));
    receiver.store_timeout(Duration::from_secs(60)).intake(inbox.clone()).unwrap()
}

pub async fn store(intake: &Intake, request: Request<Bytes>) {
    let (head, body) = request.into_parts();
    let mut body = Some(Ok(body));
    let reply = intake.receive("POST", "/", &head.headers, |_| Poll::Ready(body.take())).await;
    assert_eq!(reply.extensions().get(), Some(&Cause::Stored));
}

/// Calls `send` `count` times, from `senders` tasks that each wait for one call before the next.
pub async fn produce<F: Future<Output = ()> + Send>(
    count: usize,
    senders: usize,
    send: impl Fn() -> F + Clone + Send + 'static,
) {
    let taken = Arc::new(AtomicUsize::new(0));
    let tasks = (0..senders).map(|_| {
        let (taken, send) = (taken.clone(), send.clone());
        tokio::spawn(async move {
            while taken.fetch_add(1, Relaxed) < count {
                send().await;
            }
        })
    });
    join_all(tasks).await.into_iter().for_each(Result::unwrap);
}

pub async fn fill(intake: &Intake, count: usize, senders: usize) {
    let intake = intake.clone();
    let send = move || {
        let intake = intake.clone();
        async move { store(&intake, delivery()).await }
    };
    produce(count, senders, send).await;
}

/// Runs an empty handler on at least `count` events, and marks them done. Returns the rate from the
/// start of the first handler to that of the last, which leaves out the worker's connecting.
pub async fn work_off(inbox: &Inbox, count: usize) -> f64 {
    let progress = Arc::new((AtomicUsize::new(0), OnceLock::new(), Notify::new()));
    let shared = progress.clone();
    let handler = async move |_| {
        shared.1.get_or_init(Instant::now);
        if shared.0.fetch_add(1, Relaxed) + 1 == count {
            shared.2.notify_one();
        }
        Ok::<(), String>(())
    };
    let mut measured = 0.0;
    let finished = async {
        progress.2.notified().await;
        // The first claim was over before the clock started.
        measured = rate(count - CONCURRENCY, *progress.1.wait());
    };
    inbox.worker(handler).concurrency(CONCURRENCY).run_until(finished).await.unwrap();
    measured
}
