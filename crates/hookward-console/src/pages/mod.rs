//! A file for each page.

pub(crate) mod confirm;
pub(crate) mod download;
pub(crate) mod entry;
pub(crate) mod event;
pub(crate) mod events;
pub(crate) mod failures;
pub(crate) mod job;
pub(crate) mod login;
pub(crate) mod overview;
pub(crate) mod quarantine;
mod troubles;
mod welcome;

type Answer = Result<http::Response<bytes::Bytes>, crate::problem::Problem>;

/// The rows on one page of a list.
const PAGE_SIZE: usize = 50;

/// Counts stop here, so that a page takes no longer for a million events.
const COUNT_CAP: u32 = 500;

/// As many of a route's dead events, and of its waiting ones, are read to group them.
const SAMPLE: u32 = 200;

/// What a list takes besides its filter.
const LIST_FIELDS: &[&str] = &["before", "pinned", "did", "tally"];
