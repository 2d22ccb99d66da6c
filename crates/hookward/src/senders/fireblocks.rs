use super::prelude::*;
use crate::error::ensure;
use crate::scheme::rule::{SenderRule, UnverifiedRequest};
use crate::scheme::setting::Settings;
use crate::{ConfigError, VerifyError};

/// Fireblocks. It needs the `rsa` feature.
///
/// - **Secret:** none. A receiver downloads the keys. To verify offline, give that JWK Set.
/// - **Settings:** `workspace_id`; and `environment`, which is `us` unless you set `eu`, `eu2` or
///   `sandbox`.
/// - **Not signed:** the URL and the other headers. There is no time of sending.
/// - **Type:** `/eventType`, such as `transaction.created`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** ten attempts in 8 hours, and only on 5xx, 408 and 429.
/// - **Unconfirmed:** that the id survives a retry.
/// - **Sources:** developers.fireblocks.com/reference/validating-webhooks.
pub fn fireblocks() -> Scheme {
    extended_preset!({
        let signature = Signature::token(
            Algorithm::RsaSha512,
            "fireblocks-webhook-signature",
            Token::new().detached(),
        );
        let workspace =
            Setting::new("workspace_id", "the workspaceId of an event that you know to be yours");
        let environment = Setting::new(ENVIRONMENT, "where the workspace is hosted").optional();
        Scheme::builder("fireblocks")
            .signature(signature.rule(RULE))
            .key_source(KeySource::KeySet(keys_of("us")))
            .setting(workspace.binds(Source::json("/workspaceId")))
            .setting(environment.choices(["us", "eu", "eu2", "sandbox"]))
            .single_json_value()
            .key([Source::json("/id")])
            .event_type(Source::json("/eventType"))
            .retries(Retries::ServerErrorsAnd429)
            .success_statuses([200])
            .retry_window(hours(8))
    })
}

const ENVIRONMENT: &str = "environment";

pub(super) const RULE: Rule = Rule(&Environments);

/// Each environment has keys of its own.
struct Environments;

impl SenderRule for Environments {
    fn name(&self) -> &'static str {
        "fireblocks"
    }

    fn settings(&self) -> &'static [&'static str] {
        &[ENVIRONMENT]
    }

    fn check_settings(&self, settings: &Settings) -> Result<(), ConfigError> {
        ensure(settings.values(ENVIRONMENT).count() <= 1, "the setting environment: give only one")
    }

    fn key_url(&self, request: &UnverifiedRequest<'_>) -> Option<Result<String, VerifyError>> {
        request.settings.values(ENVIRONMENT).next().map(keys_of).map(Ok)
    }
}

fn keys_of(environment: &str) -> String {
    let prefix = if environment == "us" { String::new() } else { format!("{environment}-") };
    format!("https://{prefix}keys.fireblocks.io/.well-known/jwks.json")
}
