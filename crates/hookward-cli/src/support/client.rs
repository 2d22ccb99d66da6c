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

/// One type serves both kinds of URL, so that hyper's client is compiled once.
#[cfg(feature = "tls")]
type Connector = hyper_rustls::HttpsConnector<HttpConnector>;
#[cfg(not(feature = "tls"))]
type Connector = HttpConnector;

type Connections = legacy::Client<Connector, Full<Bytes>>;

pub struct Client {
    connections: &'static Connections,
    url: Uri,
    basic: Option<HeaderValue>,
    keeps_path: bool,
}

impl Client {
    /// With `keeps_path`, each request's own path is added to the URL's.
    pub fn new(url: Uri, keeps_path: bool) -> Result<Self, Failure> {
        let (url, basic) = without_password(url)?;
        let connections = connections(url.scheme_str() == Some("https"))?;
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
        self.connections.request(request.map(Full::new)).await.map_err(describe)
    }
}

/// All clients share these, so they outlive a reload, and the system's certificates are read once.
fn connections(is_secure: bool) -> Result<&'static Connections, Failure> {
    static SHARED: [OnceLock<Connections>; 2] = [const { OnceLock::new() }; 2];
    let shared = &SHARED[usize::from(is_secure)];
    if let Some(connections) = shared.get() {
        return Ok(connections);
    }
    let connections = legacy::Client::builder(TokioExecutor::new()).build(connector(is_secure)?);
    Ok(shared.get_or_init(|| connections))
}

#[cfg(feature = "tls")]
fn connector(is_secure: bool) -> Result<Connector, Failure> {
    use hyper_rustls::ConfigBuilderExt;

    let provider = rustls::crypto::aws_lc_rs::default_provider().into();
    let tls = rustls::ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?;
    // A machine with no certificates can still call an http:// URL.
    let tls = if is_secure {
        tls.with_native_roots()?
    } else {
        tls.with_root_certificates(rustls::RootCertStore::empty())
    };
    let connector =
        hyper_rustls::HttpsConnectorBuilder::new().with_tls_config(tls.with_no_client_auth());
    Ok(connector.https_or_http().enable_http1().build())
}

#[cfg(not(feature = "tls"))]
fn connector(is_secure: bool) -> Result<Connector, Failure> {
    if is_secure {
        return Err("an https:// URL needs the `tls` feature, which this build lacks".into());
    }
    Ok(HttpConnector::new())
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
