//! The senders and the application, which both do as little as they can.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use hookward::senders;
use memchr::memmem;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use crate::gateway::Gateway;
use crate::payload;
use crate::process::PATIENCE;

pub const CONNECTIONS: usize = 64;

pub struct Application {
    pub url: String,
    /// A permit for each event that has come.
    arrivals: Arc<Semaphore>,
}

pub struct Turn {
    /// From the first delivery until the application has the last.
    pub rate: f64,
    pub reply_millis: Vec<f64>,
    /// The gateway's own, for each event.
    pub cpu_micros: f64,
}

impl Application {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/", listener.local_addr().unwrap());
        let arrivals = Arc::new(Semaphore::new(0));
        let shared = arrivals.clone();
        tokio::spawn(async move {
            while let Ok((mut stream, _)) = listener.accept().await {
                let arrivals = shared.clone();
                tokio::spawn(async move {
                    let mut buffer = Vec::with_capacity(4096);
                    while read_message(&mut stream, &mut buffer).await.is_some() {
                        let _ = stream.write_all(b"HTTP/1.1 204 No Content\r\n\r\n").await;
                        arrivals.add_permits(1);
                    }
                });
            }
        });
        Self { url, arrivals }
    }

    async fn wait_for(&self, gateway: &Gateway, events: usize) {
        let arrived = timeout(PATIENCE, self.arrivals.acquire_many(events as u32)).await;
        let Ok(Ok(permits)) = arrived else {
            let count = events - self.arrivals.available_permits();
            panic!("{count} events have not come from {}", gateway.describe());
        };
        permits.forget();
    }
}

pub async fn flood(gateway: &Gateway, app: &Application, events: usize) -> Turn {
    let mut senders = Vec::new();
    for _ in 0..CONNECTIONS {
        let requests: Vec<Vec<u8>> = (0..events / CONNECTIONS).map(|_| delivery(gateway)).collect();
        senders.push(send(TcpStream::connect(gateway.address).await.unwrap(), requests));
    }
    let (start, cpu_before) = (Instant::now(), gateway.cpu_seconds());
    let times = join_all(senders.into_iter().map(tokio::spawn)).await;
    app.wait_for(gateway, events - gateway.stragglers).await;
    let rate = events as f64 / start.elapsed().as_secs_f64();
    sleep(Duration::from_millis(200)).await;
    app.arrivals.forget_permits(gateway.stragglers);
    assert_eq!(app.arrivals.available_permits(), 0, "an event came twice");
    Turn {
        rate,
        reply_millis: times.into_iter().flat_map(Result::unwrap).collect(),
        cpu_micros: (gateway.cpu_seconds() - cpu_before) * 1e6 / events as f64,
    }
}

/// The median of the milliseconds from a delivery to an idle gateway until the application has it.
pub async fn lone_event(gateway: &Gateway, app: &Application) -> f64 {
    let mut times = Vec::new();
    for _ in 0..15 {
        sleep(Duration::from_millis(fastrand::u64(100..600))).await;
        let (stream, request) =
            (TcpStream::connect(gateway.address).await.unwrap(), delivery(gateway));
        let start = Instant::now();
        let arrived = async {
            app.wait_for(gateway, 1).await;
            millis_since(start)
        };
        times.push(tokio::join!(send(stream, vec![request]), arrived).1);
    }
    quantile(times, 0.5)
}

pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut sorted = Vec::from_iter(values);
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share).round() as usize]
}

/// A new event of 1 KiB, for any of the gateway's sources.
pub fn delivery(gateway: &Gateway) -> Vec<u8> {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    // An odd factor scatters the ids, and repeats none.
    let id = NEXT.fetch_add(1, Relaxed).wrapping_mul(0x9E37_79B9_7F4A_7C15) % (1 << 39);
    let request = payload::request(senders::github(), payload::event(id, 1024));
    let mut wire = format!("POST /webhooks/s{} HTTP/1.1\r\n", fastrand::usize(..gateway.sources));
    for (name, value) in request.headers() {
        wire += &format!("{name}: {}\r\n", value.to_str().unwrap());
    }
    [wire.as_bytes(), b"x-github-event: push\r\n\r\n", request.body()].concat()
}

async fn send(mut stream: TcpStream, requests: Vec<Vec<u8>>) -> Vec<f64> {
    let (mut times, mut reply) = (Vec::new(), Vec::with_capacity(1024));
    for request in requests {
        let start = Instant::now();
        stream.write_all(&request).await.unwrap();
        read_message(&mut stream, &mut reply).await.expect("the gateway hung up");
        assert!(reply.starts_with(b"HTTP/1.1 2"), "{}", reply.escape_ascii());
        times.push(millis_since(start));
    }
    times
}

/// Reads a request or a reply as hyper writes it.
pub async fn read_message(stream: &mut TcpStream, buffer: &mut Vec<u8>) -> Option<()> {
    const LENGTH: &[u8] = b"content-length: ";
    buffer.clear();
    loop {
        stream.read_buf(buffer).await.ok().filter(|&read| read > 0)?;
        let Some(end) = memmem::find(buffer, b"\r\n\r\n") else { continue };
        let start = memmem::find(&buffer[..end], LENGTH).map_or(end, |at| at + LENGTH.len());
        let digits = buffer[start..].iter().take_while(|byte| byte.is_ascii_digit());
        if buffer.len()
            >= end + 4 + digits.fold(0, |sum, digit| sum * 10 + usize::from(digit - b'0'))
        {
            return Some(());
        }
    }
}

fn millis_since(start: Instant) -> f64 {
    start.elapsed().as_secs_f64() * 1e3
}
