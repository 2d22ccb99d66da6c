//! Bounds the memory held for requests that nobody has vouched for yet.
//!
//! An upload that has to wait parks its buffer here. When room runs out, the buffers that have
//! gone longest without real progress are freed on the spot, so stalling cannot shut anyone out.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::Waker;

use bytes::Bytes;

use super::Gate;
use crate::{Cause, lock};

/// An upload goes to the back of the line only after this many bytes, so a trickle counts as a stall.
const REAL_PROGRESS: usize = 16 << 10;

pub(crate) struct Budget {
    limit: usize,
    used: AtomicUsize,
    turns: AtomicU64,
    parked: Mutex<BTreeMap<u64, (Vec<u8>, Waker)>>,
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        Self { limit, used: 0.into(), turns: 0.into(), parked: Mutex::default() }
    }

    fn take(&self, bytes: usize) -> Result<(), Cause> {
        let add = |used: usize| used.checked_add(bytes).filter(|&total| total <= self.limit);
        while self.used.fetch_update(Relaxed, Relaxed, add).is_err() {
            let (_, (buffer, waker)) = lock(&self.parked).pop_first().ok_or(Cause::BodyDropped)?;
            self.used.fetch_sub(buffer.capacity(), Relaxed);
            waker.wake();
        }
        Ok(())
    }
}

/// One request's body so far, and its share of the budget, which it keeps until dropped.
pub(crate) struct Upload<'b> {
    budget: &'b Budget,
    /// The only chunk so far. Most bodies have just one, and are never copied.
    first: Bytes,
    buffer: Vec<u8>,
    charged: usize,
    /// Its place in the line, and its length on taking that place.
    turn: Option<(u64, usize)>,
    is_parked: bool,
}

impl<'b> Upload<'b> {
    #[inline]
    pub fn new(budget: &'b Budget) -> Self {
        Self {
            budget,
            first: Bytes::new(),
            buffer: Vec::new(),
            charged: 0,
            turn: None,
            is_parked: false,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.first.len() + self.buffer.len()
    }

    /// Adds a chunk. Room is taken for what has arrived, doubling but never beyond `most`.
    #[inline]
    pub fn push(&mut self, chunk: Bytes, most: usize) -> Result<(), Cause> {
        if self.len() == 0 {
            self.charge(chunk.len())?;
            self.first = chunk;
            return Ok(());
        }
        let needed = self.len() + chunk.len();
        if needed > self.buffer.capacity() {
            self.grow(self.len().saturating_mul(2).min(most).max(needed))?;
        }
        self.buffer.extend_from_slice(&chunk);
        Ok(())
    }

    /// Hands the buffer over until the next poll.
    pub fn park(&mut self, waker: &Waker) -> Result<(), Cause> {
        if self.len() == 0 {
            return Ok(());
        }
        // A chunk can keep a much larger read buffer alive, which the budget would not see.
        self.grow(self.len().max(self.buffer.capacity()))?;
        let length = self.len();
        let turn = self.turn.filter(|(_, earlier)| length - earlier < REAL_PROGRESS);
        let (turn, _) = *self
            .turn
            .insert(turn.unwrap_or_else(|| (self.budget.turns.fetch_add(1, Relaxed), length)));
        lock(&self.budget.parked).insert(turn, (std::mem::take(&mut self.buffer), waker.clone()));
        (self.charged, self.is_parked) = (0, true);
        Ok(())
    }

    /// Takes the buffer back, unless it was freed in the meantime.
    #[inline]
    pub fn resume(&mut self) -> Result<(), Cause> {
        let Some((turn, _)) = self.turn.filter(|_| self.is_parked) else { return Ok(()) };
        self.is_parked = false;
        (self.buffer, _) = lock(&self.budget.parked).remove(&turn).ok_or(Cause::BodyDropped)?;
        self.charged = self.buffer.capacity();
        Ok(())
    }

    #[inline]
    pub fn take_body(&mut self) -> Bytes {
        if self.buffer.is_empty() {
            std::mem::take(&mut self.first)
        } else {
            std::mem::take(&mut self.buffer).into()
        }
    }

    /// Takes room for what the body may inflate to.
    pub fn reserve(&mut self, bytes: usize) -> Result<(), Cause> {
        self.charge(self.charged.saturating_add(bytes).min(self.budget.limit))
    }

    pub fn into_share(mut self, gate: &Arc<Gate>) -> Share {
        Share { gate: gate.clone(), bytes: std::mem::take(&mut self.charged) }
    }

    /// Moves everything into a buffer of this capacity.
    fn grow(&mut self, capacity: usize) -> Result<(), Cause> {
        self.charge(capacity)?;
        self.buffer.reserve_exact(capacity - self.buffer.len());
        self.buffer.extend_from_slice(&std::mem::take(&mut self.first));
        // A parked buffer is accounted for by its capacity, which the allocator may round up.
        self.charge(self.buffer.capacity())
    }

    fn charge(&mut self, total: usize) -> Result<(), Cause> {
        if total > self.charged {
            self.budget.take(total - self.charged)?;
            self.charged = total;
        }
        Ok(())
    }
}

impl Drop for Upload<'_> {
    #[inline]
    fn drop(&mut self) {
        // If the buffer was freed while parked, so was its share.
        let _ = self.resume();
        self.budget.used.fetch_sub(self.charged, Relaxed);
    }
}

/// A finished upload's share of the budget, free to outlive its request.
pub(crate) struct Share {
    gate: Arc<Gate>,
    bytes: usize,
}

impl Share {
    pub fn gate(&self) -> &Gate {
        &self.gate
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.gate.budget.used.fetch_sub(self.bytes, Relaxed);
    }
}
