//! Calls a URL. It follows no redirect and uses no proxy, as senders do not.

use std::error::Error;
use std::sync::OnceLock;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use http::header::{AUTHORIZATION, CONTENT_LENGTH};
use http::{HeaderValue, Method, Request, Response, Uri};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper_util::client::legacy::{self, connect::HttpConnector};
use hyper_util::rt::TokioExecutor;
use percent_encoding::percent_decode_str;

use crate::Failure;

/// No more of a reply than this is read.
pub const REPLY_LIMIT: usize = 64 << 10;

#[cfg(feature = "tls")]
type SecureConnector = hyper_rustls::HttpsConnector<HttpConnector>;

/// All clients share these connections, so they outlive a reload, and the system's certificates
/// are read once.
#[derive(Clone, Copy)]
enum Connections {
    Plain(&'static legacy::Client<HttpConnector, Full<Bytes>>),
    #[cfg(feature = "tls")]
    Secure(&'static legacy::Client<SecureConnector, Full<Bytes>>),
}

pub struct Client {
    connections: Connections,
    url: Uri,
    basic: Option<HeaderValue>,
    keeps_path: bool,
}

impl Client {
    /// With `keeps_path`, each request's own path is added to the URL's.
    pub fn new(url: Uri, keeps_path: bool) -> Result<Self, Failure> {
        let (url, basic) = without_password(url)?;
        let is_secure = url.scheme_str() == Some("https");
        let connections = if is_secure { Connections::secure()? } else { Connections::plain() };
        Ok(Self { connections, url, basic, keeps_path })
    }

    /// The client's URL, with those of `target`'s query parameters that it lacks.
    pub fn address(&self, target: &Uri) -> Result<Uri, Failure> {
        if !self.keeps_path && target.query().is_none() {
            return Ok(self.url.clone());
        }
        let own: Vec<&str> = self.url.query().unwrap_or_default().split('&').collect();
        let name = |parameter: &str| parameter.split('=').next().map(str::to_owned);
        let added = (target.query().unwrap_or_default().split('&'))
            .filter(|parameter| own.iter().all(|own| name(own) != name(parameter)));
        let query: Vec<&str> =
            own.iter().copied().chain(added).filter(|parameter| !parameter.is_empty()).collect();
        let mark = if query.is_empty() { "" } else { "?" };
        let path = if self.keeps_path {
            [self.url.path().trim_end_matches('/'), target.path()].concat()
        } else {
            self.url.path().into()
        };
        let mut url = self.url.clone().into_parts();
        url.path_and_query = Some(format!("{path}{mark}{}", query.join("&")).parse()?);
        Ok(Uri::from_parts(url)?)
    }

    /// `request` has the URI that [`address`](Self::address) gave.
    pub async fn send(&self, mut request: Request<Bytes>) -> Result<Response<Incoming>, String> {
        if let Some(basic) = &self.basic {
            request.headers_mut().insert(AUTHORIZATION, basic.clone());
        }
        // hyper would leave out a length of 0, and IIS then answers 411.
        if request.body().is_empty() && !matches!(*request.method(), Method::GET | Method::HEAD) {
            request.headers_mut().insert(CONTENT_LENGTH, 0.into());
        }
        let request = request.map(Full::new);
        let reply = match self.connections {
            Connections::Plain(client) => client.request(request),
            #[cfg(feature = "tls")]
            Connections::Secure(client) => client.request(request),
        };
        reply.await.map_err(describe)
    }
}

impl Connections {
    fn plain() -> Self {
        static CLIENT: OnceLock<legacy::Client<HttpConnector, Full<Bytes>>> = OnceLock::new();
        Self::Plain(
            CLIENT.get_or_init(|| legacy::Client::builder(TokioExecutor::new()).build_http()),
        )
    }

    #[cfg(feature = "tls")]
    fn secure() -> Result<Self, Failure> {
        static CLIENT: OnceLock<legacy::Client<SecureConnector, Full<Bytes>>> = OnceLock::new();
        if let Some(client) = CLIENT.get() {
            return Ok(Self::Secure(client));
        }
        let provider = rustls::crypto::aws_lc_rs::default_provider();
        let tls =
            hyper_rustls::HttpsConnectorBuilder::new().with_provider_and_native_roots(provider)?;
        let client = legacy::Client::builder(TokioExecutor::new())
            .build(tls.https_only().enable_http1().build());
        Ok(Self::Secure(CLIENT.get_or_init(|| client)))
    }

    #[cfg(not(feature = "tls"))]
    fn secure() -> Result<Self, Failure> {
        Err("an https:// URL needs the `tls` feature, which this build lacks".into())
    }
}

/// As much of a reply as comes within the time, up to the [limit](REPLY_LIMIT).
pub async fn read_reply(mut reply: Incoming, at_most: Duration) -> Vec<u8> {
    let mut body = Vec::new();
    let read = async {
        while body.len() <= REPLY_LIMIT
            && let Some(Ok(frame)) = reply.frame().await
        {
            body.extend(frame.data_ref().into_iter().flatten());
        }
    };
    let _ = tokio::time::timeout(at_most, read).await;
    body.truncate(REPLY_LIMIT);
    body
}

/// Moves `user:password@` from the URL into a header's value.
fn without_password(url: Uri) -> Result<(Uri, Option<HeaderValue>), Failure> {
    let mut parts = url.clone().into_parts();
    let Some((login, host)) =
        url.authority().and_then(|authority| authority.as_str().rsplit_once('@'))
    else {
        return Ok((url, None));
    };
    parts.authority = Some(host.parse()?);
    let mut pair: Vec<u8> = percent_decode_str(login).collect();
    pair.extend((!login.contains(':')).then_some(b':'));
    let mut basic = HeaderValue::try_from(format!("Basic {}", STANDARD.encode(pair)))?;
    basic.set_sensitive(true);
    Ok((Uri::from_parts(parts)?, Some(basic)))
}

/// The client's own message is only "client error"; the cause lies further down.
pub fn describe(error: impl Error) -> String {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}"))
}
