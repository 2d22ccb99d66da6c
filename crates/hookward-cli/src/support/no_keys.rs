//! Stands in for `keys.rs` in a build without the `public-keys` feature.

use hookward::Secret;

use crate::Failure;

pub async fn download(_: &str) -> Result<Secret, Failure> {
    Err("downloading a key needs the `public-keys` feature, which this build lacks".into())
}
