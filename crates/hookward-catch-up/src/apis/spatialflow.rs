use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hookward::Secret;
use hookward::recovery::expose;
use http::header::AUTHORIZATION;
use http::{HeaderName, HeaderValue, Method, Request, Response};
use serde::Deserialize;

use super::{Api, Error, Listed, Page, header_value, parse, parse_time, plain, request};

const QUEUE: &str = "/api/v1/webhooks/dlq";

/// One webhook's entries in SpatialFlow's dead-letter queue. Each is asked for again.
///
/// A delivery gets there only after some 18 hours of SpatialFlow's own retries.
#[derive(Debug)]
pub struct SpatialFlow {
    webhook: String,
    credential: (HeaderName, HeaderValue),
    offset: usize,
}

#[derive(Deserialize)]
struct List {
    results: Vec<DeadLetter>,
    pagination: Pagination,
}

#[derive(Deserialize)]
struct DeadLetter {
    dlq_id: String,
    webhook: Webhook,
    queued_at: String,
    #[serde(default)]
    requeued: bool,
}

#[derive(Deserialize)]
struct Webhook {
    id: String,
}

#[derive(Deserialize)]
struct Pagination {
    has_more: bool,
}

impl SpatialFlow {
    /// `webhook` is the webhook's id. `key` is an API key that is not read-only, or a JWT. SpatialFlow's
    /// manual allows either, but its SDK names only the second for these calls.
    ///
    /// # Errors
    /// If either is malformed.
    pub fn new(webhook: &str, key: Secret) -> Result<Self, Error> {
        let credential = if expose(&key).starts_with(b"eyJ") {
            (AUTHORIZATION, header_value("Bearer ", &key)?)
        } else {
            (HeaderName::from_static("x-api-key"), header_value("", &key)?)
        };
        Ok(Self { webhook: plain(webhook, "the endpoint")?.into(), credential, offset: 0 })
    }

    fn page(&self) -> Result<Request<Bytes>, Error> {
        request(Method::GET, &format!("{QUEUE}?requeued=false&limit=100&offset={}", self.offset))
    }
}

impl Api for SpatialFlow {
    fn base_url(&self) -> &str {
        "https://api.spatialflow.io"
    }

    fn reach(&self) -> Duration {
        Duration::MAX
    }

    /// SpatialFlow allows 1,000 calls an hour.
    fn pause(&self) -> Duration {
        Duration::from_secs(5)
    }

    fn credential(&self) -> Result<(HeaderName, HeaderValue), Error> {
        Ok(self.credential.clone())
    }

    fn first_page(&mut self, _: SystemTime) -> Result<Request<Bytes>, Error> {
        self.offset = 0;
        self.page()
    }

    fn read_page(&mut self, reply: &Response<Bytes>, _: SystemTime) -> Result<Page, Error> {
        let List { results, pagination } = parse(reply.body())?;
        self.offset += results.len();
        let mut events = Vec::new();
        // The queue is the whole workspace's.
        for letter in results.iter().filter(|letter| {
            letter.webhook.id.eq_ignore_ascii_case(&self.webhook) && !letter.requeued
        }) {
            let id = plain(&letter.dlq_id, "an entry's id")?;
            events.push(Listed::missed(id, parse_time(&letter.queued_at)?, id));
        }
        Ok(Page::new(events, pagination.has_more.then(|| self.page()).transpose()?))
    }

    fn redelivery(&self, handle: &str) -> Result<Request<Bytes>, Error> {
        request(Method::POST, &format!("{QUEUE}/{}/retry", plain(handle, "an entry's id")?))
    }

    fn is_queue(&self) -> bool {
        true
    }
}
