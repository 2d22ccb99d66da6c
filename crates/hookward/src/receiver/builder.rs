use std::any::{Any, TypeId};
use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::Response;

use super::admit::Gate;
use super::admit::budget::BufferBudget;
use super::admit::events::Selector;
use super::admit::filter::Filter;
use super::admit::handshake::KeepSecret;
use super::admit::key::{CustomKey, KeyMaker};
use super::admit::routes::Routes;
use super::auth::Authority;
use super::download::options::Downloads;
use super::fan_out::{FanOut, Route};
use super::intake::{Inner, Intake};
#[cfg(feature = "recovery")]
use super::quarantine::{Keeper, Quarantine};
use super::reply::{Replacer, Replies};
use super::run::activity::Activity;
use super::run::dedupe::{Dedupe, Owners};
use super::telemetry::Telemetry;
use super::wiring::{self, Records};
use super::{Receiver, Shared};
use crate::error::ensure;
use crate::inbox::Sink;
use crate::scheme::Synchronous;
use crate::scheme::spec::{BODY_LIMIT, Spec};
use crate::store::erased::DynStore;
use crate::store::{MemoryStore, Store};
use crate::{Cause, ConfigError, Delivery, Scheme};

/// Times beyond this would overflow clocks and stores.
const MAX_DURATION: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

const LEASE: Duration = Duration::from_secs(10);

/// Settings for a [`Receiver`] or an [`Intake`].
#[must_use]
pub struct ReceiverBuilder {
    authority: Result<Authority, ConfigError>,
    pub(super) keep_secret: Option<KeepSecret>,
    pub(super) downloads: Downloads,
    storage: Option<Storage>,
    dedupes: bool,
    custom_key: Option<CustomKey>,
    filter: Option<Filter>,
    replacer: Option<Replacer>,
    fails_open: bool,
    lease: Option<Duration>,
    run_limit: Option<Duration>,
    retention: Option<Duration>,
    store_timeout: Option<Duration>,
    lookup_timeout: Duration,
    body_timeout: Duration,
    body_limit: Option<usize>,
    buffer_budget: Option<usize>,
    shared_budget: Option<BufferBudget>,
    max_batch_items: Option<usize>,
    max_handlers: Option<usize>,
    #[cfg(feature = "recovery")]
    quarantine: Option<Box<dyn Quarantine>>,
}

struct Storage {
    store: Box<dyn DynStore>,
    store_type: TypeId,
    memory: Option<MemoryStore>,
    scope: String,
}

impl Storage {
    fn new(store: impl Store, scope: String) -> Self {
        let memory = (&store as &dyn Any).downcast_ref::<MemoryStore>().cloned();
        Self { store_type: store.type_id(), store: Box::new(store), memory, scope }
    }
}

impl ReceiverBuilder {
    pub(super) fn new(authority: Result<Authority, ConfigError>) -> Self {
        Self {
            authority,
            keep_secret: None,
            downloads: Downloads::default(),
            storage: None,
            dedupes: true,
            custom_key: None,
            filter: None,
            replacer: None,
            fails_open: false,
            lease: None,
            run_limit: None,
            retention: None,
            store_timeout: None,
            lookup_timeout: Duration::from_secs(5),
            body_timeout: Duration::from_secs(30),
            body_limit: None,
            buffer_budget: None,
            shared_budget: None,
            max_batch_items: None,
            max_handlers: None,
            #[cfg(feature = "recovery")]
            quarantine: None,
        }
    }

    /// Keeps records in `store`. Default: a [`MemoryStore`] of the receiver's own.
    ///
    /// `scope` names the endpoint. Receivers share records only if their scopes are equal, and a
    /// changed scope forgets every event.
    pub fn dedupe(mut self, store: impl Store, scope: impl Into<String>) -> Self {
        self.storage = Some(Storage::new(store, scope.into()));
        self.dedupes = true;
        self
    }

    /// Only verifies: every authentic delivery runs, **including retries and replays**.
    pub fn without_dedupe(mut self) -> Self {
        self.dedupes = false;
        self
    }

