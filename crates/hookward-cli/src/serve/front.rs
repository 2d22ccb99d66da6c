//! What happens to a request before it is verified.

use std::borrow::Cow;

use axum::Router;
use axum::extract::Request;
use axum::middleware::{Next, from_fn};
use axum::response::IntoResponse;
use hookward::Scheme;
use http::uri::PathAndQuery;
use http::{Method, StatusCode};
use percent_encoding::percent_decode_str;
use tower_http::decompression::RequestDecompressionLayer;

use super::settings::Settings;

pub(super) fn wrap(settings: &Settings, mut app: Router) -> Router {
    if settings.decompress {
        // A 415 for another coding would make some senders drop the event.
        app = app.layer(RequestDecompressionLayer::new().pass_through_unaccepted(true));
    }
    let health_path = settings.health_path.clone();
    let keeps_path = settings.keep_path;
    if health_path.is_none() && !keeps_path {
        return app;
    }
    app.layer(from_fn(move |request: Request, next: Next| {
        let path = request.uri().path();
        let is_check = health_path.as_deref() == Some(path)
            && matches!(*request.method(), Method::GET | Method::HEAD);
        let is_refused = keeps_path && climbs(path);
        async move {
            match (is_check, is_refused) {
                (true, _) => "ok\n".into_response(),
                (_, true) => StatusCode::BAD_REQUEST.into_response(),
                _ => next.run(request).await,
            }
        }
    }))
}

/// Most senders do not sign the path, so it must not lead out of the application's prefix.
fn climbs(path: &str) -> bool {
    let decoded = percent_decode_str(path).decode_utf8_lossy();
    !path.starts_with('/') || decoded.split(['/', '\\', ';']).any(|step| step == "..")
}

/// Takes a credential out of the query. It goes behind the verifier, which has to see it.
pub(super) fn without_credential(scheme: &Scheme, mut request: Request) -> Request {
    let target = request.uri().path_and_query().map_or("/", PathAndQuery::as_str);
    if let Cow::Owned(target) = scheme.without_credential(target) {
        *request.uri_mut() = target.parse().unwrap_or_default();
    }
    request
}
