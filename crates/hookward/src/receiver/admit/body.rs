//! Reads a body under the limits on size, time and memory.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::time::{Sleep, sleep};

use super::Gate;
use super::budget::Upload;
use crate::{Cause, Headers};

/// The result of polling a body for its next chunk. The error is [`Cause::BodyUnreadable`], or
/// [`Cause::BodyTooLarge`] if a decompressor reached its limit.
pub type NextChunk = Poll<Option<Result<Bytes, Cause>>>;

pub(crate) async fn read<'s>(
    gate: &'s Gate,
    limit: usize,
    declared: Option<usize>,
    mut next_chunk: impl FnMut(&mut Context<'_>) -> NextChunk,
) -> Result<Upload<'s>, Cause> {
    if declared.is_some_and(|length| length > limit) {
        return Err(Cause::BodyTooLarge);
    }
    let mut upload = Upload::new(&gate.budget);
    // Set on the first wait, which most bodies never need.
    let mut deadline: Option<Pin<Box<Sleep>>> = None;
    poll_fn(|context| {
        upload.resume()?;
        while let Poll::Ready(chunk) = next_chunk(context) {
            let Some(chunk) = chunk.transpose()? else { return Poll::Ready(Ok(())) };
            let length = upload.len().saturating_add(chunk.len());
            if length > limit {
                return Poll::Ready(Err(Cause::BodyTooLarge));
            }
            // The declared length only ever makes the buffer smaller.
            upload.push(chunk, declared.filter(|&declared| declared >= length).unwrap_or(limit))?;
        }
        let deadline = deadline.get_or_insert_with(|| Box::pin(sleep(gate.body_timeout)));
        if deadline.as_mut().poll(context).is_ready() {
            return Poll::Ready(Err(Cause::BodyTooSlow));
        }
        upload.park(context.waker())?;
        Poll::Pending
    })
    .await?;
    Ok(upload)
}

/// The value of `Content-Length`. One too large to hold is over any limit.
pub(crate) fn declared_length(headers: &(impl Headers + ?Sized)) -> Option<usize> {
    let (_, value) =
        headers.lines().find(|(name, _)| name.eq_ignore_ascii_case("content-length"))?;
    let digits = str::from_utf8(value).ok()?.trim();
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| digits.parse().unwrap_or(usize::MAX))
}
