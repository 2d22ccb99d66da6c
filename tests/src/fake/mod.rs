//! A sender that never retries, with the API through which its events can be got back.
//!
//! `outside.py` holds these fakes to GitHub's OpenAPI file and to the senders' own SDKs.

mod github;
mod paddle;
mod spatialflow;
mod stripe;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use axum::Router;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use hookward::{Scheme, Secret, Signer, senders};
use hookward_catch_up::{CatchUp, GitHub, Paddle, SpatialFlow, Stripe};
use http::request::Parts;
use http::{Request, StatusCode};
use serde_json::Value;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;
use tokio::task::JoinSet;

use crate::client::Connection;
use crate::sender::{SECRET, secret};

pub const TOKEN: &str = "rk_test_0f1e2d3c4b5a";

/// The API version of Stripe's account.
pub const VERSION: &str = "2026-03-25";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Api {
    Github,
    Stripe,
    Paddle,
    Spatialflow,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub number: u64,
    pub name: &'static str,
    pub time: SystemTime,
    /// It is in no list for now.
    pub is_hidden: bool,
    /// It is meant for another endpoint of the account.
    pub is_foreign: bool,
}

/// An event, or for GitHub one attempt to deliver it. Its place in the log is its id.
#[derive(Clone, Debug)]
pub struct Logged {
    pub event: Event,
    pub status: u16,
    pub is_redelivery: bool,
    pub is_requeued: bool,
}

/// May answer a call in the API's place. It gets the call's number, from 0.
pub type Intercept = Box<dyn FnMut(usize, &Parts) -> Option<Response> + Send>;

#[derive(Default)]
pub struct State {
    /// Oldest first.
    pub log: Vec<Logged>,
    pub calls: Vec<Request<Bytes>>,
    /// Each delivery goes to one of these, or fails if there is none.
    pub receivers: Vec<SocketAddr>,
    pub page_size: Option<usize>,
    /// The version that Stripe's endpoint is pinned to.
    pub pinned_version: Option<&'static str>,
    pub intercept: Option<Intercept>,
    /// After each so many calls, it refuses all for a second.
    pub calls_per_second: Option<usize>,
    /// Calls that came although a refusal had said to wait.
    pub calls_too_early: usize,
    allowed: usize,
    limited_until: Option<Instant>,
    url: String,
}

#[derive(Clone)]
pub struct Fake {
    pub api: Api,
    pub url: String,
    state: Arc<Mutex<State>>,
    _server: Option<Arc<JoinSet<()>>>,
}

/// What an API makes of a call: the reply, and an event to deliver again.
type Answer = (Response, Option<Event>);

struct Call<'a> {
    head: &'a Parts,
    path: Vec<&'a str>,
    query: HashMap<String, String>,
    body: &'a [u8],
}

impl Api {
    pub const ALL: [Self; 4] = [Self::Github, Self::Stripe, Self::Paddle, Self::Spatialflow];

    pub fn name(self) -> &'static str {
        ["github", "stripe", "paddle", "spatialflow"][self as usize]
    }

    pub fn scheme(self) -> Scheme {
        senders::by_name(self.name()).unwrap()
    }

    pub fn endpoint(self) -> &'static str {
        ["repos/acme/shop/hooks/12345", "we_1", "ntfset_1", "5d1c-77"][self as usize]
    }
}

impl Event {
    pub fn new(number: u64) -> Self {
        Self {
            number,
            name: "invoice.paid",
            time: SystemTime::now(),
            is_hidden: false,
            is_foreign: false,
        }
    }

    pub fn id(&self) -> String {
        format!("evt_{}", self.number)
    }
}

