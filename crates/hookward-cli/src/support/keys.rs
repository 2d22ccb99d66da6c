//! Downloads the key that one request needs.

use std::time::Duration;

use hookward::{Fetch, Https, Secret};
use http::StatusCode;

use super::{client, output};
use crate::Failure;

const MAX_BYTES: usize = 64 << 10;
const TIMEOUT: Duration = Duration::from_secs(10);

/// `url` is one that the verifier has found to be the sender's own.
pub async fn download(url: &str) -> Result<Secret, Failure> {
    output::note(&format!("downloading the key from {url}"));
    let https = Https::new()?;
    let url = url.parse()?;
    let fault = match tokio::time::timeout(TIMEOUT, https.get(&url, MAX_BYTES)).await {
        Ok(Ok(reply)) if reply.status() == StatusCode::OK => {
            match Secret::from_text(String::from_utf8_lossy(reply.body())) {
                Ok(key) => return Ok(key),
                Err(_) => "the reply holds no key".into(),
            }
        }
        Ok(Ok(reply)) => format!("the server answered {}", reply.status()),
        Ok(Err(error)) => client::describe(&*error),
        Err(_) => "it took too long".into(),
    };
    Err(format!("the key cannot be downloaded: {fault}").into())
}
