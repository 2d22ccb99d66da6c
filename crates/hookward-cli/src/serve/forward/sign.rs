//! Signs a request for the application, afresh for each attempt.

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::uri::PathAndQuery;
use http::{Request, Uri};

use crate::config::settings::{PublicUrl, Signing};

/// `request` is addressed to the application, and `target` is what the sender called. `id` is for
/// a scheme that has the event's id in a header.
pub fn sign(
    signing: &Signing,
    request: &mut Request<Bytes>,
    target: &Uri,
    id: Option<String>,
) -> Result<(), crate::Failure> {
    let url = match &signing.url {
        Some(PublicUrl::Whole(url)) => url.clone(),
        Some(PublicUrl::Origin(origin)) => {
            let target = target.path_and_query().map_or("/", PathAndQuery::as_str);
            [origin.trim_end_matches('/'), target].concat()
        }
        None => request.uri().to_string(),
    };
    let mut signer = signing.signer.clone().method(request.method()).url(&url);
    // Another scheme's headers were never verified, so they must not gain a signature.
    for (name, value) in request.headers() {
        if let (true, Ok(value)) = (signing.is_as_sender || name == CONTENT_TYPE, value.to_str()) {
            signer = signer.header(name.as_str(), value);
        }
    }
    if let Some(id) = id {
        signer = signer.id(id);
    }
    let (signed, body) = signer.sign(request.body().clone())?.into_parts();
    // Some senders put a credential or the body's hash in the query.
    if let Some(query) = signed.uri.query().filter(|query| !url.ends_with(query)) {
        let mut address = request.uri().clone().into_parts();
        address.path_and_query = Some(format!("{}?{query}", request.uri().path()).parse()?);
        *request.uri_mut() = Uri::from_parts(address)?;
    }
    request.headers_mut().extend(signed.headers);
    *request.body_mut() = body;
    Ok(())
}
