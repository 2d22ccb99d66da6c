//! Runs the Lambda example against a stand-in for the runtime's API.

use std::sync::Arc;

use axum::routing::{get, post};
use axum::{Json, Router};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hookward_tests::PATIENCE;
use hookward_tests::process::{Process, Signal};
use hookward_tests::redis::Redis;
use hookward_tests::sender::SECRET;
use serde_json::{Value, json};
use tokio::sync::{Mutex, mpsc};

use crate::examples::{delivery, example};

struct Instance {
    process: Process,
    events: mpsc::UnboundedSender<Value>,
    replies: mpsc::UnboundedReceiver<Value>,
}

impl Instance {
    async fn start(redis: &Redis) -> Self {
        let ((events, waiting), (answered, replies)) =
            (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        let waiting = Arc::new(Mutex::new(waiting));
        let next = async move || {
            let headers = [
                ("lambda-runtime-aws-request-id", "r"),
                ("lambda-runtime-deadline-ms", "99999999999999"),
            ];
            (headers, Json(waiting.lock().await.recv().await))
        };
        let reply = async move |body: String| answered.send(body.parse().unwrap()).unwrap();
        let api = Router::new()
            .route("/2018-06-01/runtime/invocation/next", get(next))
            .route("/2018-06-01/runtime/invocation/r/{outcome}", post(reply));
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let process = Process::start(example("lambda").envs([
            ("AWS_LAMBDA_RUNTIME_API", &*listener.local_addr().unwrap().to_string()),
            ("AWS_LAMBDA_FUNCTION_NAME", "hook"),
            ("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", "128"),
            ("AWS_LAMBDA_FUNCTION_VERSION", "1"),
            ("REDIS_URL", &redis.url()),
        ]));
        tokio::spawn(axum::serve(listener, api).into_future());
        Self { process, events, replies }
    }

    /// The reply's status, and how many events this process has handled.
    async fn deliver(&mut self, key: &str) -> (Value, usize) {
        let request = delivery(key, "/");
        let headers: Value = request
            .headers()
            .iter()
            .map(|(name, value)| (name.as_str(), value.to_str().unwrap()))
            .collect();
        let event = json!({
            "version": "2.0", "rawPath": "/", "headers": headers,
            "body": STANDARD.encode(request.body()), "isBase64Encoded": true,
            "requestContext": {"timeEpoch": 0, "http": {"method": "POST"}},
        });
        self.events.send(event).unwrap();
        let reply = tokio::time::timeout(PATIENCE, self.replies.recv()).await;
        let reply = reply.unwrap_or_else(|_| panic!("{}", self.process.stderr())).unwrap();
        (reply["statusCode"].clone(), self.process.stdout().matches("handled \"evt_1\"").count())
    }
}

#[tokio::test]
async fn an_event_runs_once_across_instances_that_are_frozen() {
    let redis = Redis::start("").await;
    let (mut first, mut second) = (Instance::start(&redis).await, Instance::start(&redis).await);
    assert_eq!(first.deliver("guess").await, (json!(401), 0));
    assert_eq!(first.deliver(SECRET).await, (json!(200), 1));
    first.process.signal(Signal::STOP);
    assert_eq!(second.deliver(SECRET).await, (json!(200), 0));

    redis.run::<()>("CLIENT KILL TYPE normal").await;
    first.process.signal(Signal::CONT);
    assert_eq!(first.deliver(SECRET).await, (json!(200), 1));
}
