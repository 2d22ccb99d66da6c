//! Reads a body under the limits on size, time and memory.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::time::{Sleep, sleep};

use super::Gate;
use super::budget::Upload;
use crate::Cause;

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
    let mut upload = Upload::new(&gate.budget, declared);
    // The deadline is set on the first wait, which most bodies never need.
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

/// The value of this line, if it is `Content-Length`. One too large to hold is over any limit.
#[inline]
pub(crate) fn declared_length(name: &str, value: &[u8]) -> Option<usize> {
    (name == "content-length" || name.eq_ignore_ascii_case("content-length")).then_some(())?;
    let add = |sum: usize, digit: &u8| {
        digit
            .is_ascii_digit()
            .then(|| sum.saturating_mul(10).saturating_add(usize::from(digit - b'0')))
    };
    Some(value.trim_ascii()).filter(|digits| !digits.is_empty())?.iter().try_fold(0, add)
}
