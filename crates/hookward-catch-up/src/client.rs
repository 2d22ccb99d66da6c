//! Calls a sender's API, within its rate limits. It follows no redirect and uses no proxy.

use std::error::Error as _;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use http::header::{ACCEPT, CONTENT_LENGTH, RETRY_AFTER, USER_AGENT};
use http::{HeaderValue, Method, Request, Response, StatusCode, Uri};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper_util::client::legacy::{self, connect::HttpConnector};
use hyper_util::rt::TokioExecutor;
use tokio::time::{Instant, sleep_until, timeout};

use crate::apis::{Api, Error};
use crate::origin::Origin;

/// For a call and all of its reply.
const TIMEOUT: Duration = Duration::from_secs(30);

const MAX_REPLY_BYTES: usize = 32 << 20;

/// A run waits this long for a rate limit to end. After a longer one, a later run goes on.
const LONGEST_WAIT: Duration = Duration::from_secs(3700);

/// How often one call is made while it is refused for a rate limit.
const MAX_TRIES: u32 = 6;

#[cfg(feature = "tls")]
type Connector = hyper_rustls::HttpsConnector<HttpConnector>;
#[cfg(not(feature = "tls"))]
type Connector = HttpConnector;

#[derive(Default)]
pub struct Client {
    /// With none, it is the API's own.
    pub origin: Option<Origin>,
    connections: Option<legacy::Client<Connector, Full<Bytes>>>,
    next_call: Option<Instant>,
}

impl Client {
    /// Gives any reply but a rate limit's.
    pub async fn call(
        &mut self,
        api: &dyn Api,
        request: &Request<Bytes>,
    ) -> Result<Response<Bytes>, Error> {
        let origin = self.origin.clone().map_or_else(|| Origin::new(api.base_url()), Ok)?;
        let url = origin.resolve(request.uri())?;
        // What answers on loopback is a stand-in or a proxy, which has its own limits.
        let pause = if origin.is_loopback() { Duration::ZERO } else { api.pause() };
        for tries in 0..MAX_TRIES {
            if let Some(next_call) = self.next_call.filter(|next_call| *next_call > Instant::now())
            {
                let wait = next_call.duration_since(Instant::now());
                if wait > LONGEST_WAIT {
                    return Err(Error::new(format!(
                        "the API's rate limit lasts for {} s more",
                        wait.as_secs()
                    )));
                }
                sleep_until(next_call).await;
            }
            let late = |_| Error::new(format!("the API's reply did not end within {TIMEOUT:?}"));
            let reply = timeout(TIMEOUT, self.send(api, &origin, request, url.clone()))
                .await
                .map_err(late)??;
            let is_limited = is_rate_limit(&reply);
            let wait = asked_wait(&reply).or(is_limited.then(|| guessed_wait(&reply, tries)));
            let wait = wait.unwrap_or_default().clamp(pause, pause.max(24 * LONGEST_WAIT));
            self.next_call = Some(Instant::now() + wait);
            if !is_limited {
                return Ok(reply);
            }
            tracing::info!(?wait, "the API's rate limit is reached, so catching up waits");
        }
        Err(Error::new("the API goes on refusing calls for its rate limit"))
    }

    async fn send(
        &mut self,
        api: &dyn Api,
        origin: &Origin,
        request: &Request<Bytes>,
        url: Uri,
    ) -> Result<Response<Bytes>, Error> {
        let mut request = request.clone();
        *request.uri_mut() = url;
        // hyper would leave out a length of 0, and some servers then answer 411.
        let length = (request.method() != Method::GET).then(|| request.body().len());
        let headers = request.headers_mut();
        headers.extend(length.map(|length| (CONTENT_LENGTH, length.into())));
        headers.extend([api.credential()?]);
        headers.entry(ACCEPT).or_insert(HeaderValue::from_static("application/json"));
        headers.insert(
            USER_AGENT,
            HeaderValue::from_static(concat!("hookward/", env!("CARGO_PKG_VERSION"))),
        );
        let connections = match &mut self.connections {
            Some(connections) => connections,
            none => {
                none.insert(legacy::Client::builder(TokioExecutor::new()).build(connector(origin)?))
            }
        };
        let reply = connections.request(request.map(Full::new)).await.map_err(|error| {
            let cause = std::iter::successors(error.source(), |&cause| cause.source()).last();
            Error::new(format!("the API did not answer: {}", cause.unwrap_or(&error)))
        })?;
        let (head, body) = reply.into_parts();
        match Limited::new(body, MAX_REPLY_BYTES).collect().await {
            Ok(body) => Ok(Response::from_parts(head, body.to_bytes())),
            Err(error) if error.is::<LengthLimitError>() => {
                Err(Error::new("the API's reply is larger than 32 MiB"))
            }
            Err(_) => Err(Error::new("the API's reply broke off")),
        }
    }
}

