//! The three files that pages load. Each name has a hash of its content, so browsers can keep it.

use std::sync::LazyLock;

use bytes::Bytes;
use http::header::CACHE_CONTROL;
use http::{Response, StatusCode};
use sha2::{Digest, Sha256};

use crate::reply::{reply, set};

pub(crate) static STYLE: LazyLock<Asset> = LazyLock::new(|| {
    Asset::new("css", "text/css; charset=utf-8", include_str!("../../assets/console.css"))
});
pub(crate) static SCRIPT: LazyLock<Asset> = LazyLock::new(|| {
    Asset::new("js", "text/javascript; charset=utf-8", include_str!("../../assets/console.js"))
});
pub(crate) static ICON: LazyLock<Asset> =
    LazyLock::new(|| Asset::new("svg", "image/svg+xml", include_str!("../../assets/icon.svg")));

pub(crate) struct Asset {
    pub name: String,
    content_type: &'static str,
    content: &'static str,
}

impl Asset {
    fn new(extension: &str, content_type: &'static str, content: &'static str) -> Self {
        let hash = const_hex::encode(&Sha256::digest(content)[..6]);
        Self { name: format!("console-{hash}.{extension}"), content_type, content }
    }
}

/// Any hash is answered, as a page may come from another release during a deploy.
pub(crate) fn find(name: &str) -> Option<Response<Bytes>> {
    let extension = name.strip_prefix("console-")?.rsplit('.').next();
    let asset = [&STYLE, &SCRIPT, &ICON]
        .into_iter()
        .find(|asset| asset.name.rsplit('.').next() == extension)?;
    let mut response = reply(StatusCode::OK, asset.content_type, asset.content);
    if asset.name == name {
        set(&mut response, CACHE_CONTROL, "max-age=31536000, immutable");
    }
    Some(response)
}
