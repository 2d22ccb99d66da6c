//! The parts of a request that a scheme reads.

pub(crate) mod entries;
pub(crate) mod form;
pub(crate) mod multipart;
pub(crate) mod url;

use crate::scheme::plan::Plan;
use crate::scheme::plan::table::{MAX_HEADERS, Slot};
use crate::{Headers, VerifyError};

#[derive(Clone, Copy)]
pub(crate) struct Request<'r> {
    pub method: &'r str,
    /// The path and query, or a whole URL, where the caller has it.
    pub target: Option<&'r str>,
    pub headers: &'r Captured<'r>,
    pub body: &'r [u8],
    /// The most bytes that the body may inflate to.
    pub limit: usize,
}

impl Request<'static> {
    pub const EMPTY: Self =
        Self { method: "", target: None, headers: &NO_HEADERS, body: b"", limit: 0 };
}

static NO_HEADERS: Captured<'static> = Captured { first: [None; MAX_HEADERS], more: Vec::new() };

/// Where a rule may read any header, each line is kept as a name and a value under these.
const ANY_NAME: Slot = MAX_HEADERS;
const ANY_VALUE: Slot = MAX_HEADERS + 1;

/// The values of a scheme's headers, by slot.
#[derive(Clone, Default)]
pub(crate) struct Captured<'a> {
    first: [Option<&'a [u8]>; MAX_HEADERS],
    /// Further lines of signature headers. Nearly always empty, and then not allocated.
    more: Vec<(Slot, &'a [u8])>,
}

impl<'a> Captured<'a> {
    #[inline]
    pub fn read(
        &mut self,
        plan: &Plan,
        headers: &'a (impl Headers + ?Sized),
    ) -> Result<(), VerifyError> {
        self.read_beside(plan, headers, |_, _| {})
    }

    /// Also shows `other` each line, which saves it a pass of its own.
    #[inline]
    pub fn read_beside(
        &mut self,
        plan: &Plan,
        headers: &'a (impl Headers + ?Sized),
        mut other: impl FnMut(&str, &[u8]),
    ) -> Result<(), VerifyError> {
        for (name, value) in headers.lines() {
            other(name, value);
            if let Some(slot) = plan.headers.slot(name) {
                self.keep(plan, slot, value.trim_ascii())?;
            }
        }
        for &(slot, fallback) in &plan.headers.fallbacks {
            if self.first[slot].is_none() {
                self.first[slot] = self.first[fallback];
                self.more
                    .iter_mut()
                    .filter(|line| line.0 == fallback)
                    .for_each(|line| line.0 = slot);
            }
        }
        if plan.reads_any_header {
            self.read_others(plan, &mut headers.lines());
        }
        Ok(())
    }

    #[cold]
    fn read_others(&mut self, plan: &Plan, lines: &mut dyn Iterator<Item = (&'a str, &'a [u8])>) {
        for (name, value) in lines {
            let value = value.trim_ascii();
            let begins = |start: &str| {
                name.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start))
            };
            match plan.more_headers.iter().find(|(start, _)| begins(start)) {
                Some(&(_, slot)) if plan.headers.slot(name).is_none() => self.push(slot, value),
                _ => self.more.extend([(ANY_NAME, name.as_bytes()), (ANY_VALUE, value)]),
            }
        }
    }

    /// Every line's name and value, where the scheme has a rule that reads them.
    pub fn all(&self) -> Vec<(&'a [u8], &'a [u8])> {
        let under =
            |slot: Slot| self.more.iter().filter(move |line| line.0 == slot).map(|line| line.1);
        under(ANY_NAME).zip(under(ANY_VALUE)).collect()
    }

    #[inline]
    pub fn get(&self, slot: Slot) -> Option<&'a [u8]> {
        self.first[slot]
    }

    #[inline]
    pub fn require(&self, plan: &Plan, slot: Slot) -> Result<&'a [u8], VerifyError> {
        self.get(slot).ok_or_else(|| missing(plan, slot))
    }

    pub fn named(&self, plan: &Plan, name: &str) -> Option<&'a [u8]> {
        self.get(plan.headers.slot(name)?)
    }

    /// Every line of a signature header.
    pub fn lines(&self, slot: Slot) -> impl Iterator<Item = &'a [u8]> {
        let more = self.more.iter().filter(move |line| line.0 == slot).map(|line| line.1);
        self.get(slot).into_iter().chain(more)
    }

    /// Copies the values in the slots that are `wanted`.
    pub fn copy(&self, wanted: impl Fn(Slot) -> bool) -> OwnedHeaders {
        let mut held = OwnedHeaders(Vec::new());
        for (slot, value) in self.first.iter().enumerate() {
            if let Some(value) = value.filter(|_| wanted(slot)) {
                held.push(slot, value);
            }
        }
        self.more.iter().filter(|line| wanted(line.0)).for_each(|line| held.push(line.0, line.1));
        held
    }

    /// Copies what a delivery reads, which is no signature or credential.
    pub fn copy_fields(&self, plan: &Plan) -> OwnedHeaders {
        self.copy(|slot| !plan.holds_proof(slot))
    }

    #[inline]
    fn keep(&mut self, plan: &Plan, slot: Slot, value: &'a [u8]) -> Result<(), VerifyError> {
        if value.is_empty() {
            return Ok(());
        }
        if plan.is_list(slot) {
            self.push(slot, value);
            return Ok(());
        }
        let value = if plan.credential == Some(slot) { value } else { unjoin(value) };
        if self.first[slot].replace(value).is_some_and(|earlier| earlier != value) {
            return Err(conflicting(plan, slot));
        }
        Ok(())
    }

    #[inline]
    pub fn push(&mut self, slot: Slot, value: &'a [u8]) {
        match self.first.get_mut(slot) {
            Some(first @ None) => *first = Some(value),
            _ => self.more.push((slot, value)),
        }
    }
}

