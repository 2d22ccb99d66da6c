//! Ends TLS with a certificate from files.

use std::io;
use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use crate::Failure;
use crate::config::settings::Certificate;

pub struct Tls(TlsAcceptor);

impl Tls {
    pub fn load(Certificate { chain, key }: &Certificate) -> Result<Self, Failure> {
        let certificates = CertificateDer::pem_file_iter(chain)
            .and_then(Iterator::collect::<Result<Vec<CertificateDer<'_>>, pem::Error>>)
            .and_then(|all| if all.is_empty() { Err(pem::Error::NoItemsFound) } else { Ok(all) })
            .map_err(|error| unreadable(chain, "certificate", error))?;
        let private = PrivateKeyDer::from_pem_file(key)
            .map_err(|error| unreadable(key, "unencrypted private key", error))?;
        let provider = rustls::crypto::aws_lc_rs::default_provider();
        let mut config = ServerConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(certificates, private)
            .map_err(|error| format!("the key does not suit the certificate: {error}"))?;
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Self(Arc::new(config).into()))
    }

    pub async fn accept(&self, stream: TcpStream) -> io::Result<TlsStream<TcpStream>> {
        self.0.accept(stream).await
    }
}

/// The parser's own errors quote the file, which may hold a key.
fn unreadable(path: &Path, what: &str, error: pem::Error) -> String {
    match error {
        pem::Error::Io(error) => format!("{}: {error}", path.display()),
        _ => format!("{}: there is no {what} in PEM form", path.display()),
    }
}
