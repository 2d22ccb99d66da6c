//! Finds the source that a request is for.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use arc_swap::ArcSwap;
use axum::Router;
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use hookward::Scheme;
use http::uri::PathAndQuery;
use http::{Method, StatusCode};
use percent_encoding::percent_decode_str;
use tokio::sync::oneshot;
use tower_service::Service;

use crate::config::words;

/// Every source by its path. A request is served by one table from start to end, so a reload can
/// never pair it with another source's verifier, or with none.
#[derive(Default)]
pub struct Table {
    pub endpoints: HashMap<String, Endpoint>,
    pub health_path: Option<String>,
}

pub struct Endpoint {
    pub app: Router,
    pub takes_subpaths: bool,
    /// Whether the request's path goes on to an application.
    pub passes_path: bool,
    /// Dropping this says that no request can reach the endpoint any more.
    pub _in_use: Option<oneshot::Sender<()>>,
}

pub fn router(table: Arc<ArcSwap<Table>>) -> Router {
    Router::new().fallback(dispatch).with_state(table)
}

async fn dispatch(State(table): State<Arc<ArcSwap<Table>>>, request: Request) -> Response {
    let table = table.load_full();
    let path = request.uri().path();
    if table.health_path.as_deref() == Some(path)
        && matches!(*request.method(), Method::GET | Method::HEAD)
    {
        return "ok\n".into_response();
    }
    match table.find(path) {
        Some(endpoint) if endpoint.passes_path && climbs(path) => {
            StatusCode::BAD_REQUEST.into_response()
        }
        Some(endpoint) => endpoint.app.clone().call(request).await.into_response(),
        None => {
            // The path is a stranger's text, and may hold a credential, so it is not logged.
            let nearest = words::nearest(path, table.endpoints.keys().map(String::as_str));
            metrics::counter!("hookward_unknown_path_total").increment(1);
            tracing::warn!(
                cause = "unknown_path",
                nearest,
                "no source is served at a request's path"
            );
            StatusCode::NOT_FOUND.into_response()
        }
    }
}

impl Table {
    /// The longest path wins, so a short one hides no other.
    fn find(&self, path: &str) -> Option<&Endpoint> {
        self.endpoints.get(path.trim_end_matches('/')).or_else(|| {
            let is_above = |own: &str| {
                own.is_empty() || path.strip_prefix(own).is_some_and(|rest| rest.starts_with('/'))
            };
            let above =
                self.endpoints.iter().filter(|(own, one)| one.takes_subpaths && is_above(own));
            above.max_by_key(|(own, _)| own.len()).map(|(_, endpoint)| endpoint)
        })
    }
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
