//! Bounds the memory held for bodies, from their first byte until they are handled or stored.
//!
//! An upload that has to wait parks its buffer here. When room runs out, the buffers that have
//! gone longest without real progress are freed on the spot, so stalling cannot shut anyone out.
//! A part of the budget is only for small bodies, so neither can a burst of large ones.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::Waker;

use bytes::Bytes;

use super::Gate;
use crate::{Cause, lock};

/// An upload goes to the back of the line only after this many bytes, so a trickle counts as a stall.
const REAL_PROGRESS: usize = 16 << 10;

/// Nearly every delivery is smaller than this.
const SMALL_BODY: usize = 256 << 10;

/// A [buffer budget](crate::ReceiverBuilder::buffer_budget) that several receivers and intakes can
/// [share](crate::ReceiverBuilder::share_budget), so that their number does not multiply it.
#[derive(Clone)]
pub struct BufferBudget(pub(crate) Arc<Budget>);

pub(crate) struct Budget {
    pub limit: usize,
    /// The part of the limit that large bodies leave alone.
    reserve: AtomicUsize,
    used: AtomicUsize,
    turns: AtomicU64,
    line: Mutex<Line>,
}

/// The parked uploads, in the order in which they last made progress.
#[derive(Default)]
struct Line {
    parked: BTreeMap<u64, Parked>,
    small_bytes: usize,
}

struct Parked {
    buffer: Vec<u8>,
    waker: Waker,
    is_large: bool,
}

impl BufferBudget {
    /// Room for this many bytes in all.
    pub fn new(bytes: usize) -> Self {
        Self(Arc::new(Budget {
            limit: bytes,
            reserve: (bytes / 3).into(),
            used: 0.into(),
            turns: 0.into(),
            line: Mutex::default(),
        }))
    }
}

impl fmt::Debug for BufferBudget {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("BufferBudget").field(&self.0.limit).finish()
    }
}

impl Budget {
    /// The largest body has to fit beside the reserve, and as much again of stalled small ones.
    pub fn make_room_for(&self, body_limit: usize) {
        self.reserve.fetch_min((self.limit - body_limit) / 2, Relaxed);
    }

    fn reserve(&self) -> usize {
        self.reserve.load(Relaxed)
    }

    fn take(&self, bytes: usize, is_large: bool) -> Result<(), Cause> {
        let ceiling = if is_large { self.limit - self.reserve() } else { self.limit };
        let add = |used: usize| used.checked_add(bytes).filter(|&total| total <= ceiling);
        while self.used.fetch_update(Relaxed, Relaxed, add).is_err() {
            let mut line = lock(&self.line);
            let spares_small = is_large && line.small_bytes <= self.reserve();
            let first = line.parked.iter().find(|(_, parked)| parked.is_large || !spares_small);
            let turn = first.map(|(turn, _)| *turn);
            let evicted = turn.and_then(|turn| line.remove(turn)).ok_or(Cause::BodyDropped)?;
            drop(line);
            self.used.fetch_sub(evicted.buffer.capacity(), Relaxed);
            evicted.waker.wake();
        }
        Ok(())
    }
}

impl Line {
    fn insert(&mut self, turn: u64, parked: Parked) {
        self.small_bytes += if parked.is_large { 0 } else { parked.buffer.capacity() };
        self.parked.insert(turn, parked);
    }

    fn remove(&mut self, turn: u64) -> Option<Parked> {
        let parked = self.parked.remove(&turn)?;
        self.small_bytes -= if parked.is_large { 0 } else { parked.buffer.capacity() };
        Some(parked)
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
    is_large: bool,
}

impl<'b> Upload<'b> {
    #[inline]
    pub fn new(budget: &'b Budget, declared: Option<usize>) -> Self {
        Self {
            budget,
            first: Bytes::new(),
            buffer: Vec::new(),
            charged: 0,
            turn: None,
            is_parked: false,
            is_large: declared.is_some_and(|length| length > SMALL_BODY),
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
        let buffer = std::mem::take(&mut self.buffer);
        lock(&self.budget.line)
            .insert(turn, Parked { buffer, waker: waker.clone(), is_large: self.is_large });
        (self.charged, self.is_parked) = (0, true);
        Ok(())
    }

    /// Takes the buffer back, unless it was freed in the meantime.
    #[inline]
    pub fn resume(&mut self) -> Result<(), Cause> {
        let Some((turn, _)) = self.turn.filter(|_| self.is_parked) else { return Ok(()) };
        self.is_parked = false;
        self.buffer = lock(&self.budget.line).remove(turn).ok_or(Cause::BodyDropped)?.buffer;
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
        self.charge(
            self.charged.saturating_add(bytes).min(self.budget.limit - self.budget.reserve()),
        )
    }

    pub fn into_share(mut self, gate: &Arc<Gate>) -> Arc<Share> {
        Arc::new(Share { gate: gate.clone(), bytes: std::mem::take(&mut self.charged).into() })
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
            self.is_large |= total > SMALL_BODY;
            self.budget.take(total - self.charged, self.is_large)?;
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
    bytes: AtomicUsize,
}

impl Share {
    pub fn gate(&self) -> &Gate {
        &self.gate
    }

    /// Gives back all but this much.
    pub fn shrink_to(&self, bytes: usize) {
        let before = self.bytes.fetch_min(bytes, Relaxed);
        self.gate.budget.used.fetch_sub(before.saturating_sub(bytes), Relaxed);
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
