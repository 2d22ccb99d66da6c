use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hookward::Secret;
use hookward::recovery::expose;
use http::header::AUTHORIZATION;
use http::{HeaderName, HeaderValue, Method, Request, Response};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::{
    Api, DAY, Error, Listed, Page, header_value, parse, parse_time, plain, request, write_time,
};

/// The notifications of one of Paddle Billing's destinations, for 90 days back. Each is fetched.
///
/// The sandbox has a [base URL](crate::CatchUp::base_url) of its own,
/// `https://sandbox-api.paddle.com`.
#[derive(Debug)]
pub struct Paddle {
    destination: String,
    authorization: HeaderValue,
}

#[derive(Deserialize)]
struct List<'b> {
    #[serde(borrow)]
    data: Vec<Notification<'b>>,
    meta: Meta,
}

#[derive(Deserialize)]
struct Notification<'b> {
    occurred_at: String,
    notification_setting_id: Option<String>,
    #[serde(borrow)]
    payload: &'b RawValue,
}

#[derive(Deserialize)]
struct Payload {
    event_id: String,
}

#[derive(Deserialize)]
struct Meta {
    pagination: Pagination,
}

#[derive(Deserialize)]
struct Pagination {
    has_more: bool,
    next: Option<String>,
}

impl Paddle {
    /// `destination` is the id of its notification setting, `ntfset_…`. `key` is an API key with
    /// `notification.read`.
    ///
    /// # Errors
    /// If either is malformed.
    pub fn new(destination: &str, key: Secret) -> Result<Self, Error> {
        if !destination.starts_with("ntfset_") {
            return Err(Error::new(
                "the endpoint must be the id of a notification destination, ntfset_…",
            ));
        } else if expose(&key).starts_with(b"pdl_ntfset_") {
            return Err(Error::new(
                "the token must be an API key, and not the destination's secret",
            ));
        }
        Ok(Self {
            destination: plain(destination, "the endpoint")?.into(),
            authorization: header_value("Bearer ", &key)?,
        })
    }
}

impl Api for Paddle {
    fn base_url(&self) -> &str {
        "https://api.paddle.com"
    }

    fn reach(&self) -> Duration {
        90 * DAY
    }

    /// Paddle allows 240 calls a minute, which the application needs too.
    fn pause(&self) -> Duration {
        Duration::from_millis(500)
    }

    fn credential(&self) -> Result<(HeaderName, HeaderValue), Error> {
        Ok((AUTHORIZATION, self.authorization.clone()))
    }

    /// Delivered ones are listed too, as a restored database may have lost them.
    fn first_page(&mut self, since: SystemTime) -> Result<Request<Bytes>, Error> {
        let (destination, from) = (&self.destination, write_time(since).replace(':', "%3A"));
        let query = format!(
            "notification_setting_id={destination}&from={from}&order_by=id%5BASC%5D&per_page=200"
        );
        request(Method::GET, &format!("/notifications?{query}"))
    }

    fn read_page(&mut self, reply: &Response<Bytes>, _: SystemTime) -> Result<Page, Error> {
        let List { data, meta: Meta { pagination } } = parse(reply.body())?;
        let mut events = Vec::new();
        for Notification { occurred_at, notification_setting_id: destination, payload } in data {
            let body = reply.body().slice_ref(payload.get().as_bytes());
            if destination.is_none_or(|id| id == self.destination) {
                events.push(Listed::fetched(
                    parse::<Payload>(&body)?.event_id,
                    parse_time(&occurred_at)?,
                    body,
                ));
            }
        }
        // The last page has a `next` too.
        let next =
            pagination.has_more.then(|| request(Method::GET, &pagination.next.unwrap_or_default()));
        Ok(Page::new(events, next.transpose()?))
    }
}
