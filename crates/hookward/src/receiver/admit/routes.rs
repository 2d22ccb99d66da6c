//! Notices one receiver in front of several routes, where an event that goes to two would run on
//! only one.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::Scheme;
use crate::scheme::Source;

pub(crate) struct Routes {
    /// The tenant and path of the first authentic delivery.
    first: OnceLock<(Option<Box<str>>, Box<str>)>,
    is_settled: AtomicBool,
}

impl Routes {
    pub fn new(scheme: &Scheme, dedupes: bool) -> Self {
        let has_url =
            |key: &[Source]| key.contains(&Source::Url) || key.contains(&Source::SignedUrl);
        let is_harmless = !dedupes || scheme.keys().next().is_some_and(has_url);
        Self { first: OnceLock::new(), is_settled: is_harmless.into() }
    }

    /// True once: for the first delivery that shows a second path.
    #[inline]
    pub fn is_second(&self, tenant: Option<&str>, target: &str) -> bool {
        if self.is_settled.load(Relaxed) {
            return false;
        }
        let path = target.split_once('?').map_or(target, |(path, _)| path).trim_end_matches('/');
        let first = self.first.get_or_init(|| (tenant.map(Into::into), path.into()));
        first.0.as_deref() == tenant && *first.1 != *path && !self.is_settled.swap(true, Relaxed)
    }
}