    /// Names events with a function of the delivery and the event's bytes: the body, or one item of
    /// a batch. On `None` or an empty name, the scheme's keys apply. Read only what is signed.
    pub fn key_with(
        mut self,
        name: impl Fn(&Delivery<'_>, &[u8]) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        self.custom_key = Some(Arc::new(name));
        self
    }

    /// Runs the handler only for these event types. The others are acknowledged and logged. An
    /// event whose type cannot be read still runs.
    ///
    /// `*` stands for any text, as in `invoice.*`; commas separate types; and case does not count.
    /// With a [subtype](Delivery::event_subtype), name either `type` or `type.subtype`.
    pub fn event_types(mut self, types: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.filter = Some(Filter::new(types.into_iter().map(Into::into)));
        self
    }

    /// Replaces the receiver's own replies. The function gets each cause and its default reply.
    ///
    /// It cannot turn a failure into 2xx, which would lose the event: such a status is ignored,
    /// unless the cause is [`Duplicate`](Cause::Duplicate) or [`Ignored`](Cause::Ignored).
    pub fn replies(
        mut self,
        replace: impl Fn(&Cause, Response<Bytes>) -> Response<Bytes> + Send + Sync + 'static,
    ) -> Self {
        self.replacer = Some(Box::new(replace));
        self
    }

    /// Runs the handler when the store cannot be reached, **so that repeats run too**.
    /// Default: 503. Verification never fails open.
    pub fn fail_open(mut self) -> Self {
        self.fails_open = true;
        self
    }

    /// How long a claim outlives a process that died. It is renewed while the handler runs.
    /// Default: 10 s, or a quarter of the sender's retry window if that is less.
    pub fn lease(mut self, lease: Duration) -> Self {
        self.lease = Some(lease);
        self
    }

    /// When a handler is dropped and its claim released.
    /// Default: 10 min, or half the sender's retry window if that is less.
    pub fn run_limit(mut self, limit: Duration) -> Self {
        self.run_limit = Some(limit);
        self
    }

    /// How long a handled event is remembered. Default: [`Scheme::retention`](crate::Scheme::retention),
    /// worked out with the verifier's tolerance.
    pub fn retention(mut self, retention: Duration) -> Self {
        self.retention = Some(retention);
        self
    }

    /// The time allowed for one call to the store. Default: 1 s, or 5 s for an inbox.
    pub fn store_timeout(mut self, timeout: Duration) -> Self {
        self.store_timeout = Some(timeout);
        self
    }

    /// The time allowed for a tenant look-up, a token's validation or a download. Default: 5 s.
    pub fn lookup_timeout(mut self, timeout: Duration) -> Self {
        self.lookup_timeout = timeout;
        self
    }

    /// The time allowed for the whole body to arrive. Default: 30 s.
    pub fn body_timeout(mut self, timeout: Duration) -> Self {
        self.body_timeout = timeout;
        self
    }

    /// The largest body, in bytes, as it arrives and when inflated. Default: the scheme's, 5 MiB
    /// for most.
    pub fn body_limit(mut self, bytes: usize) -> Self {
        self.body_limit = Some(bytes);
        self
    }

    /// The most bytes held for the bodies of all requests, until they are handled or stored.
    /// Stalled uploads are dropped first, and a third is kept for bodies of up to 256 KiB.
    /// Default: 256 MiB, or 64 MiB more than the body limit if that is more.
    pub fn buffer_budget(mut self, bytes: usize) -> Self {
        self.buffer_budget = Some(bytes);
        self.shared_budget = None;
        self
    }

    /// In place of a [`buffer_budget`](Self::buffer_budget) of its own.
    pub fn share_budget(mut self, budget: &BufferBudget) -> Self {
        self.buffer_budget = Some(budget.0.limit);
        self.shared_budget = Some(budget.clone());
        self
    }

    /// The most items that are claimed one by one. A larger batch is claimed whole. Default:
    /// 10,000.
    pub fn max_batch_items(mut self, count: usize) -> Self {
        self.max_batch_items = Some(count);
        self
    }

    /// The most verified deliveries in progress at once. Others are told to retry. Default: no cap.
    pub fn max_handlers(mut self, count: usize) -> Self {
        self.max_handlers = Some(count);
        self
    }

    /// Keeps what an intake refuses or ignores, and each repeat whose body differs, so that it can
    /// be released later. `hookward-sql` has the quarantine. Default: these are only logged.
    #[cfg(feature = "recovery")]
    pub fn quarantine(mut self, quarantine: impl Quarantine) -> Self {
        self.quarantine = Some(Box::new(quarantine));
        self
    }

    /// Checks the settings.
    ///
    /// # Errors
    /// If a setting cannot work, or would let a replay through. The message names it.
    #[track_caller]
    pub fn build(mut self) -> Result<Receiver, ConfigError> {
        let scheme = self.scheme()?;
        #[cfg(feature = "recovery")]
        ensure(self.quarantine.is_none(), "quarantine: only an intake has one")?;
        let window = scheme.spec().retry_window();
        let lease = checked("lease", self.lease.unwrap_or(LEASE.min(window / 4)))?;
        let run_limit = self.run_limit.unwrap_or(Duration::from_secs(600).min(window / 2));
        let run_limit = checked("run_limit", run_limit)?;
        let timeout =
            checked("store_timeout", self.store_timeout.unwrap_or(Duration::from_secs(1)))?;
        let fails_open = self.fails_open;
        let max_handlers = self.max_handlers.unwrap_or(usize::MAX);
        let own_store = || Storage::new(MemoryStore::default(), scheme.name().into());
        let Storage { store, store_type, memory, scope } =
            self.storage.take().unwrap_or_else(own_store);
        ensure(max_handlers > 0, "max_handlers: no handler could run")?;
        ensure(
            memory.as_ref().is_none_or(|memory| memory.capacity() > 0),
            "dedupe: the memory store has no room",
        )?;
        ensure(!scope.trim().is_empty(), "dedupe: the scope is empty")?;

        self.max_batch_items.get_or_insert(10_000);
        let gate = Arc::new(self.into_gate(&scope, Some(lease))?);
        let memory = memory.as_ref().map(MemoryStore::identity);
        if gate.selector.keys.is_some() {
            wiring::check(Location::caller(), Records { scope, store_type, memory }, &gate);
        }
        let retention = gate.selector.retention;
        let dedupe =
            Dedupe { store, owners: Owners::new()?, lease, retention, timeout, fails_open };
        let dedupe = gate.selector.keys.is_some().then_some(dedupe);
        Ok(Receiver(Arc::new(Shared {
            gate,
            dedupe,
            activity: Activity::new(max_handlers),
            run_limit,
        })))
    }

    /// In place of [`build`](Self::build): stores each event in `inbox` and answers at once. The
    /// inbox's workers run the handler.
    ///
    /// # Errors
    /// As [`build`](Self::build); if the sender always acts on the handler's reply; or if a setting
    /// is given that only concerns running in place.
    #[track_caller]
    pub fn intake(self, inbox: impl Sink) -> Result<Intake, ConfigError> {
        let scope = inbox.scope().to_owned();
        let records = Records { scope: scope.clone(), store_type: inbox.type_id(), memory: None };
        let intake = self.single(&scope, inbox)?;
        if intake.0.dedupes {
            wiring::check(Location::caller(), records, &intake.0.gate);
        }
        Ok(intake)
    }

    /// As [`intake`](Self::intake), for several inboxes: a delivery is verified once, and each of
    /// its events is stored in every route that wants it. One that none wants is acknowledged and
    /// logged. `name` stands for the scope in the intake's own logs and metrics.
    ///
    /// An event has the key that an intake of that inbox alone would give it.
    ///
    /// # Errors
    /// As [`intake`](Self::intake); if there is no route, or two have one scope; or if types are
    /// given here and not on the routes.
    #[cfg_attr(not(feature = "recovery"), expect(unused_mut))]
    pub fn fan_out<S: Sink>(
        mut self,
        name: &str,
        routes: impl IntoIterator<Item = Route<S>>,
    ) -> Result<Intake, ConfigError> {
        let timeout = self.check_for_inbox()?;
        ensure(self.filter.is_none(), "event_types: give each route its own")?;
        let custom_key = self.custom_key.clone();
        #[cfg(feature = "recovery")]
        let quarantine = self.quarantine.take();
        let mut gate = self.into_gate(name, None)?;
        let are_keys_signed = gate.are_keys_signed();
        // Keys are made for each route, so the gate need not make any.
        let dedupes = gate.selector.keys.take().is_some();
        let keys = |scope: &str| dedupes.then(|| KeyMaker::new(scope, custom_key.clone()));
        Ok(Intake(Arc::new(Inner {
            fan_out: FanOut::new(routes, &gate, keys)?,
            #[cfg(feature = "recovery")]
            quarantine: quarantine.map(|place| Keeper::new(place, &gate, dedupes, custom_key)),
            gate: gate.into(),
            timeout,
            dedupes,
            are_keys_signed,
        })))
    }

    #[cfg_attr(not(feature = "recovery"), expect(unused_mut))]
    fn single(mut self, scope: &str, inbox: impl Sink) -> Result<Intake, ConfigError> {
        // The gate's own filter would drop an event before the quarantine saw it.
        #[cfg(feature = "recovery")]
        if self.quarantine.is_some() {
            let mut route = Route::new(inbox);
            route.filter = self.filter.take();
            return self.fan_out(scope, [route]);
        }
        let timeout = self.check_for_inbox()?;
        let gate = Arc::new(self.into_gate(scope, None)?);
        Ok(Intake(Arc::new(Inner {
            dedupes: gate.selector.keys.is_some(),
            are_keys_signed: gate.are_keys_signed(),
            gate,
            fan_out: FanOut::single(inbox),
            timeout,
            #[cfg(feature = "recovery")]
            quarantine: None,
        })))
    }

    /// Returns the time allowed for storing.
    fn check_for_inbox(&self) -> Result<Duration, ConfigError> {
        ensure(
            self.scheme()?.spec().synchronous != Synchronous::Always,
            "this sender acts on the handler's reply, so its events cannot wait in an inbox",
        )?;
        for (name, is_set, instead) in [
            ("dedupe", self.storage.is_some(), "the inbox keeps the records, under its own scope"),
            ("fail_open", self.fails_open, "an event that is not stored would be lost"),
            ("lease", self.lease.is_some(), "set it on the worker"),
            ("run_limit", self.run_limit.is_some(), "set it on the worker"),
            ("max_handlers", self.max_handlers.is_some(), "set the worker's concurrency"),
            ("max_batch_items", self.max_batch_items.is_some(), "each item is an event of its own"),
        ] {
            ensure(!is_set, &format!("{name}: this has no use with an inbox; {instead}"))?;
        }
        // The timeout is longer than in place, as a 503 is the end of an event that is never
        // retried.
        checked("store_timeout", self.store_timeout.unwrap_or(Duration::from_secs(5)))
    }

    fn scheme(&self) -> Result<Scheme, ConfigError> {
        Ok(self.authority.as_ref().map_err(Clone::clone)?.engine().scheme.clone())
    }

    /// There is a `lease` where a handler runs in place.
    fn into_gate(self, scope: &str, lease: Option<Duration>) -> Result<Gate, ConfigError> {
        let authority = self.authority?;
        let engine = authority.engine();
        let scheme = engine.scheme.clone();
        let spec = engine.scheme.spec();
        let retention = self.retention.unwrap_or_else(|| spec.retention(engine.tolerance));
        let retention = checked("retention", retention)?;
        let spare = retention.checked_sub(engine.tolerance.unwrap_or_default().saturating_mul(2));
        let spare = spare.ok_or_else(|| {
            ConfigError::new("retention: less than twice the tolerance would let a replay through")
        })?;
        let body_limit =
            self.body_limit.unwrap_or_else(|| default_body_limit(spec, self.buffer_budget));
        let buffer_budget =
            self.buffer_budget.unwrap_or(body_limit.saturating_add(64 << 20).max(256 << 20));
        ensure(body_limit > 0, "body_limit: the limit cannot be zero")?;
        ensure(buffer_budget >= body_limit, "buffer_budget: one body at the limit would not fit")?;
        let budget = self.shared_budget.unwrap_or_else(|| BufferBudget::new(buffer_budget)).0;
        budget.make_room_for(body_limit);
        self.filter.iter().try_for_each(|filter| filter.check(&scheme))?;

        let dedupes = self.dedupes && (spec.dedupe || self.custom_key.is_some());
        let is_signed = scheme.keys().flatten().all(|source| scheme.signs(source));
        // A delivery is let in only for as long as its record would stop a replay.
        let lateness = if spec.retries_keep_timestamp && dedupes && is_signed {
            spec.retry_window().min(spare)
        } else {
            Duration::ZERO
        };
        let lookup_timeout = checked("lookup_timeout", self.lookup_timeout)?;
        // A receiver for set-up must go on refusing every delivery.
        let wants_keys = authority.lacks_keys() && self.keep_secret.is_none();
        let (published, confirmer) = self.downloads.build(&scheme, wants_keys, lookup_timeout)?;
        Ok(Gate {
            selector: Selector {
                filter: self.filter,
                keys: dedupes.then(|| KeyMaker::new(scope, self.custom_key)),
                max_items: self.max_batch_items.unwrap_or(usize::MAX),
                retention,
            },
            telemetry: Telemetry::new(scheme.name(), scope),
            routes: Routes::new(&scheme, dedupes),
            replies: Replies {
                scheme,
                retry_after: lease.unwrap_or(LEASE),
                replacer: self.replacer,
                has_handler: lease.is_some(),
            },
            budget,
            body_limit,
            body_timeout: checked("body_timeout", self.body_timeout)?,
            lookup_timeout,
            published,
            confirmer,
            lateness,
            keep_secret: self.keep_secret,
            authority,
        })
    }
}

/// A preset's limit may rise with a release, and a budget that used to do must still be taken.
fn default_body_limit(spec: &Spec, budget: Option<usize>) -> usize {
    match budget {
        Some(budget) if (BODY_LIMIT..spec.body_limit_bytes).contains(&budget) => {
            tracing::warn!(
                sender = spec.name,
                budget,
                "the buffer budget is less than the sender's largest body, so such a body is refused"
            );
            budget
        }
        _ => spec.body_limit_bytes,
    }
}

fn checked(name: &str, time: Duration) -> Result<Duration, ConfigError> {
    let is_usable = (Duration::from_millis(1)..=MAX_DURATION).contains(&time);
    ensure(is_usable, "use 1 ms to 100 years").map(|()| time).map_err(|error| error.at(name))
}

impl fmt::Debug for ReceiverBuilder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ReceiverBuilder").finish_non_exhaustive()
    }
}
