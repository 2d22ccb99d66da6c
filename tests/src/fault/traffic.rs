//! A sender that retries, duplicates and hangs up, and a forger beside it.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use fastrand::Rng;
use futures_util::future::join_all;
use http::Request;
use tokio::sync::watch;

use super::history::Sent;
use super::inbox::order_key;
use super::{Plan, now};
use crate::client::{self, Connection};
use crate::sender::Sender;

const SENDERS: usize = 96;

type Connections = HashMap<SocketAddr, Connection>;

pub struct Traffic {
    events: u64,
    seed: u64,
    addresses: Arc<Mutex<Vec<SocketAddr>>>,
    next: AtomicU64,
    /// Events from this number on have to wait.
    allowed: watch::Sender<u64>,
    /// When each event first got a 2xx.
    acknowledgements: Mutex<HashMap<u64, u64>>,
    first_sent: Mutex<HashMap<u64, u64>>,
    sent: Mutex<Sent>,
}

impl Traffic {
    pub fn new(plan: &Plan, addresses: Arc<Mutex<Vec<SocketAddr>>>) -> Self {
        let (acknowledgements, sent) = Default::default();
        Self {
            events: plan.events,
            seed: plan.seed,
            addresses,
            next: 0.into(),
            allowed: watch::Sender::new(0),
            acknowledgements,
            first_sent: Mutex::default(),
            sent,
        }
    }

    pub async fn send_all(self: Arc<Self>) {
        let senders = (0..SENDERS).map(|_| tokio::spawn(self.clone().send_in_turn()));
        join_all(senders).await.into_iter().for_each(Result::unwrap);
    }

    pub fn allow(&self, events: u64) {
        self.allowed.send_replace(events);
    }

    pub fn acknowledged(&self) -> u64 {
        self.acknowledgements.lock().unwrap().len() as u64
    }

    pub fn finish(&self) -> (HashMap<u64, u64>, Sent) {
        (self.acknowledgements.lock().unwrap().clone(), *self.sent.lock().unwrap())
    }

    /// When the first request for each event was about to be sent.
    pub fn first_sent(&self) -> HashMap<u64, u64> {
        self.first_sent.lock().unwrap().clone()
    }

    async fn send_in_turn(self: Arc<Self>) {
        let stripe = Sender::named("stripe");
        let (mut first, mut second) = (Connections::new(), Connections::new());
        loop {
            let event = self.next.fetch_add(1, Relaxed);
            if event >= self.events {
                return;
            }
            drop(self.allowed.subscribe().wait_for(|&allowed| event < allowed).await);
            let mut random = Rng::with_seed(self.seed ^ event.wrapping_mul(0x9E37_79B9_7F4A_7C15));
            let body = serde_json::json!({ "id": event, "key": order_key(event) });
            let request = stripe.sign(body.to_string());
            self.first_sent.lock().unwrap().insert(event, now());
            let [forges, hangs_up, races, replays] =
                [5, 5, 20, 20].map(|percent| random.u8(..100) < percent);

            if forges {
                self.sent.lock().unwrap().forgeries += 1;
                let forgery =
                    request.clone().map(|_| format!(r#"{{"id":{event},"forged":true}}"#).into());
                self.attempt(event, &forgery, &mut first, &mut random).await;
            }
            if hangs_up {
                self.sent.lock().unwrap().hang_ups += 1;
                let stream = client::send_and_hold(self.pick(&mut random), &request).await;
                tokio::time::sleep(Duration::from_millis(random.u64(..8))).await;
                drop(stream);
            }
            let mut other = random.fork();
            let copy = async {
                if races {
                    self.deliver(event, &request, &mut second, &mut other).await;
                }
            };
            tokio::join!(self.deliver(event, &request, &mut first, &mut random), copy);
            if replays {
                self.deliver(event, &request, &mut first, &mut random).await;
            }
        }
    }

    /// Retries until a 2xx. Giving up leaves the event for the checker to report.
    async fn deliver(
        &self,
        event: u64,
        request: &Request<Bytes>,
        connections: &mut Connections,
        random: &mut Rng,
    ) {
        let (start, mut pause) = (Instant::now(), Duration::from_millis(2));
        while !self.attempt(event, request, connections, random).await
            && start.elapsed() < crate::PATIENCE
        {
            tokio::time::sleep(pause).await;
            pause = Duration::from_millis(200).min(pause * 2);
        }
    }

    async fn attempt(
        &self,
        event: u64,
        request: &Request<Bytes>,
        connections: &mut Connections,
        random: &mut Rng,
    ) -> bool {
        self.sent.lock().unwrap().requests += 1;
        let address = self.pick(random);
        connections.retain(|address, _| self.addresses.lock().unwrap().contains(address));
        let connection = match connections.remove(&address) {
            Some(connection) => Ok(connection),
            None => Connection::open(address).await,
        };
        let Ok(mut connection) = connection else { return false };
        let Ok(reply) = connection.send(request.clone()).await else { return false };
        connections.insert(address, connection);
        if reply.status().is_success() {
            let time = now();
            self.acknowledgements.lock().unwrap().entry(event).or_insert(time);
        }
        reply.status().is_success()
    }

    fn pick(&self, random: &mut Rng) -> SocketAddr {
        *random.choice(self.addresses.lock().unwrap().iter()).unwrap()
    }
}
