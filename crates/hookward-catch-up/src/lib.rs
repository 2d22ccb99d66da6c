//! Gets back the events that a [`hookward`] inbox missed, from the sender's own API.
//!
//! ```no_run
//! use hookward::{Intake, Secret};
//! use hookward_catch_up::{CatchUp, GitHub};
//! use hookward_sql::Inbox;
//!
//! # async fn example(intake: Intake, inbox: Inbox) -> Result<(), Box<dyn std::error::Error>> {
//! let api = GitHub::new("repos/acme/shop/hooks/12345", Secret::from_env("GITHUB_TOKEN")?)?;
//! // Start this once the intake is being served, as GitHub sends the events to it again.
//! tokio::spawn(CatchUp::new(api).run(intake, inbox));
//! # Ok(())
//! # }
//! ```
//!
//! [`GitHub`], [`Stripe`], [`Paddle`] and [`SpatialFlow`] are built in, and [`Api`] takes your own.
//! They follow the senders' documents and SDKs. **None has been tried against the live service.**

mod apis;
mod client;
mod drain;
mod origin;
mod scan;
mod schedule;

pub use crate::apis::{Api, Error, GitHub, Listed, Paddle, Page, SpatialFlow, Stripe};
pub use crate::scan::Report;
pub use crate::schedule::CatchUp;

impl From<hookward::store::StoreError> for Error {
    fn from(error: hookward::store::StoreError) -> Self {
        Self::new(error.to_string())
    }
}