/// [`Captured`] values that outlive their request, in one allocation: each line's slot, length and
/// bytes.
#[derive(Clone)]
pub(crate) struct OwnedHeaders(Vec<u8>);

impl OwnedHeaders {
    pub fn get(&self, slot: Slot) -> Option<&[u8]> {
        self.lines().find(|line| line.0 == slot).map(|line| line.1)
    }

    #[cfg(feature = "receiver")]
    pub fn to_captured(&self) -> Captured<'_> {
        let mut captured = Captured::default();
        self.lines().for_each(|(slot, value)| captured.push(slot, value));
        captured
    }

    fn push(&mut self, slot: Slot, value: &[u8]) {
        // 128 bytes hold the id and the type of most senders.
        self.0.reserve(128_usize.saturating_sub(self.0.len()));
        self.0.push(slot as u8);
        self.0.extend_from_slice(&value.len().to_ne_bytes());
        self.0.extend_from_slice(value);
    }

    fn lines(&self) -> impl Iterator<Item = (Slot, &[u8])> {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || {
            let (slot, line) = rest.split_first()?;
            let (length, line) = line.split_first_chunk()?;
            let value;
            (value, rest) = line.split_at(usize::from_ne_bytes(*length));
            Some((Slot::from(*slot), value))
        })
    }
}

/// Undoes a proxy's joining of equal lines: `a, a` is `a`.
#[inline]
fn unjoin(value: &[u8]) -> &[u8] {
    if has_byte(value, b',') { first_of_repeats(value).unwrap_or(value) } else { value }
}

#[cold]
fn first_of_repeats(value: &[u8]) -> Option<&[u8]> {
    let mut pieces = value.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
    pieces.next().filter(|first| !first.is_empty() && pieces.all(|piece| piece == *first))
}

/// With no early exit this becomes a few vector instructions, quicker than a call for short values.
#[inline]
pub(super) fn has_byte(value: &[u8], wanted: u8) -> bool {
    value.iter().fold(false, |found, &byte| found | (byte == wanted))
}

#[cold]
fn missing(plan: &Plan, slot: Slot) -> VerifyError {
    let name = plan.headers.name(slot).into();
    if plan.headers.is_field(slot) {
        VerifyError::MissingField { name }
    } else {
        VerifyError::MissingHeader { name }
    }
}

#[cold]
pub(super) fn conflicting(plan: &Plan, slot: Slot) -> VerifyError {
    if plan.headers.is_field(slot) {
        VerifyError::MalformedBody
    } else {
        VerifyError::ConflictingHeader { name: plan.headers.name(slot).into() }
    }
}
