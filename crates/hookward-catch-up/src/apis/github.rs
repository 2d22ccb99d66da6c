use std::fmt;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hookward::Secret;
use hookward::recovery::expose;
use http::header::{ACCEPT, AUTHORIZATION, LINK};
use http::{HeaderName, HeaderValue, Method, Request, Response};
use serde::Deserialize;

use super::{Api, DAY, Error, Listed, Page, header_value, parse, parse_time, plain, request};

/// The deliveries of one repository's, organisation's or App's webhook, for three days back.
///
/// A delivery with no 2xx attempt is asked for again. It is not fetched, as its key covers the exact
/// bytes of its body, which the API does not keep. A webhook that is inactive logs nothing.
pub struct GitHub {
    hook: String,
    /// Gives the `Authorization` header. An App's is signed afresh each time.
    login: Box<dyn Fn() -> Result<HeaderValue, Error> + Send + Sync>,
}

#[derive(Deserialize)]
struct Attempt {
    id: u64,
    guid: String,
    delivered_at: String,
    status_code: i64,
    event: String,
    action: Option<String>,
}

impl GitHub {
    /// `hook` is `repos/OWNER/REPO/hooks/ID` or `orgs/ORG/hooks/ID`. The token must be able to read
    /// and write that owner's webhooks.
    ///
    /// # Errors
    /// If `hook` or the token is malformed.
    pub fn new(hook: &str, token: Secret) -> Result<Self, Error> {
        let hook = hook.trim_matches('/');
        let steps: Vec<&str> = hook.split('/').collect();
        let is_hook = match steps[..] {
            ["repos", _, _, "hooks", id] | ["orgs", _, "hooks", id] => id.parse::<u64>().is_ok(),
            ["app", "hook"] => true,
            _ => false,
        };
        if !is_hook || steps.iter().any(|step| plain(step, "").is_err()) {
            return Err(Error::new(
                "the endpoint must be repos/OWNER/REPO/hooks/ID, orgs/ORG/hooks/ID or app/hook",
            ));
        } else if expose(&token).starts_with(b"-----BEGIN") {
            return Err(Error::new("the token is a private key, so give the App's id too"));
        }
        let value = header_value("Bearer ", &token)?;
        Ok(Self { hook: hook.into(), login: Box::new(move || Ok(value.clone())) })
    }

    /// For a GitHub App's webhook, with the App's id or client id, and its private key in PEM.
    ///
    /// # Errors
    /// If the id is malformed, or the key is no RSA private key.
    #[cfg(feature = "tls")]
    pub fn app(id: &str, private_key: Secret) -> Result<Self, Error> {
        let app = super::github_app::App::new(plain(id, "the App's id")?, &private_key)?;
        Ok(Self {
            hook: "app/hook".into(),
            login: Box::new(move || header_value("Bearer ", &app.token()?)),
        })
    }
}

impl Api for GitHub {
    fn base_url(&self) -> &str {
        "https://api.github.com"
    }

    fn reach(&self) -> Duration {
        3 * DAY
    }

    /// GitHub allows 80 writes a minute.
    fn pause(&self) -> Duration {
        Duration::from_secs(1)
    }

    fn credential(&self) -> Result<(HeaderName, HeaderValue), Error> {
        Ok((AUTHORIZATION, (self.login)()?))
    }

    fn first_page(&mut self, _: SystemTime) -> Result<Request<Bytes>, Error> {
        call(Method::GET, &format!("/{}/deliveries?per_page=100", self.hook))
    }

    fn read_page(&mut self, reply: &Response<Bytes>, since: SystemTime) -> Result<Page, Error> {
        let mut events = Vec::new();
        for attempt in parse::<Vec<Attempt>>(reply.body())? {
            let time = parse_time(&attempt.delivered_at)?;
            events.push(match attempt.status_code {
                200..300 => Listed::delivered(attempt.guid, time),
                _ => Listed::missed(attempt.guid, time, attempt.id.to_string())
                    .of_type(attempt.event, attempt.action),
            });
        }
        // The list has no filter by time, and is only roughly newest first.
        let is_past = !events.is_empty() && events.iter().all(|event| event.time < since);
        let next = next_link(reply).filter(|_| !is_past).map(|url| call(Method::GET, url));
        Ok(Page::new(events, next.transpose()?))
    }

    fn redelivery(&self, handle: &str) -> Result<Request<Bytes>, Error> {
        call(
            Method::POST,
            &format!("/{}/deliveries/{}/attempts", self.hook, plain(handle, "a delivery's id")?),
        )
    }
}

fn call(method: Method, uri: &str) -> Result<Request<Bytes>, Error> {
    let mut request = request(method, uri)?;
    let headers = request.headers_mut();
    headers.insert(ACCEPT, HeaderValue::from_static("application/vnd.github+json"));
    headers.insert("x-github-api-version", HeaderValue::from_static("2022-11-28"));
    Ok(request)
}

/// Reads `<URL>; rel="next"` among the links (RFC 8288).
fn next_link(reply: &Response<Bytes>) -> Option<&str> {
    let lines = reply.headers().get_all(LINK).iter().filter_map(|line| line.to_str().ok());
    let mut links = lines.flat_map(|line| line.split('<')).filter_map(|link| link.split_once('>'));
    let is_next =
        |parameters: &str| parameters.split([';', ',', ' ', '=', '"']).any(|word| word == "next");
    links.find(|(_, parameters)| is_next(parameters)).map(|(url, _)| url)
}

impl fmt::Debug for GitHub {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("GitHub").field("hook", &self.hook).finish_non_exhaustive()
    }
}
