//! Calls a URL. It follows no redirect and uses no proxy, as senders do not.

use std::error::Error;

use bytes::Bytes;
use http::{Request, Response, Uri};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::{self, connect::HttpConnector};
use hyper_util::rt::TokioExecutor;
use rustls::{ClientConfig, RootCertStore};

use crate::Failure;

pub struct Client {
    inner: legacy::Client<HttpsConnector<HttpConnector>, Full<Bytes>>,
    url: Uri,
}

impl Client {
    pub fn new(url: Uri) -> Result<Self, Failure> {
        let provider = rustls::crypto::aws_lc_rs::default_provider();
        let tls = if url.scheme_str() == Some("https") {
            HttpsConnectorBuilder::new().with_provider_and_native_roots(provider)?
        } else {
            // Plain HTTP must work on a machine with no certificates.
            let config = ClientConfig::builder_with_provider(provider.into())
                .with_safe_default_protocol_versions()?;
            HttpsConnectorBuilder::new().with_tls_config(
                config.with_root_certificates(RootCertStore::empty()).with_no_client_auth(),
            )
        };
        let inner = legacy::Client::builder(TokioExecutor::new())
            .build(tls.https_or_http().enable_http1().build());
        Ok(Self { inner, url })
    }

    /// Sends `request` to the client's URL, adding those of its query parameters that the URL lacks.
    pub async fn send(&self, mut request: Request<Bytes>) -> Result<Response<Incoming>, String> {
        let own: Vec<&str> = self.url.query().unwrap_or_default().split('&').collect();
        let name = |parameter: &str| parameter.split('=').next().map(str::to_owned);
        let added = (request.uri().query().unwrap_or_default().split('&'))
            .filter(|parameter| own.iter().all(|own| name(own) != name(parameter)));
        let query: Vec<&str> =
            own.iter().copied().chain(added).filter(|parameter| !parameter.is_empty()).collect();
        let mark = if query.is_empty() { "" } else { "?" };
        let mut url = self.url.clone().into_parts();
        url.path_and_query = Some(
            format!("{}{mark}{}", self.url.path(), query.join("&")).parse().map_err(describe)?,
        );
        *request.uri_mut() = Uri::from_parts(url).map_err(describe)?;
        self.inner.request(request.map(Full::new)).await.map_err(describe)
    }
}

/// The client's own message is only "client error"; the cause lies further down.
pub fn describe(error: impl Error) -> String {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}"))
}
