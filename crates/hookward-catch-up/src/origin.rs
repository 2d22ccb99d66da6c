//! The one place that a token may go to, and that an unsigned event may come from.

use std::net::IpAddr;

use http::Uri;

use super::apis::Error;

#[derive(Clone, Debug)]
pub struct Origin(Uri);

impl Origin {
    pub fn new(url: &str) -> Result<Self, Error> {
        let is_plain =
            |url: &Uri| url.query().is_none() && url.host().is_some_and(|host| !host.is_empty());
        let parsed =
            url.parse::<Uri>().ok().filter(|parsed| is_plain(parsed) && !url.contains(['@', '#']));
        let origin = parsed
            .map(Self)
            .ok_or_else(|| Error::new("the API's URL must be like https://api.example.com"))?;
        match origin.0.scheme_str() {
            Some("https") => Ok(origin),
            Some("http") if origin.is_loopback() => Ok(origin),
            _ => {
                Err(Error::new("the API's URL must start with https://, unless it is on loopback"))
            }
        }
    }

    pub fn is_secure(&self) -> bool {
        self.0.scheme_str() == Some("https")
    }

    pub fn is_loopback(&self) -> bool {
        let host = self.0.host().unwrap_or_default();
        host == "localhost"
            || host
                .trim_matches(['[', ']'])
                .parse()
                .is_ok_and(|address: IpAddr| address.is_loopback())
    }

    /// The whole URL of a path. Only the path and query of a whole one are used, so no spelling of
    /// its host can matter.
    pub fn resolve(&self, uri: &Uri) -> Result<Uri, Error> {
        let elsewhere = || {
            Error::new("the reply leads away from the API's origin, where the token must not go")
        };
        let target = uri
            .path_and_query()
            .map(|target| target.as_str())
            .filter(|target| target.starts_with('/'));
        let target = target.ok_or_else(elsewhere)?;
        if uri.authority().is_some() && parts(uri) != parts(&self.0) || target.starts_with("//") {
            return Err(elsewhere());
        }
        // A base URL may end in the start of the API's own paths, such as `/v1`.
        let base = self.0.path().trim_end_matches('/');
        let has_base = uri.authority().is_some()
            || target.strip_prefix(base).is_some_and(|rest| rest.starts_with('/'));
        let mut whole = self.0.clone().into_parts();
        let path = if has_base { target.into() } else { [base, target].concat() };
        whole.path_and_query = Some(path.parse().map_err(|_| elsewhere())?);
        Uri::from_parts(whole).map_err(|_| elsewhere())
    }
}

fn parts(uri: &Uri) -> (Option<&str>, Option<String>, u16) {
    let usual_port = if uri.scheme_str() == Some("https") { 443 } else { 80 };
    (
        uri.scheme_str(),
        uri.host().map(str::to_ascii_lowercase),
        uri.port_u16().unwrap_or(usual_port),
    )
}
