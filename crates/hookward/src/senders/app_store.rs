use super::prelude::*;
#[cfg(feature = "certificates")]
use crate::crypto::certificate::Certificate;
use crate::error::ensure;
use crate::scheme::rule::{Certificates, Draft, SenderRule};
use crate::scheme::setting::Settings;
use crate::{ConfigError, VerifyError, json};

/// App Store Server Notifications V2. It needs the `certificates` feature.
///
/// The event is the [payload](crate::Delivery::payload) of the token at `/signedPayload`. The
/// tokens inside it, such as `signedTransactionInfo`, are covered by its signature. Nothing is
/// downloaded, so a revoked certificate is not noticed.
///
/// - **Secret:** the certificate "Apple Root CA - G3", from apple.com/certificateauthority. Its
///   SHA-256 is `63343abfb89a6a03ebb57e9b3f5fa7be7c4f5c756f3017b3a8c488c3653e9179`.
/// - **Settings:** `bundle_id`; `environment`, `Production` or `Sandbox`; and in production
///   `app_id`, the app's Apple ID.
/// - **Not signed:** the URL, the headers, and anything in the body beside the token.
/// - **Type:** `/notificationType`, such as `DID_RENEW`, refined by `/subtype`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** five times in 157 hours; in the sandbox, never.
/// - **Unconfirmed:** whether a retry is signed afresh, so its age is not judged.
/// - **Sources:** `@apple/app-store-server-library` 3.1.0;
///   developer.apple.com/documentation/appstoreservernotifications.
pub fn app_store() -> Scheme {
    extended_preset!({
        let token = Source::json("/signedPayload");
        let environment = Setting::new(ENVIRONMENT, "Production or Sandbox");
        Scheme::builder("app-store")
            .signature(
                Signature::token_in_body(Algorithm::EcdsaP256, token, Token::new()).rule(RULE),
            )
            .timestamp(Timestamp::json(SIGNED_DATE).format(TimeFormat::Milliseconds))
            .setting(Setting::new(
                BUNDLE_ID,
                "the Bundle ID under App Information in App Store Connect",
            ))
            .setting(environment.choices([PRODUCTION, SANDBOX]))
            .setting(Setting::new(APP_ID, APP_ID_HINT).optional())
            .single_json_value()
            .key([Source::json("/notificationUUID")])
            .event_type(Source::json("/notificationType"))
            .event_subtype(Source::json("/subtype"))
            .success_statuses(200..=206)
            .retry_window(hours(157))
            .retries_change("/signedDate")
    })
}

const BUNDLE_ID: &str = "bundle_id";
const ENVIRONMENT: &str = "environment";
const APP_ID: &str = "app_id";
const APP_ID_HINT: &str = "the Apple ID, a number, under App Information in App Store Connect";
const PRODUCTION: &str = "Production";
const SANDBOX: &str = "Sandbox";
const SIGNED_DATE: &str = "/signedDate";
const EXTERNAL: &str = "/externalPurchaseToken";

pub(super) const RULE: Rule = Rule(&Chain);

/// Each token carries its own certificates, and names its app in one of four places.
struct Chain;

impl SenderRule for Chain {
    fn name(&self) -> &'static str {
        "app-store"
    }

    fn prepare(&self, draft: &mut Draft) {
        let section = section(&draft.body);
        let settings = draft.settings.clone();
        let value = |name: &str| settings.values(name).next();
        if let Some(id) = value(APP_ID).and_then(|id| id.parse::<u64>().ok()) {
            draft.supply(&format!("{section}/appAppleId"), id);
        }
        draft.supply(&format!("{section}/environment"), value(ENVIRONMENT));
        draft.supply(&format!("{section}/bundleId"), value(BUNDLE_ID));
        draft.supply(SIGNED_DATE, draft.time.as_secs().saturating_mul(1000));
    }

    fn settings(&self) -> &'static [&'static str] {
        &[BUNDLE_ID, ENVIRONMENT, APP_ID]
    }

    fn check_settings(&self, settings: &Settings) -> Result<(), ConfigError> {
        ensure(
            !settings.has(ENVIRONMENT, PRODUCTION) || settings.values(APP_ID).next().is_some(),
            &format!("in production, app-store needs the setting app_id: {APP_ID_HINT}"),
        )?;
        ensure(
            settings.values(APP_ID).all(|id| id.bytes().all(|byte| byte.is_ascii_digit())),
            &format!("the setting app_id: give {APP_ID_HINT}"),
        )
    }

    fn check_account(&self, event: &[u8], settings: &Settings) -> Result<(), VerifyError> {
        let section = section(event);
        let read = |name: &str| json::scalar(event, &format!("{section}/{name}"));
        let environment = match read("externalPurchaseId") {
            _ if section != EXTERNAL => read("environment"),
            Some(id) if id.starts_with("SANDBOX") => Some(SANDBOX.into()),
            _ => Some(PRODUCTION.into()),
        };
        settings.require(BUNDLE_ID, read("bundleId").as_deref())?;
        settings.require(ENVIRONMENT, environment.as_deref())?;
        match environment.as_deref() {
            Some(SANDBOX) => Ok(()),
            _ => settings.require(APP_ID, read("appAppleId").as_deref()),
        }
    }

    fn certificates(&self) -> Option<Certificates> {
        Some(Certificates::Chained)
    }

    #[cfg(feature = "certificates")]
    fn leaf(
        &self,
        header: &[u8],
        payload: &[u8],
        root: &Certificate,
        now: u64,
    ) -> Option<Certificate> {
        /// Without these, a certificate that Apple issued for any other purpose would do.
        const MARKS: [&str; 2] = ["1.2.840.113635.100.6.11.1", "1.2.840.113635.100.6.2.1"];
        const LEEWAY_SECONDS: u64 = 60;

        let read = |text: &str| {
            Certificate::parse(&crate::scheme::Encoding::Base64.to_bytes(text.as_bytes())?)
        };
        // The third is the token's own word on its root.
        let [leaf, issuer, _]: [String; 3] =
            serde_json::from_str(json::find(header, "/x5c")?).ok()?;
        let leaf = read(&leaf)?;
        let issuer = read(&issuer)?;
        // A retry may come after its certificate has ended.
        let time = match json::scalar(payload, SIGNED_DATE) {
            Some(millis) => TimeFormat::Milliseconds.parse(millis.as_bytes())?.as_secs(),
            None => now,
        };
        let is_in_date = |certificate: &Certificate| {
            let (start, end) = certificate.valid().into_inner();
            time.abs_diff(time.min(end).max(start)) <= LEEWAY_SECONDS
        };
        let is_sound = [&leaf, &issuer, root].into_iter().all(is_in_date)
            && leaf.has_extension(MARKS[0])
            && issuer.has_extension(MARKS[1])
            && issuer.is_authority()
            && issuer.is_issued_by(root)
            && leaf.is_issued_by(&issuer);
        is_sound.then_some(leaf)
    }
}

/// The part of an event that names its app.
fn section(event: &[u8]) -> &'static str {
    let is_present = |pointer: &&str| json::find(event, pointer).is_some_and(|raw| raw != "null");
    ["/data", "/summary", EXTERNAL, "/appData"].into_iter().find(is_present).unwrap_or("/data")
}
