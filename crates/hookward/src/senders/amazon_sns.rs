use sha2::{Digest, Sha256};

use super::prelude::*;
use crate::error::ensure;
use crate::json::strict::Object;
use crate::scheme::rule::{Certificates, Draft, SenderRule, Signed, UnverifiedRequest};
use crate::scheme::setting::Settings;
use crate::verify::extended::key_request::is_id;
use crate::{ConfigError, VerifyError, json};

/// Amazon SNS, with raw message delivery off.
///
/// A `SubscriptionConfirmation` reaches the handler like any event, unless the receiver is told to
/// `confirm_subscriptions`. It needs the `certificates` feature.
///
/// - **Secret:** none. A receiver downloads the certificate that the message names, from SNS in the
///   topic's own region. To verify offline, give that certificate.
/// - **Settings:** `topic`, the ARN of each topic that you subscribe to.
/// - **Not signed:** the headers, and all of the body but `Message`, `MessageId`, `Timestamp`,
///   `TopicArn`, `Type` and either `Subject` or, in a confirmation, `SubscribeURL` and `Token`. Do
///   not trust `MessageAttributes` or `UnsubscribeURL`. A topic signs with SHA-1 until you set its
///   `SignatureVersion` to 2.
/// - **Type:** `/Type`, such as `Notification`.
/// - **Key:** the id, which each event has to itself. Evidence: its documents.
/// - **Retries:** by default three times, 20 s apart, and only on 5xx and 429. Give it an inbox
///   from `hookward-sql`.
/// - **Unconfirmed:** that other statuses drop the message.
/// - **Sources:** `sns-validator` 0.3.5; docs.aws.amazon.com/sns/latest/dg.
pub fn amazon_sns() -> Scheme {
    extended_preset!({
        let signature = |algorithm: Algorithm| {
            let signature = Signature::in_body(algorithm, Source::json("/Signature"), MESSAGE);
            signature.encoding(Encoding::Base64).covers(Coverage::Part).rule(RULE)
        };
        let topic = Setting::new(TOPIC, "the topic's ARN, on its page in the SNS console");
        Scheme::builder("amazon-sns")
            .signature(signature(Algorithm::RsaSha256))
            .signature(signature(Algorithm::RsaSha1))
            .key_source(KeySource::Certificate)
            .setting(topic.binds(Source::json("/TopicArn")))
            .key([Source::json("/MessageId")])
            .event_type(Source::json("/Type"))
            .retries(Retries::ServerErrorsAnd429)
            .retry_window(minutes(1))
            .retries_change("/UnsubscribeURL")
    })
}

const MESSAGE: &str = "{rule}";
const TOPIC: &str = "topic";
const NOTIFICATION: &[&str] = &["Message", "MessageId", "Subject", "Timestamp", "TopicArn", "Type"];
const CONFIRMATION: &[&str] =
    &["Message", "MessageId", "SubscribeURL", "Timestamp", "Token", "TopicArn", "Type"];

pub(super) const RULE: Rule = Rule(&Envelope);

/// Some members of the body are signed, each name and value on a line.
struct Envelope;

