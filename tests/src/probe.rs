//! A handler that follows a script and records its runs.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use hookward::{Receiver, ReceiverBuilder, Webhook};
use hookward_tower::WebhookLayer;
use http::{Request, Response};
use http_body_util::Full;
use tokio::sync::{Semaphore, watch};
use tower::{Layer, ServiceExt, service_fn};

use crate::client::{Reply, collect};

/// The body of every reply from a [`Probe`].
pub const RECEIPT: &str = r#"{"success":true}"#;

/// What one run does. With no step left, a run answers 200.
#[derive(Clone, Copy)]
pub enum Step {
    Answer(u16),
    Panic,
    /// Waits for [`Probe::open_gate`], then answers.
    Hold(u16),
    Sleep(Duration),
    /// Awaits only things that are ready, until the gate opens.
    Spin,
    /// Holds the thread for this long, and then waits for the gate.
    Block(Duration),
}

pub struct Probe {
    script: Mutex<VecDeque<Step>>,
    runs: watch::Sender<Vec<Webhook>>,
    gate: Semaphore,
}

impl Probe {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            script: Mutex::default(),
            runs: watch::Sender::default(),
            gate: Semaphore::new(0),
        })
    }

    pub fn then(&self, step: Step) -> &Self {
        self.script.lock().unwrap().push_back(step);
        self
    }

    pub fn open_gate(&self) {
        self.gate.add_permits(1);
    }

    pub fn runs(&self) -> usize {
        self.runs.borrow().len()
    }

    pub fn last(&self) -> Webhook {
        self.runs.borrow().last().expect("a run").clone()
    }

    pub async fn started(&self, runs: usize) {
        let mut changes = self.runs.subscribe();
        let wait = changes.wait_for(|seen| seen.len() >= runs);
        tokio::time::timeout(crate::PATIENCE, wait)
            .await
            .expect("the handler did not start")
            .unwrap();
    }

    pub async fn handle(&self, webhook: Webhook) -> u16 {
        let step = self.script.lock().unwrap().pop_front();
        self.runs.send_modify(|runs| runs.push(webhook));
        match step.unwrap_or(Step::Answer(200)) {
            Step::Answer(status) => status,
            // Unwinds without the panic hook's message.
            Step::Panic => std::panic::resume_unwind(Box::new("scripted")),
            Step::Hold(status) => {
                self.gate.acquire().await.unwrap().forget();
                status
            }
            Step::Spin => {
                let free = tokio::sync::Mutex::new(());
                while self.gate.try_acquire().is_err() {
                    drop(free.lock().await);
                }
                200
            }
            Step::Block(time) => {
                std::thread::sleep(time);
                self.gate.acquire().await.unwrap().forget();
                200
            }
            Step::Sleep(time) => {
                tokio::time::sleep(time).await;
                200
            }
        }
    }
}

/// A probe behind the tower layer, called in process so that tokio's clock can be paused.
#[derive(Clone)]
pub struct App {
    pub receiver: Receiver,
    pub probe: Arc<Probe>,
}

impl App {
    pub fn new(receiver: ReceiverBuilder) -> Self {
        Self { receiver: receiver.build().unwrap(), probe: Probe::new() }
    }

    pub async fn send(&self, request: Request<Bytes>) -> Reply {
        self.stream(request.map(Full::new)).await
    }

    /// Sends on a task of its own. Aborting the task is a hang-up.
    pub fn spawn(&self, request: Request<Bytes>) -> tokio::task::JoinHandle<Reply> {
        let app = self.clone();
        tokio::spawn(async move { app.send(request).await })
    }

    pub async fn stream(&self, request: Request<impl hyper::body::Body + Send + 'static>) -> Reply {
        let probe = self.probe.clone();
        let handler = service_fn(move |mut request: Request<Full<Bytes>>| {
            let (probe, webhook) = (probe.clone(), request.extensions_mut().remove().unwrap());
            async move {
                let response = Response::builder()
                    .status(probe.handle(webhook).await)
                    .header("set-cookie", "a=b");
                Ok::<_, Infallible>(response.body(Full::new(Bytes::from(RECEIPT))).unwrap())
            }
        });
        let response =
            WebhookLayer::new(self.receiver.clone()).layer(handler).oneshot(request).await;
        collect(response.unwrap()).await.unwrap()
    }
}
