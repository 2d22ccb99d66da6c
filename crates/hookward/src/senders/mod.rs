//! A ready-made [`Scheme`] for each known sender.
//!
//! A preset carries the sender's signature, event key, retry habits, replies and handshake. Vary
//! one with [`Scheme::to_builder`].
//!
//! ```
//! use hookward::senders;
//!
//! assert_eq!(senders::by_name("stripe"), Some(senders::stripe()));
//! ```

mod commerce;
mod fleet;
mod generic;
mod messaging;
mod tools;

use std::sync::LazyLock;
use std::time::Duration;

use crate::Scheme;
use crate::scheme::{Algorithm, Signature};

/// Makes the public function for each preset, which builds its scheme once.
macro_rules! presets {
    ($($(#[$doc:meta])* $name:literal => $module:ident :: $function:ident,)*) => {
        $(
            $(#[$doc])*
            pub fn $function() -> Scheme {
                static SCHEME: LazyLock<Scheme> = LazyLock::new(|| {
                    $module::$function(Scheme::builder($name)).build().expect("the tests build every preset")
                });
                SCHEME.clone()
            }
        )*

        const PRESETS: &[(&str, fn() -> Scheme)] = &[$(($name, $function)),*];
    };
}

presets! {
    /// Discord interactions. The secret is the application's public key; needs `ed25519`.
    "discord" => messaging::discord,
    /// Discord webhook events. The secret is the application's public key; needs `ed25519`.
    ///
    /// It retries for 10 minutes, so give it an inbox from `hookward-sql`.
    "discord-events" => messaging::discord_events,
    /// Dropbox. Separate notifications can be identical, so none is deduplicated.
    ///
    /// It retries for 10 minutes, so give it an inbox from `hookward-sql`.
    "dropbox" => tools::dropbox,
    /// FlowBeacon.
    ///
    /// It makes 3 attempts, so give it an inbox from `hookward-sql`.
    "flowbeacon" => fleet::flowbeacon,
    /// GitHub, which never retries by itself.
    ///
    /// Give it an inbox from `hookward-sql`.
    "github" => tools::github,
    /// GitLab's secret token. For its signing token, use [`standard_webhooks`].
    ///
    /// It may never retry, so give it an inbox from `hookward-sql`.
    "gitlab" => tools::gitlab,
    /// Globe Tracker, with an API key as the bearer token.
    "globe-tracker" => fleet::globe_tracker,
    /// HubSpot, signature version 3. Needs the public URL.
    "hubspot" => tools::hubspot,
    /// Lemon Squeezy.
    ///
    /// It retries for 3 minutes, so give it an inbox from `hookward-sql`.
    "lemon-squeezy" => commerce::lemon_squeezy,
    /// The LINE Messaging API.
    ///
    /// It retries only if you turn that on, so give it an inbox from `hookward-sql`.
    "line" => messaging::line,
    /// Linear.
    "linear" => tools::linear,
    /// Meta and WhatsApp. The handshake needs a [verify token](crate::VerifierBuilder::verify_token).
    "meta" => messaging::meta,
    /// Mux.
    "mux" => tools::mux,
    /// Paddle Billing.
    "paddle" => commerce::paddle,
    /// PagerDuty, version 3.
    "pagerduty" => tools::pagerduty,
    /// Razorpay. Its retries keep the old secret's signature, so keep that secret for a day.
    "razorpay" => commerce::razorpay,
    /// Samsara.
    ///
    /// It makes 5 attempts, so give it an inbox from `hookward-sql`.
    "samsara" => fleet::samsara,
    /// Sanity.
    ///
    /// It retries for a minute, so give it an inbox from `hookward-sql`.
    "sanity" => tools::sanity,
    /// SendGrid's event webhook. The secret is its verification key; needs `ecdsa`.
    "sendgrid" => messaging::sendgrid,
    /// Shopify.
    "shopify" => commerce::shopify,
    /// Slack events, commands and interactions.
    ///
    /// It retries for 6 minutes, so give it an inbox from `hookward-sql`.
    "slack" => messaging::slack,
    /// SpatialFlow.
    "spatialflow" => fleet::spatialflow,
    /// Square. Needs the public URL.
    "square" => commerce::square,
    /// Standard Webhooks: `v1` with a `whsec_` secret, and with a `whpk_` key (needs `ed25519`)
    /// `v1a`, or `v2a` if there is an [endpoint id](crate::VerifierBuilder::endpoint_id).
    "standard-webhooks" => generic::standard_webhooks,
    /// Stripe.
    "stripe" => commerce::stripe,
    /// Surfsight. Needs the public URL.
    "surfsight" => fleet::surfsight,
    /// Svix and the services that send through it.
    "svix" => generic::svix,
    /// The Telegram Bot API's secret token.
    "telegram" => messaging::telegram,
    /// Twilio, with the auth token or a shared key. Needs the public URL.
    "twilio" => messaging::twilio,
    /// Twitch EventSub.
    ///
    /// It may retry little, so give it an inbox from `hookward-sql`.
    "twitch" => messaging::twitch,
    /// Typeform.
    "typeform" => tools::typeform,
    /// WorkOS.
    "workos" => tools::workos,
    /// Asynchronous hooks with `x-webhook-*` headers.
    ///
    /// It retries for 4 minutes, so give it an inbox from `hookward-sql`.
    "x-webhook" => generic::x_webhook,
    /// Synchronous hooks with `x-webhook-*` headers, or a URL that gets both kinds.
    "x-webhook-sync" => generic::x_webhook_sync,
    /// Xero.
    "xero" => commerce::xero,
    /// Zendesk.
    ///
    /// It may retry little, so give it an inbox from `hookward-sql`.
    "zendesk" => tools::zendesk,
    /// Zoom.
    ///
    /// It retries for 85 minutes, so give it an inbox from `hookward-sql`.
    "zoom" => messaging::zoom,
}

/// The preset with this [name](Scheme::name).
pub fn by_name(name: &str) -> Option<Scheme> {
    PRESETS.iter().find(|preset| preset.0 == name).map(|preset| preset.1())
}

/// Every preset, in order of name.
pub fn all() -> impl Iterator<Item = Scheme> {
    PRESETS.iter().map(|preset| preset.1())
}

/// The least tolerance of any preset: tighter windows lose events to ordinary clock drift.
const TOLERANCE: Duration = minutes(5);

const fn minutes(count: u64) -> Duration {
    Duration::from_secs(count * 60)
}

const fn hours(count: u64) -> Duration {
    minutes(count * 60)
}

fn hmac_sha256(header: &str, message: &str) -> Signature {
    Signature::new(Algorithm::HmacSha256, header, message)
}
