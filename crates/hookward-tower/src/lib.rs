//! Puts a [`hookward::Receiver`] in front of a tower service: axum, plain hyper, or any other that
//! takes an `http_body` request.
//!
//! ```
//! # #[cfg(feature = "axum")] {
//! use axum::{Router, routing::post};
//! use hookward::{Receiver, Secret, Verifier, senders};
//! use hookward_tower::{Webhook, WebhookLayer};
//!
//! let verifier = Verifier::builder(senders::stripe()).secret(Secret::from_text("whsec_example")?).build()?;
//! let app: Router = Router::new()
//!     .route("/stripe", post(async |webhook: Webhook| println!("{:?}", webhook.event_id())))
//!     .route_layer(WebhookLayer::new(Receiver::builder(verifier).build()?));
//! # }
//! # Ok::<(), hookward::ConfigError>(())
//! ```
//!
//! Refusals are responses, with a [`hookward::Cause`] in their extensions, so no error-handling
//! layer is needed. Without the `axum` feature, a service finds a [`hookward::Webhook`] in the
//! request's extensions.
//!
//! To store events in an inbox and answer at once, use [`IntakeService`] in place of the layer.

#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(feature = "axum")]
mod extract;
mod intake;
mod layer;
mod request;
mod service;

#[cfg(feature = "axum")]
pub use crate::extract::{Rejection, Webhook};
pub use crate::intake::IntakeService;
pub use crate::layer::WebhookLayer;
pub use crate::service::WebhookService;
