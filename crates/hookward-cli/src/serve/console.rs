//! Serves the console, and lets a reload change its settings.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use axum::Router;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use hookward::{Intake, Secret, recovery};
use hookward_console::{Console, User};
use hookward_sql::Admin;
use http::StatusCode;
use tower_service::Service;

use crate::config::settings::Access;

#[derive(Default)]
pub struct Pages {
    current: Arc<ArcSwapOption<Console>>,
    /// It is kept while the password stays, so that a reload loses no large change's progress.
    base: Option<(Console, Option<Secret>)>,
}

impl Pages {
    /// Each source comes with its URL.
    pub fn set(&mut self, admin: Admin, access: &Access, sources: Vec<(Intake, String)>) {
        let wanted = access.password.as_ref().map(recovery::expose);
        self.base.take_if(|(_, password)| password.as_ref().map(recovery::expose) != wanted);
        let (base, _) = self.base.get_or_insert_with(|| match access.password.clone() {
            Some(password) => (Console::with_password(admin, password.clone()), Some(password)),
            None => (Console::behind_login(admin), None),
        });
        let console = base.clone().hosts(&access.hosts);
        let console = if access.is_read_only { console.read_only() } else { console };
        let console = if access.hides_bodies { console.hide_bodies() } else { console };
        let console =
            sources.into_iter().fold(console, |console, (intake, url)| console.source(intake, url));
        self.current.store(Some(console.into()));
    }

    /// The console gets every path that `app` lacks.
    pub fn behind(&self, app: Router) -> Router {
        let current = self.current.clone();
        app.fallback(async move |request: Request| respond(current.load_full(), request).await)
    }
}

async fn respond(console: Option<Arc<Console>>, mut request: Request) -> Response {
    let Some(console) = console else {
        return (StatusCode::NOT_FOUND, "There is no console, as no route has an inbox.\n")
            .into_response();
    };
    // A console with a password takes no notice of this, and one without is on loopback.
    request.extensions_mut().insert(User::new(""));
    Console::clone(&console).call(request).await.into_response()
}