impl Fake {
    pub async fn start(api: Api) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new(State { url: url.clone(), ..State::default() }));
        let fake = Self { api, url, state, _server: None };
        let served = fake.clone();
        let app =
            Router::new().fallback(async move |head: Parts, body: Bytes| served.serve(head, body));
        let mut server = JoinSet::new();
        server.spawn(async { axum::serve(listener, app).await.unwrap() });
        Self { _server: Some(server.into()), ..fake }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn catch_up(&self) -> CatchUp {
        let (endpoint, token) = (self.api.endpoint(), secret(TOKEN));
        let catch_up = match self.api {
            Api::Github => CatchUp::new(GitHub::new(endpoint, token).unwrap()),
            Api::Stripe => CatchUp::new(Stripe::new(endpoint, token).unwrap()),
            Api::Paddle => CatchUp::new(Paddle::new(endpoint, token).unwrap()),
            Api::Spatialflow => CatchUp::new(SpatialFlow::new(endpoint, token).unwrap()),
        };
        catch_up.base_url(&self.url).unwrap()
    }

    /// The same as a table of `serve`'s file, with the token in `TOKEN`.
    pub fn table(&self) -> String {
        let (name, endpoint, url) = (self.api.name(), self.api.endpoint(), &self.url);
        format!(
            "[sources.{name}.catch_up]\ntoken = {{ env = 'TOKEN' }}\nendpoint = '{endpoint}'\napi = '{url}'\n"
        )
    }

    /// Logs an event whose delivery failed.
    pub fn miss(&self, event: Event) {
        self.state().log.push(Logged {
            event,
            status: 502,
            is_redelivery: false,
            is_requeued: false,
        });
    }

    /// Delivers an event once, and logs it. With no reply the status is 502.
    pub async fn send(&self, event: Event) -> u16 {
        self.attempt(event, false).await
    }

    /// The webhook, for the path of the sender's name.
    pub fn webhook(&self, event: &Event, secret: Secret) -> Request<Bytes> {
        let signer = Signer::new(self.api.scheme(), secret).url(format!("/{}", self.api.name()));
        let signed = match self.api {
            Api::Github => {
                let signer = signer
                    .header("x-github-delivery", event.id())
                    .header("x-github-event", event.name);
                signer.sign(format!(r#"{{"number":{}}}"#, event.number))
            }
            Api::Stripe => {
                let version = self.state().pinned_version.unwrap_or(VERSION);
                signer.sign(format!("{:#}", stripe::event(event, version, 1)))
            }
            Api::Paddle => signer.sign(paddle::payload(event, "ntf_0").to_string()),
            Api::Spatialflow => signer.sign(spatialflow::payload(event).to_string()),
        };
        signed.unwrap()
    }

    /// The status of one request to one of the receivers.
    pub async fn post(&self, request: Request<Bytes>) -> u16 {
        let Some(address) = fastrand::choice(&self.state().receivers).copied() else { return 502 };
        let exchange = async { Connection::open(address).await?.send(request).await };
        match tokio::time::timeout(Duration::from_secs(10), exchange).await {
            Ok(Ok(reply)) => reply.status().as_u16(),
            _ => 502,
        }
    }

    /// The calls that asked for an event again.
    pub fn redeliveries(&self) -> usize {
        self.state().calls.iter().filter(|call| call.method() == "POST").count()
    }

    async fn attempt(&self, event: Event, is_redelivery: bool) -> u16 {
        let status = self.post(self.webhook(&event, secret(SECRET))).await;
        if !is_redelivery || matches!(self.api, Api::Github | Api::Spatialflow) {
            let mut state = self.state();
            let event = Event { time: SystemTime::now(), ..event };
            state.log.push(Logged { event, status, is_redelivery, is_requeued: false });
        }
        status
    }

    fn serve(&self, head: Parts, body: Bytes) -> Response {
        let mut state = self.state();
        let number = state.calls.len();
        state.calls.push(Request::from_parts(head.clone(), body.clone()));
        if let Some(reply) = state.intercept.as_mut().and_then(|intercept| intercept(number, &head))
        {
            return reply;
        }
        // Beside our own, these are what the SDKs and a GitHub App send.
        let is_let_in = ["authorization", "x-api-key"].iter().any(|name| {
            let value =
                head.headers.get(*name).and_then(|value| value.to_str().ok()).unwrap_or_default();
            value.rsplit(' ').next() == Some(TOKEN) || value.starts_with("Bearer eyJ")
        });
        if !is_let_in {
            return (StatusCode::UNAUTHORIZED, "Bad credentials").into_response();
        } else if state.is_limited() {
            return self.rate_limit();
        }
        let query = form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes())
            .into_owned()
            .collect();
        let call = Call {
            head: &head,
            path: head.uri.path().split('/').skip(1).collect(),
            query,
            body: &body,
        };
        let answer = match self.api {
            Api::Github => github::answer,
            Api::Stripe => stripe::answer,
            Api::Paddle => paddle::answer,
            Api::Spatialflow => spatialflow::answer,
        };
        let (reply, again) =
            answer(&mut state, &call).unwrap_or((StatusCode::NOT_FOUND.into_response(), None));
        if let Some(event) = again {
            let fake = self.clone();
            tokio::spawn(async move { fake.attempt(event, true).await });
        }
        reply
    }

    /// Each says it in its own way.
    fn rate_limit(&self) -> Response {
        let reset = (seconds(SystemTime::now()) + 1).to_string();
        match self.api {
            Api::Github => (
                StatusCode::FORBIDDEN,
                [("x-ratelimit-remaining", "0"), ("x-ratelimit-reset", &reset)],
            )
                .into_response(),
            Api::Stripe => {
                (StatusCode::TOO_MANY_REQUESTS, [("stripe-rate-limited-reason", "global-rate")])
                    .into_response()
            }
            _ => (StatusCode::TOO_MANY_REQUESTS, [("retry-after", "1")]).into_response(),
        }
    }
}

impl State {
    fn is_limited(&mut self) -> bool {
        if self.limited_until.is_some_and(|until| Instant::now() < until) {
            self.calls_too_early += 1;
        } else if self.calls_per_second == Some(self.allowed) {
            (self.allowed, self.limited_until) = (0, Some(Instant::now() + Duration::from_secs(1)));
        } else {
            self.allowed += 1;
            return false;
        }
        true
    }

    /// What was asked for, up to the API's limit.
    fn page_size(&self, call: &Call<'_>, name: &str, most: usize) -> usize {
        let asked = call.query.get(name).map_or(10, |size| size.parse().unwrap());
        assert!((1..=most).contains(&asked), "{name} is {asked}");
        self.page_size.unwrap_or(most).min(asked)
    }

    /// The entries before this place that a list shows, newest first.
    fn newest_before(&self, end: Option<usize>) -> impl Iterator<Item = (usize, &Logged)> {
        let before = self.log[..end.unwrap_or(self.log.len())].iter().enumerate().rev();
        before.filter(|(_, logged)| !logged.event.is_hidden)
    }
}

fn json(value: &Value) -> Response {
    axum::Json(value).into_response()
}

fn seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap().as_secs()
}

/// With milliseconds.
fn date(time: SystemTime) -> String {
    let time = OffsetDateTime::from(time);
    time.replace_millisecond(time.millisecond()).unwrap().format(&Rfc3339).unwrap()
}
