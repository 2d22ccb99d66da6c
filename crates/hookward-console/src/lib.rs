//! Web pages for the inboxes of [`hookward_sql`]: find an event, see why it failed, and run it again.
//!
//! ```no_run
//! use hookward::Secret;
//! use hookward_console::Console;
//!
//! # #[cfg(feature = "axum")]
//! # fn example(inbox: hookward_sql::Inbox) -> Result<axum::Router, hookward::ConfigError> {
//! let password = Secret::from_env("CONSOLE_PASSWORD")?;
//! let console = Console::with_password(inbox.admin(), password).hosts(["ops.example.com"]);
//! Ok(axum::Router::new().nest_service("/console", console))
//! # }
//! ```
//!
//! On actix-web, mount `web::scope("/console").default_service(console)`. Every link is relative,
//! so it works under any prefix, also one that a proxy strips.
//!
//! # Features
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `axum` (default) | a tower `Service` for axum |
//! | `actix` | a service for actix-web |
//! | `sqlite` (default) | that feature of `hookward-sql`, which needs a database |

#[cfg(not(any(feature = "axum", feature = "actix")))]
compile_error!("hookward-console needs its `axum` feature, its `actix` feature, or both");

mod access;
#[cfg(feature = "actix")]
mod actix;
#[cfg(feature = "axum")]
mod axum;
mod change;
mod chart;
mod console;
mod filter;
mod html;
mod pages;
mod params;
mod problem;
mod reply;
mod respond;
mod visit;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use crate::access::user::User;
pub use crate::console::Console;

/// Nothing here panics halfway through a change, so a poisoned lock's data is still whole.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
