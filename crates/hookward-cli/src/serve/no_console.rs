//! Stands in for `console.rs` in a build without that feature.

use axum::Router;
use hookward::Intake;
use hookward_sql::Admin;

use crate::config::settings::Access;

#[derive(Default)]
pub struct Pages(());

impl Pages {
    pub fn set(&mut self, _: Admin, _: &Access, _: Vec<(Intake, String)>) {}

    pub fn behind(&self, app: Router) -> Router {
        app
    }
}
