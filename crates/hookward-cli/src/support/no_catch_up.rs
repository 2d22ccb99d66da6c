//! Stands in for `catch_up.rs` in a build without that feature.

use futures_util::future::BoxFuture;
use hookward::{Intake, Scheme};
use hookward_sql::Inbox;

use crate::Failure;
use crate::config::settings::CatchUp;

type Task = fn(Intake, Inbox) -> BoxFuture<'static, ()>;

pub fn task(_: &Scheme, _: &CatchUp) -> Result<Task, Failure> {
    Err("this needs the `catch-up` feature, which this build lacks".into())
}
