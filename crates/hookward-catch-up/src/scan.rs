//! Reads a sender's list, and finds in it what the inbox may lack.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use hookward::recovery::{self, Fetched};
use hookward::{EventKey, Intake};
use hookward_sql::ledger::{Ledger, Missed, Place};
use http::Request;

use crate::apis::{Api, Error, Listed, seconds};
use crate::client::{Client, refusal};

/// No sender's rate limit lets a real list be longer.
const MAX_PAGES: usize = 20_000;

/// An index holds no more of an id.
const MAX_ID_BYTES: usize = 200;

/// What one run found and did. In a dry run, it is what would be done.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The list was read from this time on.
    pub since: Option<SystemTime>,
    /// The endpoint's events and attempts in that time.
    pub listed: u64,
    /// Events that were fetched and stored.
    pub stored: u64,
    /// Events that the sender has agreed to deliver again.
    pub asked: u64,
    /// Events that it would not deliver again this time.
    pub declined: u64,
    /// Events that have not arrived after the last try, and **are lost**.
    pub given_up: u64,
    /// A time that should have been read, and is beyond the sender's list or the inbox's keys.
    /// **What was missed in it is lost.**
    pub gap: Option<Range<SystemTime>>,
}

/// What the steps of one run share.
pub struct Run<'a> {
    pub api: &'a mut dyn Api,
    pub client: &'a mut Client,
    pub intake: &'a Intake,
    pub ledger: &'a Ledger,
    pub window: Window,
    pub report: Report,
}

pub struct Window {
    pub since: SystemTime,
    pub now: SystemTime,
    /// How old an event may be.
    pub reach: Duration,
    /// Whether it leaves nothing out between the last scan and this one.
    pub is_whole: bool,
    pub gap: Option<Range<SystemTime>>,
}

/// A scan's place in the list.
pub struct Pages {
    next: Option<Request<Bytes>>,
    /// Hashes of each request and each reply so far.
    seen: HashSet<u64>,
    hasher: RandomState,
    /// The latest time in whole seconds, and how many events have had it.
    ties: (SystemTime, u64),
}

impl Window {
    pub fn new(
        place: &Place,
        api: &dyn Api,
        intake: &Intake,
        overlap: Duration,
        told: Option<SystemTime>,
    ) -> Self {
        // The margin is for the sender's clock, and for the time that a run takes.
        let retention = recovery::retention(intake);
        let reach = api.reach().min(retention - (retention / 10).min(Duration::from_secs(3600)));
        let back = |time: SystemTime, span: Duration| {
            time.checked_sub(span).unwrap_or(UNIX_EPOCH).max(UNIX_EPOCH)
        };
        let earliest = back(place.now, reach);
        // Some senders' times are in whole seconds.
        let first_run = UNIX_EPOCH + Duration::from_secs(seconds(place.first_run_at));
        let scanned = place.scanned_until.unwrap_or(first_run);
        let usual = if api.is_queue() { first_run } else { back(scanned, overlap).max(first_run) };
        let (since, needed) = (told.unwrap_or(usual).max(earliest), told.unwrap_or(scanned));
        // A place that moved over a gap would hide it.
        let is_whole = since <= usual.max(earliest) && (needed <= scanned || scanned >= earliest);
        Self {
            since,
            now: place.now,
            reach,
            is_whole,
            gap: (needed < earliest).then_some(needed..earliest),
        }
    }
}

impl Run<'_> {
    pub fn start_scan(&mut self) -> Result<Pages, Error> {
        let next = Some(self.api.first_page(self.window.since)?);
        Ok(Pages { next, seen: HashSet::new(), hasher: RandomState::new(), ties: (UNIX_EPOCH, 0) })
    }

    /// The next page's events that the inbox may lack, and those that the sender says it delivered.
    pub async fn next_page(&mut self, pages: &mut Pages) -> Result<Option<Vec<Missed>>, Error> {
        let Some(request) = pages.next.take() else { return Ok(None) };
        let reply = self.client.call(self.api, &request).await?;
        if !reply.status().is_success() {
            return Err(refusal(&request, reply.status()));
        }
        let page = self.api.read_page(&reply, self.window.since)?;
        let hashes = [
            pages.hasher.hash_one((request.uri(), request.body())),
            pages.hasher.hash_one(reply.body()),
        ];
        if !hashes.into_iter().all(|hash| pages.seen.insert(hash)) {
            return Err(Error::new("the API's pages go in a circle"));
        } else if pages.seen.len() > 2 * MAX_PAGES {
            return Err(Error::new(format!("the API's list does not end after {MAX_PAGES} pages")));
        } else if page.events.iter().any(|event| !(1..=MAX_ID_BYTES).contains(&event.id.len())) {
            return Err(Error::new("the reply is malformed: an id is empty or too long"));
        }
        pages.next = page.next;
        let mut rows: HashMap<String, Missed> = HashMap::new();
        for event in page.events.into_iter().filter(|event| event.time >= self.window.since) {
            self.report.listed += 1;
            let Listed { id, time, handle, body, event_type } = event;
            if event_type.is_some_and(|(name, subtype)| {
                !recovery::wants(self.intake, &name, subtype.as_deref())
            }) {
                continue;
            }
            let row = Missed {
                id: id.clone(),
                occurred_at: pages.break_tie(time),
                tries: 0,
                handle,
                body,
            };
            if rows.get(&id).is_none_or(is_open) {
                rows.insert(id, row);
            }
        }
        let (open, delivered): (Vec<Missed>, Vec<Missed>) = rows.into_values().partition(is_open);
        let (lacking, _) = self.lacking(open).await?;
        Ok(Some(lacking.into_iter().chain(delivered).collect()))
    }

    /// Those of `rows` that some route wants and does not have, and the keys that it would have.
    pub async fn lacking(
        &self,
        mut rows: Vec<Missed>,
    ) -> Result<(Vec<Missed>, HashSet<EventKey>), Error> {
        let mut keys_of: HashMap<String, Vec<EventKey>> = HashMap::new();
        let mut ids = Vec::new();
        for row in &rows {
            match &row.body {
                Some(body) => drop(keys_of.insert(
                    row.id.clone(),
                    Fetched::new(self.intake, body.clone())?.keys().collect(),
                )),
                None => ids.push(&*row.id),
            }
        }
        let keys: Vec<EventKey> = keys_of.values().flatten().copied().collect();
        let known_keys = self.ledger.known_keys(&keys).await?;
        let known_ids = self.ledger.known_ids(&recovery::scopes(self.intake), &ids).await?;
        rows.retain(|row| match keys_of.get(&row.id) {
            Some(keys) => keys.iter().any(|key| !known_keys.contains(key)),
            None => !known_ids.contains(&row.id),
        });
        Ok((rows, keys.into_iter().filter(|key| !known_keys.contains(key)).collect()))
    }
}

impl Pages {
    /// Lists that count in seconds come newest first, so each event of a second is older than the
    /// one before it.
    fn break_tie(&mut self, time: SystemTime) -> SystemTime {
        if time != UNIX_EPOCH + Duration::from_secs(seconds(time)) {
            return time;
        }
        self.ties = (time, if self.ties.0 == time { self.ties.1 + 1 } else { 0 });
        time + Duration::from_micros(999_999_u64.saturating_sub(self.ties.1))
    }
}

pub fn is_open(row: &Missed) -> bool {
    row.handle.is_some() || row.body.is_some()
}
