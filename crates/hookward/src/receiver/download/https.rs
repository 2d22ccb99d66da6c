use std::fmt;

use bytes::Bytes;
use http::header::USER_AGENT;
use http::{Request, Response, Uri};
use http_body_util::{BodyExt, Empty, Limited};
use hyper_rustls::{ConfigBuilderExt, HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ConfigBuilder, RootCertStore, WantsVerifier};

use super::{BoxError, Fetch};
use crate::ConfigError;
use crate::error::ensure;

/// The ready [`Fetch`]: HTTPS only, on rustls, with no redirects and no proxy.
#[derive(Clone)]
pub struct Https(Client<HttpsConnector<HttpConnector>, Empty<Bytes>>);

impl Https {
    /// Trusts the system's root certificates, or those in `SSL_CERT_FILE`.
    ///
    /// # Errors
    /// If there are none, as in a bare container.
    pub fn new() -> Result<Self, ConfigError> {
        let config = tls()?.with_native_roots().map_err(|error| {
            ConfigError::new(format!("{error}; install ca-certificates, or set SSL_CERT_FILE"))
        })?;
        Ok(Self::with(config.with_no_client_auth()))
    }

    /// Trusts only the root certificates in `pem`.
    ///
    /// # Errors
    /// If it holds none.
    pub fn with_roots(pem: impl AsRef<[u8]>) -> Result<Self, ConfigError> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(CertificateDer::pem_slice_iter(pem.as_ref()).flatten());
        ensure(!roots.is_empty(), "the PEM holds no root certificate")?;
        Ok(Self::with(tls()?.with_root_certificates(roots).with_no_client_auth()))
    }

    fn with(config: ClientConfig) -> Self {
        let connector =
            HttpsConnectorBuilder::new().with_tls_config(config).https_only().enable_http1();
        // Downloads are far apart, and a kept connection would be tied to one worker's runtime.
        Self(
            Client::builder(TokioExecutor::new())
                .pool_max_idle_per_host(0)
                .build(connector.build()),
        )
    }
}

/// The provider is named, since the process may have none installed, or several compiled in.
fn tls() -> Result<ConfigBuilder<ClientConfig, WantsVerifier>, ConfigError> {
    ClientConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()
        .map_err(|error| ConfigError::new(error.to_string()))
}

impl Fetch for Https {
    async fn get(&self, url: &Uri, limit: usize) -> Result<Response<Bytes>, BoxError> {
        let request = Request::get(url).header(USER_AGENT, "hookward").body(Empty::new())?;
        let (head, body) = self.0.request(request).await?.into_parts();
        Ok(Response::from_parts(head, Limited::new(body, limit).collect().await?.to_bytes()))
    }
}

impl fmt::Debug for Https {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Https").finish_non_exhaustive()
    }
}
