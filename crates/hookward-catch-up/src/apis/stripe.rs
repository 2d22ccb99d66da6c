use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use hookward::Secret;
use hookward::recovery::expose;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderName, HeaderValue, Method, Request, Response};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::{Api, DAY, Error, Listed, Page, header_value, parse, plain, request, seconds};

/// Stripe rations reads, so the endpoint's settings are read for only one scan in this many.
const SCANS_FOR_SETTINGS: u32 = 4;

/// The events that one webhook endpoint has subscribed to, for 30 days back.
///
/// An event in the endpoint's API version is fetched, and any other is asked for again, as the
/// list has each in the account's version. Connect's endpoints and thin events are not covered.
#[derive(Debug)]
pub struct Stripe {
    endpoint: String,
    authorization: HeaderValue,
    /// With none, the next reply is the endpoint's.
    settings: Option<Settings>,
    scans: u32,
}

#[derive(Debug, Deserialize)]
struct Settings {
    enabled_events: Vec<String>,
    api_version: Option<String>,
    application: Option<String>,
    status: Option<String>,
}

#[derive(Deserialize)]
struct List<'b> {
    #[serde(borrow)]
    data: Vec<&'b RawValue>,
    has_more: bool,
}

#[derive(Deserialize)]
struct Event {
    id: String,
    #[serde(rename = "type")]
    name: String,
    created: u32,
    api_version: Option<String>,
}

impl Stripe {
    /// `endpoint` is the endpoint's id, `we_…`. `key` is an API key that may read events and webhook
    /// endpoints.
    ///
    /// # Errors
    /// If either is malformed.
    pub fn new(endpoint: &str, key: Secret) -> Result<Self, Error> {
        if !endpoint.starts_with("we_") {
            return Err(Error::new("the endpoint must be the id of a webhook endpoint, we_…"));
        } else if [&b"whsec_"[..], b"pk_"].iter().any(|start| expose(&key).starts_with(start)) {
            return Err(Error::new(
                "the token must be a restricted or secret API key, rk_… or sk_…",
            ));
        }
        let (endpoint, authorization) =
            (plain(endpoint, "the endpoint")?.into(), header_value("Bearer ", &key)?);
        Ok(Self { endpoint, authorization, settings: None, scans: 0 })
    }

    fn read_settings(&mut self, reply: &[u8]) -> Result<(), Error> {
        let settings: Settings = parse(reply)?;
        if settings.application.is_some() {
            return Err(Error::new(
                "the endpoint is for connected accounts, whose events are not in this account's list",
            ));
        } else if settings.status.as_deref() == Some("disabled") {
            tracing::warn!(
                endpoint = self.endpoint,
                "Stripe has disabled the endpoint, so it sends it nothing"
            );
        }
        (self.settings, self.scans) = (Some(settings), 0);
        Ok(())
    }
}

impl Settings {
    fn subscribes_to(&self, name: &str) -> bool {
        let fits = |own: &String| {
            own == name || own.strip_suffix('*').is_some_and(|start| name.starts_with(start))
        };
        self.enabled_events.iter().any(fits)
    }
}

impl Api for Stripe {
    fn base_url(&self) -> &str {
        "https://api.stripe.com"
    }

    fn reach(&self) -> Duration {
        30 * DAY
    }

    /// A sandbox allows 25 calls a second, which the application needs too.
    fn pause(&self) -> Duration {
        Duration::from_millis(200)
    }

    fn credential(&self) -> Result<(HeaderName, HeaderValue), Error> {
        Ok((AUTHORIZATION, self.authorization.clone()))
    }

    fn first_page(&mut self, since: SystemTime) -> Result<Request<Bytes>, Error> {
        self.scans = self.scans.saturating_add(1);
        self.settings.take_if(|_| self.scans >= SCANS_FOR_SETTINGS);
        match self.settings {
            Some(_) => events(since, None),
            None => request(Method::GET, &format!("/v1/webhook_endpoints/{}", self.endpoint)),
        }
    }

    fn read_page(&mut self, reply: &Response<Bytes>, since: SystemTime) -> Result<Page, Error> {
        let Some(settings) = &self.settings else {
            self.read_settings(reply.body())?;
            return Ok(Page::new(Vec::new(), Some(events(since, None)?)));
        };
        let list: List<'_> = parse(reply.body())?;
        let (mut listed, mut last) = (Vec::new(), None);
        for raw in list.data.into_iter().map(|raw| raw.get().as_bytes()) {
            let Event { id, name, created, api_version } = parse(raw)?;
            let time = UNIX_EPOCH + Duration::from_secs(created.into());
            let has_own_shape =
                settings.api_version.is_none() || settings.api_version == api_version;
            match settings.subscribes_to(&name) {
                true if has_own_shape => {
                    listed.push(Listed::fetched(&id, time, reply.body().slice_ref(raw)))
                }
                true => listed.push(
                    Listed::missed(&id, time, plain(&id, "an event's id")?).of_type(name, None),
                ),
                false => {}
            }
            last = Some(id);
        }
        let next = match last {
            _ if !list.has_more => None,
            Some(id) => Some(events(since, Some(plain(&id, "an event's id")?))?),
            None => {
                return Err(Error::new(
                    "the reply is malformed: an empty page says that more follow",
                ));
            }
        };
        Ok(Page::new(listed, next))
    }

    fn redelivery(&self, handle: &str) -> Result<Request<Bytes>, Error> {
        let mut request = request(
            Method::POST,
            &format!("/v1/events/{}/retry", plain(handle, "an event's id")?),
        )?;
        request
            .headers_mut()
            .insert(CONTENT_TYPE, HeaderValue::from_static("application/x-www-form-urlencoded"));
        *request.body_mut() = format!("webhook_endpoint={}", self.endpoint).into();
        Ok(request)
    }
}

/// `delivery_success` is no help, as it speaks of all the account's endpoints at once.
fn events(since: SystemTime, after: Option<&str>) -> Result<Request<Bytes>, Error> {
    let after = after.map(|id| format!("&starting_after={id}")).unwrap_or_default();
    request(
        Method::GET,
        &format!("/v1/events?limit=100&created%5Bgte%5D={}{after}", seconds(since)),
    )
}
