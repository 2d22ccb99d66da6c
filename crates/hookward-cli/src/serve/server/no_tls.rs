//! Stands in for `tls.rs` in a build without that feature.

use std::io;

use tokio::net::TcpStream;

use crate::Failure;
use crate::config::settings::Certificate;

pub enum Tls {}

impl Tls {
    pub fn load(Certificate { chain, key }: &Certificate) -> Result<Self, Failure> {
        let (chain, key) = (chain.display(), key.display());
        Err(format!("{chain} and {key} cannot be used, as this build lacks the `tls` feature")
            .into())
    }

    pub async fn accept(&self, _: TcpStream) -> io::Result<TcpStream> {
        match *self {}
    }
}
