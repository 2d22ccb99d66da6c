//! Serves health checks and metrics, on an address of their own so that they need not be public.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use axum::Router;
use axum::routing::{MethodRouter, get};
use hookward_sql::Inbox;
use http::StatusCode;
use http::header::CONTENT_TYPE;
use metrics_exporter_prometheus::PrometheusBuilder;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep, timeout};

use crate::Failure;

pub const MAX_CONNECTIONS: usize = 24;

const BUCKET_SECONDS: [f64; 10] = [0.001, 0.005, 0.025, 0.1, 0.5, 1.0, 5.0, 30.0, 300.0, 3600.0];

/// Anybody who reaches the port may ask, and must not be able to keep the database busy.
const VERDICT_LIFE: Duration = Duration::from_millis(100);

/// A sender would not be kept waiting for longer, either.
const CHECK_TIMEOUT: Duration = Duration::from_secs(2);

/// Whether deliveries should be sent to this process.
pub struct Readiness {
    inbox: Option<Inbox>,
    is_stopping: AtomicBool,
    /// The latest verdict on the inbox, and when it was reached.
    verdict: Arc<Mutex<Option<(bool, Instant)>>>,
}

/// Starts to record metrics, and gives the handler that shows them.
pub fn record_metrics() -> Result<MethodRouter, Failure> {
    let recorder = PrometheusBuilder::new().set_buckets(&BUCKET_SECONDS)?.install_recorder()?;
    let kept = recorder.clone();
    // Samples pile up until `run_upkeep` is called, whether or not anybody asks for them.
    tokio::spawn(async move {
        loop {
            sleep(Duration::from_secs(5)).await;
            kept.run_upkeep();
        }
    });
    Ok(get(async move || ([(CONTENT_TYPE, "text/plain; version=0.0.4")], recorder.render())))
}

pub fn router(metrics: MethodRouter, readiness: Arc<Readiness>) -> Router {
    Router::new()
        .route("/metrics", metrics)
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(async move || readiness.answer().await))
}

impl Readiness {
    pub fn new(inbox: Option<Inbox>) -> Arc<Self> {
        Arc::new(Self { inbox, is_stopping: false.into(), verdict: Arc::default() })
    }

    pub fn note_stopping(&self) {
        self.is_stopping.store(true, Relaxed);
    }

    async fn answer(&self) -> (StatusCode, &'static str) {
        if self.is_stopping.load(Relaxed) {
            return (StatusCode::SERVICE_UNAVAILABLE, "stopping\n");
        }
        match timeout(CHECK_TIMEOUT, self.can_store()).await {
            Ok(true) => (StatusCode::OK, "ok\n"),
            _ => (StatusCode::SERVICE_UNAVAILABLE, "events cannot be stored\n"),
        }
    }

    async fn can_store(&self) -> bool {
        let Some(inbox) = self.inbox.clone() else { return true };
        let mut verdict = self.verdict.clone().lock_owned().await;
        if let Some((can_store, _)) = verdict.filter(|(_, time)| time.elapsed() < VERDICT_LIFE) {
            return can_store;
        }
        // The check is a task, as one that was cancelled would cost the intake its connection.
        let check = tokio::spawn(async move {
            let checked = inbox.check_writable().await;
            if let Err(error) = &checked {
                tracing::warn!(error = ?error.to_string(), "not ready, as events cannot be stored");
            }
            verdict.insert((checked.is_ok(), Instant::now())).0
        });
        check.await.unwrap_or(false)
    }
}