impl SenderRule for Envelope {
    fn name(&self) -> &'static str {
        "amazon-sns"
    }

    fn message(&self) -> Option<(&'static str, Coverage)> {
        Some((MESSAGE, Coverage::Part))
    }

    fn signs(&self, source: &Source) -> bool {
        let Source::Json(pointer) = source else { return false };
        let name = pointer.strip_prefix('/').unwrap_or_default();
        NOTIFICATION.contains(&name) && CONFIRMATION.contains(&name)
    }

    fn read(&self, request: &UnverifiedRequest<'_>) -> Result<Vec<Signed>, VerifyError> {
        let members = parse(request.body)?;
        let version = if request.algorithm == Algorithm::RsaSha1 { "1" } else { "2" };
        let missing = || VerifyError::MissingField { name: "json:/SignatureVersion".into() };
        if members.string("SignatureVersion").ok_or_else(missing)? != version {
            return Err(VerifyError::WrongAlgorithm);
        }
        let names = match members.string("Type").as_deref() {
            Some("Notification") => NOTIFICATION,
            Some("SubscriptionConfirmation" | "UnsubscribeConfirmation") => CONFIRMATION,
            _ => return Err(VerifyError::MalformedBody),
        };
        let mut text = String::new();
        for &name in names {
            let value = match members.raw(name) {
                None if name == "Subject" => continue,
                raw => serde_json::from_str::<String>(raw.unwrap_or_default()).ok(),
            };
            // While only the first value has line feeds, the text has one reading.
            let value = value.filter(|value| name == "Message" || !value.contains('\n'));
            text.extend([name, "\n", &value.ok_or(VerifyError::MalformedBody)?, "\n"]);
        }
        certificate_url(&members).map(|_| Signed::one(text))
    }

    fn prepare(&self, draft: &mut Draft) {
        let id = const_hex::encode(&Sha256::digest(&draft.body)[..16]);
        let host = json::scalar(&draft.body, "/TopicArn").and_then(|topic| host(&topic));
        draft.supply("/SigningCertURL", certificates_on(&host.unwrap_or_default()) + "test.pem");
        draft.supply("/SignatureVersion", "2");
        draft.supply("/Timestamp", TimeFormat::Rfc3339.write(draft.time));
        draft.supply("/Message", "");
        draft.supply("/MessageId", id);
        draft.supply("/Type", "Notification");
    }

    fn settings(&self) -> &'static [&'static str] {
        &[TOPIC]
    }

    fn check_settings(&self, settings: &Settings) -> Result<(), ConfigError> {
        ensure(
            settings.values(TOPIC).all(|topic| host(topic).is_some()),
            "the setting topic: give a topic's ARN, such as arn:aws:sns:us-east-1:123456789012:orders",
        )
    }

    fn certificates(&self) -> Option<Certificates> {
        Some(Certificates::Named)
    }

    fn key_url(&self, request: &UnverifiedRequest<'_>) -> Option<Result<String, VerifyError>> {
        Some(parse(request.body).and_then(|members| certificate_url(&members)))
    }

    fn asks_to_confirm(&self) -> bool {
        true
    }

    fn confirmation(&self, event: &[u8]) -> Option<Result<String, &'static str>> {
        let members = Object::parse(event)?;
        (members.string("Type")? == "SubscriptionConfirmation").then_some(())?;
        let start = format!("https://{}/", host(&members.string("TopicArn")?)?);
        let url = members.string("SubscribeURL").filter(|url| url.starts_with(&start));
        Some(url.map(Into::into).ok_or("its SubscribeURL is not on the topic's own host"))
    }
}

fn parse(body: &[u8]) -> Result<Object<'_>, VerifyError> {
    Object::parse(body).ok_or(VerifyError::MalformedBody)
}

fn certificate_url(members: &Object<'_>) -> Result<String, VerifyError> {
    let own = || {
        let start = certificates_on(&host(&members.string("TopicArn")?)?);
        let url = members.string("SigningCertURL")?;
        is_id(url.strip_prefix(&start)?.strip_suffix(".pem")?).then(|| url.into_owned())
    };
    own().ok_or(VerifyError::UntrustedKey)
}

fn certificates_on(host: &str) -> String {
    format!("https://{host}/SimpleNotificationService-")
}

/// Where the topic with this ARN lives.
fn host(topic: &str) -> Option<String> {
    let parts: Vec<&str> = topic.splitn(7, ':').collect();
    let ["arn", partition, "sns", region, _account, _name] = parts[..] else { return None };
    let domain = match partition {
        "aws" | "aws-us-gov" => "amazonaws.com",
        "aws-eusc" => "amazonaws.eu",
        "aws-cn" => "amazonaws.com.cn",
        _ => return None,
    };
    // Under a label such as `s3-us-west-2`, the host would be somebody's storage bucket.
    let (place, number) = region.rsplit_once('-')?;
    let is_region = place.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-')
        && number.parse::<u8>().is_ok();
    (is_region && is_id(region)).then(|| format!("sns.{region}.{domain}"))
}