/// Says what a status other than 2xx means.
pub fn refusal(request: &Request<Bytes>, status: StatusCode) -> Error {
    let advice = match status.as_u16() {
        300..=399 => "; no redirect is followed, so check the endpoint and the API's URL",
        401 | 403 => "; check the token and its permissions",
        404 => "; check the endpoint, and that the token may see it",
        _ => "",
    };
    let path: String = request.uri().path().chars().take(200).collect();
    Error::new(format!("the API answered {status} to {} {path}{advice}", request.method()))
}

#[cfg(feature = "tls")]
fn connector(origin: &Origin) -> Result<Connector, Error> {
    use hyper_rustls::{ConfigBuilderExt, HttpsConnectorBuilder};
    use rustls::{ClientConfig, RootCertStore};

    let cannot =
        |error: &dyn std::error::Error| Error::new(format!("TLS cannot be set up: {error}"));
    let provider = rustls::crypto::aws_lc_rs::default_provider().into();
    let tls = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let tls = tls.map_err(|error| cannot(&error))?;
    let tls = if origin.is_secure() {
        tls.with_native_roots().map_err(|error| cannot(&error))?
    } else {
        tls.with_root_certificates(RootCertStore::empty())
    };
    let connector = HttpsConnectorBuilder::new().with_tls_config(tls.with_no_client_auth());
    Ok(connector.https_or_http().enable_http1().build())
}

#[cfg(not(feature = "tls"))]
fn connector(origin: &Origin) -> Result<Connector, Error> {
    if origin.is_secure() {
        return Err(Error::new("an https:// URL needs hookward-catch-up's `tls` feature"));
    }
    Ok(HttpConnector::new())
}

/// GitHub answers 403 both for a limit and for a permission.
fn is_rate_limit(reply: &Response<Bytes>) -> bool {
    let says_so =
        || reply.body().windows(10).any(|words| words.eq_ignore_ascii_case(b"rate limit"));
    match reply.status() {
        StatusCode::TOO_MANY_REQUESTS => true,
        StatusCode::FORBIDDEN => asked_wait(reply).is_some() || says_so(),
        _ => false,
    }
}

/// A reply that succeeds may say that it was the last to be allowed, too.
fn asked_wait(reply: &Response<Bytes>) -> Option<Duration> {
    let header = |name: &str| reply.headers().get(name)?.to_str().ok().map(str::trim);
    let seconds = |text: &str| Duration::try_from_secs_f64(text.parse().ok()?).ok();
    let until = |time: SystemTime| {
        time.duration_since(SystemTime::now()).unwrap_or_default() + Duration::from_secs(1)
    };
    let retry_after = header(RETRY_AFTER.as_str())
        .and_then(|text| seconds(text).or_else(|| httpdate::parse_http_date(text).ok().map(until)));
    retry_after.or_else(|| {
        let reset =
            header("x-ratelimit-reset").filter(|_| header("x-ratelimit-remaining") == Some("0"))?;
        UNIX_EPOCH.checked_add(seconds(reset)?).map(until)
    })
}

/// GitHub asks for a minute. Stripe's limit is by the second.
fn guessed_wait(reply: &Response<Bytes>, tries: u32) -> Duration {
    let is_github = reply.status() == StatusCode::FORBIDDEN
        || reply.headers().contains_key("x-github-request-id");
    Duration::from_secs(if is_github { 60 } else { 1 } << tries)
}
