//! One function from a request to its response. Every guard is in here, so both frameworks get it.

use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::request::Parts;
use http::{Method, Response, StatusCode};
use tokio::time::timeout;

use crate::access::guard;
use crate::html::{assets, layout};
use crate::pages::{self, login};
use crate::params::{Params, link};
use crate::problem::Problem;
use crate::reply::{redirect, reply, set};
use crate::visit::Visit;
use crate::{Console, User};

/// The largest form is a batch of a few hundred keys.
pub(crate) const FORM_BYTES: usize = 64 << 10;

/// For a form to arrive, and for the database to answer.
const PATIENCE: Duration = Duration::from_secs(10);

/// `head` has the whole path. `form` gives the body, unless that is broken or too large.
pub(crate) async fn respond(
    console: Console,
    head: &Parts,
    below_prefix: &str,
    form: impl Future<Output = Option<Bytes>>,
) -> Response<Bytes> {
    let page = below_prefix.strip_prefix('/').unwrap_or(below_prefix);
    let mut response = match refusal(&console, head, page) {
        Some(response) => response,
        None => admit(console, head, page, form).await,
    };
    guard::add_headers(response.headers_mut());
    response
}

/// These replies are plain text, as they may be for a stranger or be at another depth.
fn refusal(console: &Console, head: &Parts, page: &str) -> Option<Response<Bytes>> {
    let (status, text) = if !guard::is_own_host(head, &console.settings.hosts) {
        (
            StatusCode::FORBIDDEN,
            "The console does not answer to this name. Whoever runs it can add the name to its hosts.",
        )
    } else if !matches!(head.method, Method::GET | Method::HEAD | Method::POST) {
        (StatusCode::METHOD_NOT_ALLOWED, "The console takes only GET and POST.")
    } else if guard::is_cross_origin_change(head) {
        (
            StatusCode::FORBIDDEN,
            "This came from another site, so nothing was changed. A proxy must pass the Host header on.",
        )
    } else if page.contains('/') {
        (StatusCode::NOT_FOUND, "There is no such page.")
    } else {
        return None;
    };
    let mut response = reply(status, "text/plain; charset=utf-8", text);
    if status == StatusCode::METHOD_NOT_ALLOWED {
        set(&mut response, http::header::ALLOW, "GET, HEAD, POST");
    }
    Some(response)
}

async fn admit(
    console: Console,
    head: &Parts,
    page: &str,
    form: impl Future<Output = Option<Bytes>>,
) -> Response<Bytes> {
    let is_post = head.method == Method::POST;
    let query = Params::parse(head.uri.query().unwrap_or_default().as_bytes());
    if let Some(asset) = assets::find(page) {
        return asset;
    } else if page.is_empty() && !head.uri.path().ends_with('/') {
        // Relative links need a slash after the prefix.
        let prefix = head.uri.path().rsplit('/').next().unwrap_or_default();
        return redirect(&query.link(&format!("{prefix}/")));
    }
    let params = if is_post {
        let Ok(Some(form)) = timeout(PATIENCE, form).await else {
            return layout::problem(
                None,
                &Problem::mistyped("The form did not arrive whole, or is too large."),
            );
        };
        Params::parse(&form)
    } else {
        query
    };
    let user = match (&console.shared.password, page) {
        (Some(password), "login") => return login::respond(password, head, &params),
        (Some(_), "logout") if is_post => return login::sign_out(),
        (Some(password), _) if password.has_signed_in(&head.headers, SystemTime::now()) => {
            User::new("")
        }
        (Some(_), _) => {
            let next =
                if is_post { params.get("back").unwrap_or("./").into() } else { params.link(page) };
            return redirect(&link("login", &[("next", &next)]));
        }
        (None, _) => match head.extensions.get::<User>() {
            Some(user) => user.clone(),
            None => {
                let message = "The app has not said who you are. Its login must add a \
                               hookward_console::User to the request.";
                return layout::problem(None, &Problem::forbidden(message));
            }
        },
    };
    let may_change = user.may_change && !console.settings.is_read_only;
    let sees_bodies = user.sees_bodies && !console.settings.hides_bodies;
    let user = User { may_change, sees_bodies, ..user };
    let mut visit =
        Visit { console, user, page: page.into(), is_post, params, now: SystemTime::now() };
    let outcome = timeout(PATIENCE, route(&mut visit)).await;
    let outcome =
        outcome.unwrap_or_else(|_| Err(Problem::database("It has not answered for 10 seconds.")));
    outcome.unwrap_or_else(|problem| layout::problem(Some(&visit), &problem))
}

async fn route(visit: &mut Visit) -> Result<Response<Bytes>, Problem> {
    if (visit.is_post || matches!(&*visit.page, "confirm" | "job")) && !visit.user.may_change {
        return Err(Problem::forbidden("You may look, but not change anything."));
    }
    // A job can be watched and stopped while the database is away.
    if visit.page == "job" {
        return pages::job::respond(visit);
    }
    let shared = visit.console.shared.clone();
    let _turn = shared.turns.acquire().await;
    visit.now = shared.inspector.now().await?;
    match (visit.is_post, &*visit.page) {
        (false, "") => pages::overview::show(visit).await,
        (false, "events") => pages::events::show(visit).await,
        (false, "event") => pages::event::show(visit).await,
        (false, "download") => pages::download::send(visit).await,
        (false, "failures") => pages::failures::show(visit).await,
        (false, "quarantine") => pages::quarantine::show(visit).await,
        (false, "entry") => pages::entry::show(visit).await,
        (false, "confirm") => pages::confirm::show(visit).await,
        (true, "confirm") => pages::confirm::carry_out(visit).await,
        (true, "pause" | "resume") => pages::overview::set_paused(visit).await,
        _ => Err(Problem::missing("There is no such page", "The link may be mistyped.")),
    }
}
