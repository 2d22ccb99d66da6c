//! Puts a [`hookward::Receiver`] in front of an actix-web resource.
//!
//! ```
//! use actix_web::{App, HttpServer, web};
//! use hookward::{Receiver, Secret, Verifier, senders};
//! use hookward_actix::{Webhook, WebhookMiddleware};
//!
//! async fn handle(webhook: Webhook) -> String {
//!     format!("{} bytes", webhook.body().len())
//! }
//!
//! let verifier = Verifier::builder(senders::stripe()).secret(Secret::from_text("whsec_example")?).build()?;
//! // Built outside the factory, so that every worker shares it.
//! let receiver = Receiver::builder(verifier).build()?;
//! let server = HttpServer::new(move || {
//!     let middleware = WebhookMiddleware::new(receiver.clone());
//!     App::new().service(web::resource("/stripe").wrap(middleware).route(web::post().to(handle)))
//! });
//! # Ok::<(), hookward::ConfigError>(())
//! ```
//!
//! Refusals are responses, with a [`hookward::Cause`] in their extensions.
//!
//! To store events in an inbox and answer at once, use [`IntakeService`] in place of the middleware.

#![cfg_attr(docsrs, feature(doc_cfg))]

mod extract;
mod intake;
mod middleware;
mod service;
mod translate;

pub use crate::extract::{Rejection, Webhook};
pub use crate::intake::IntakeService;
pub use crate::middleware::WebhookMiddleware;
pub use crate::service::WebhookService;
