//! Reads a request as the core wants it.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Buf;
use hookward::Cause;
use hookward::adapter::NextChunk;
use http::request::Parts;
use http_body::Body;

/// The path and query as the sender wrote them. A nested router strips its prefix from the URI.
#[inline]
pub(crate) fn target(head: &Parts) -> &str {
    let uri = &head.uri;
    #[cfg(feature = "axum")]
    let uri =
        head.extensions.get::<axum::extract::OriginalUri>().map_or(uri, |original| &original.0);
    uri.path_and_query().map_or("/", |target| target.as_str())
}

pub(crate) fn next_chunk(mut body: Pin<&mut impl Body>, context: &mut Context<'_>) -> NextChunk {
    loop {
        let Some(frame) = ready!(body.as_mut().poll_frame(context)) else {
            return Poll::Ready(None);
        };
        // Any other frame is trailers, which nothing signs.
        if let Ok(mut data) = frame.map_err(|_| Cause::BodyUnreadable)?.into_data() {
            return Poll::Ready(Some(Ok(data.copy_to_bytes(data.remaining()))));
        }
    }
}
