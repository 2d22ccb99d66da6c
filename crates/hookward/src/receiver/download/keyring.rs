//! Keeps downloaded keys by name, and decides when a request may cause a download.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use lru::LruCache;
use tokio::sync::watch;
use tokio::time::{Instant, timeout};

use super::BoxError;
use crate::lock;
use crate::store::erased::BoxFuture;

/// How long after its last download a key still serves while its source is down.
const MAX_AGE: Duration = Duration::from_secs(24 * 3600);

/// The least time between two downloads under one name.
const PAUSE: Duration = Duration::from_secs(10);

/// How long a request that an old key could serve waits for a newer one.
const REFRESH_WAIT: Duration = Duration::from_secs(1);

/// Misses are kept apart, so that no number of them pushes out a real key.
const MAX_CACHED: NonZeroUsize = NonZeroUsize::new(256).unwrap();
const MAX_MISSES: NonZeroUsize = NonZeroUsize::new(16 << 10).unwrap();

/// Each name that is not cached costs this much time, and time can be borrowed ahead up to a limit.
const COST: Duration = Duration::from_secs(2);
const CREDIT: Duration = COST.saturating_mul(16);

/// A sender's retry brings its name again, and so still gets in when new names have used up theirs.
const CREDIT_IF_SEEN: Duration = COST.saturating_mul(24);

/// The keys and how long they stay fresh, or `None` if the source says that there are no such keys.
pub(crate) type Download<T> = BoxFuture<'static, Result<Option<(T, Duration)>, BoxError>>;

pub(crate) struct Keyring<T> {
    state: Arc<Mutex<State<T>>>,
    timeout: Duration,
}

#[derive(Clone)]
pub(crate) struct CachedKeys<T> {
    pub keys: T,
    pub downloaded: Instant,
    fresh_for: Duration,
    tried: Instant,
}

struct State<T> {
    cached: LruCache<String, CachedKeys<T>>,
    /// By a name's hash: when it was last tried, if it ever was.
    misses: LruCache<u64, Option<Instant>>,
    hasher: RandomState,
    /// Each channel closes when its download has ended.
    running: HashMap<String, watch::Receiver<()>>,
    paid_until: Instant,
}

impl<T: Clone + Send + 'static> Keyring<T> {
    pub fn new(timeout: Duration) -> Self {
        let state = State {
            cached: LruCache::sparse(MAX_CACHED),
            misses: LruCache::sparse(MAX_MISSES),
            hasher: RandomState::new(),
            running: HashMap::new(),
            paid_until: Instant::now(),
        };
        Self { state: Arc::new(Mutex::new(state)), timeout }
    }

    /// What is cached under `name`, if it `suffices`, perhaps after a download. `label` is for the
    /// log.
    pub async fn get(
        &self,
        name: &str,
        label: &str,
        suffices: impl Fn(&CachedKeys<T>) -> bool,
        download: impl FnOnce() -> Download<T>,
    ) -> Option<CachedKeys<T>> {
        let (old, running, started) = {
            let mut state = lock(&self.state);
            let old = state.usable(name).filter(&suffices);
            if old.as_ref().is_some_and(|cached| cached.downloaded.elapsed() < cached.fresh_for) {
                return old;
            }
            let started = state.may_download(name).then(|| {
                let (ended, running) = watch::channel(());
                state.running.insert(name.into(), running);
                Running { state: self.state.clone(), name: name.into(), _ended: ended }
            });
            (old, state.running.get(name).cloned(), started)
        };
        if let Some(started) = started {
            // The download has its own task, so that a sender who hangs up cannot cancel it.
            tokio::spawn(started.run(download(), label.into(), self.timeout));
        }
        let Some(mut running) = running else { return old };
        let _ = timeout(if old.is_some() { REFRESH_WAIT } else { self.timeout }, running.changed())
            .await;
        lock(&self.state).usable(name).filter(suffices)
    }
}

impl<T: Clone> State<T> {
    fn usable(&mut self, name: &str) -> Option<CachedKeys<T>> {
        self.cached.get(name).filter(|cached| cached.downloaded.elapsed() < MAX_AGE).cloned()
    }

    fn may_download(&mut self, name: &str) -> bool {
        let now = Instant::now();
        if self.running.contains_key(name) {
            return false;
        }
        if let Some(cached) = self.cached.get_mut(name) {
            let is_due = now - cached.tried >= PAUSE;
            if is_due {
                cached.tried = now;
            }
            return is_due;
        }
        let hash = self.hasher.hash_one(name);
        let credit = match self.misses.get(&hash) {
            Some(Some(tried)) if now - *tried < PAUSE => return false,
            Some(_) => CREDIT_IF_SEEN,
            None => CREDIT,
        };
        let paid_until = self.paid_until.max(now) + COST;
        let is_allowed = paid_until <= now + credit;
        if is_allowed {
            self.paid_until = paid_until;
        }
        self.misses.put(hash, is_allowed.then_some(now));
        is_allowed
    }
}

/// One download's place among the running ones, which it gives up however it ends.
struct Running<T> {
    state: Arc<Mutex<State<T>>>,
    name: String,
    _ended: watch::Sender<()>,
}

impl<T> Running<T> {
    async fn run(self, download: Download<T>, label: String, limit: Duration) {
        let started = Instant::now();
        let outcome =
            timeout(limit, download).await.unwrap_or_else(|_| Err("it took too long".into()));
        match outcome {
            Ok(Some((keys, fresh_for))) => {
                let cached =
                    CachedKeys { keys, downloaded: Instant::now(), fresh_for, tried: started };
                lock(&self.state).cached.put(self.name.clone(), cached);
                tracing::debug!(from = label, "downloaded");
            }
            Ok(None) => drop(lock(&self.state).cached.pop(&self.name)),
            Err(error) => {
                let causes = std::iter::successors(error.source(), |&cause| cause.source());
                let error =
                    causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}"));
                // A client's error may repeat the URL, whose query may be a token.
                let error = match self.name.split_once('?') {
                    Some((_, query)) => error.replace(query, "…"),
                    None => error,
                };
                tracing::error!(from = label, ?error, "a download failed");
            }
        }
    }
}

impl<T> Drop for Running<T> {
    fn drop(&mut self) {
        lock(&self.state).running.remove(&self.name);
    }
}
