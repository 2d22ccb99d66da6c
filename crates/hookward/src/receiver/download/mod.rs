//! Downloads that a stranger's request can set off.

pub(crate) mod confirm;
#[cfg(feature = "fetch")]
pub(crate) mod https;
pub(crate) mod keyring;
pub(crate) mod options;
pub(crate) mod published;

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::CACHE_CONTROL;
use http::{Response, StatusCode, Uri};

use crate::ConfigError;
use crate::error::ensure;
use crate::store::erased::BoxFuture;
use crate::urls::is_plain_https;

pub(crate) type BoxError = Box<dyn Error + Send + Sync>;

/// The limit is ten times the largest key set or chain that is known.
const MAX_BYTES: usize = 64 << 10;

/// The bounds on a reply's `max-age`. A reply with none counts as fresh for the longer.
const FRESH_FOR: (Duration, Duration) = (Duration::from_secs(60), Duration::from_secs(3600));

/// Makes the GET requests by which a receiver gets a sender's keys. `Https`, of the `fetch`
/// feature, is the default. Write your own to go through a proxy, or to stand in for it in tests.
///
/// The receiver chooses the URL, and limits the time and the rate.
///
/// ```
/// use bytes::Bytes;
/// use http::{Response, Uri};
///
/// struct Fixed(Bytes);
///
/// impl hookward::Fetch for Fixed {
///     async fn get(&self, _: &Uri, _: usize) -> Result<Response<Bytes>, Box<dyn std::error::Error + Send + Sync>> {
///         Ok(Response::new(self.0.clone()))
///     }
/// }
/// ```
pub trait Fetch: Send + Sync + 'static {
    /// Gets `url`, which is HTTPS. It must check the server's certificate, **follow no redirect**,
    /// and stop reading beyond `limit` bytes. The error is logged.
    fn get(
        &self,
        url: &Uri,
        limit: usize,
    ) -> impl Future<Output = Result<Response<Bytes>, Box<dyn Error + Send + Sync>>> + Send;
}

type Get = dyn Fn(Uri) -> BoxFuture<'static, Result<Response<Bytes>, BoxError>> + Send + Sync;

/// Any [`Fetch`], with the checks that are not left to it.
#[derive(Clone)]
pub(crate) struct Downloader(Arc<Get>);

impl Downloader {
    pub fn new(fetch: impl Fetch) -> Self {
        let fetch = Arc::new(fetch);
        Self(Arc::new(move |url| {
            let fetch = fetch.clone();
            Box::pin(async move { fetch.get(&url, MAX_BYTES).await })
        }))
    }

    /// `need` names what wants a downloader, for the error.
    pub fn given_or_default(given: Option<Self>, need: &str) -> Result<Self, ConfigError> {
        #[cfg(feature = "fetch")]
        let default = || https::Https::new().map(Self::new).map_err(|error| error.at(need));
        #[cfg(not(feature = "fetch"))]
        let default = || Err(crate::error::missing_feature(need, "fetch"));
        given.map_or_else(default, Ok)
    }

    /// The text at `url`, and how long it stays fresh.
    pub async fn text(&self, url: &str) -> Result<(String, Duration), BoxError> {
        let reply = self.0(checked_url(url)?).await?;
        match reply.status() {
            StatusCode::OK => ensure(reply.body().len() <= MAX_BYTES, "the reply is over 64 KiB")?,
            status => return Err(format!("the server answered {status}").into()),
        }
        let fresh_for =
            max_age(&reply).map_or(FRESH_FOR.1, |age| age.clamp(FRESH_FOR.0, FRESH_FOR.1));
        Ok((String::from_utf8_lossy(reply.body()).into(), fresh_for))
    }
}

pub(crate) fn checked_url(url: &str) -> Result<Uri, ConfigError> {
    let url = url.parse().ok().filter(is_plain_https);
    url.ok_or_else(|| ConfigError::new("use an https:// URL with no user name"))
}

fn max_age(reply: &Response<Bytes>) -> Option<Duration> {
    let lines = reply.headers().get_all(CACHE_CONTROL).iter().filter_map(|line| line.to_str().ok());
    let mut directives = lines.flat_map(|line| line.split(','));
    directives
        .find_map(|text| text.trim().strip_prefix("max-age=")?.parse().ok())
        .map(Duration::from_secs)
}
