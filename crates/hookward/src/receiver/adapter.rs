//! For connecting a [`Receiver`] to a web framework. Applications do not need this.
//!
//! An adapter calls [`admit`], then [`Admitted::run`] inside [`finish_on_drop`]. Where either gives
//! an `Err`, that is the response to send.
//!
//! ```
//! use std::task::Poll;
//! use bytes::Bytes;
//! use hookward::{Receiver, adapter};
//! use http::{Request, StatusCode};
//!
//! async fn serve(receiver: &Receiver, request: Request<Bytes>) -> StatusCode {
//!     let (head, body) = request.into_parts();
//!     let mut body = Some(Ok(body));
//!     let target = head.uri.to_string();
//!     let next_chunk = |_: &mut std::task::Context<'_>| Poll::Ready(body.take());
//!     let admitted = match adapter::admit(receiver, head.method.as_str(), &target, &head.headers, next_chunk).await {
//!         Ok(admitted) => admitted,
//!         Err(reply) => return reply.status(),
//!     };
//!     let run = admitted.run(|webhook| async move { (StatusCode::OK, webhook.body().len()) });
//!     match adapter::finish_on_drop(run, |rest| drop(tokio::spawn(rest))).await {
//!         Ok((status, _response)) => status,
//!         Err(reply) => reply.status(),
//!     }
//! }
//! ```

pub use super::admit::body::NextChunk;
pub use super::run::detach::finish_on_drop;
pub use super::run::{Admitted, admit};
use crate::Receiver;

/// The largest body that `receiver` reads, for bounding a decompressor.
pub fn body_limit(receiver: &Receiver) -> usize {
    receiver.0.gate.body_limit
}
