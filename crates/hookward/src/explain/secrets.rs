//! What a secret may have been before it was copied, and what it is if it is no signing secret.

use serde_json::Value;
use zeroize::Zeroizing;

use super::{Finding, Guess, peel};
use crate::Secret;
use crate::scheme::Encoding;

type Text = Zeroizing<String>;

const MAX_GUESSES: usize = 128;

/// Senders, how their other kinds of value start, what those are, and what is wanted instead.
const KINDS: &[(&[&str], &[&str], &str, &str)] = &[
    (&["stripe"], &["sk_", "rk_", "pk_"], API_KEY, WHSEC),
    (&["stripe"], &["we_", "ed_", "acct_"], "an endpoint's or account's id", WHSEC),
    (&["clerk"], &["sk_", "pk_"], API_KEY, WHSEC),
    (&["openai", "anthropic"], &["sk-"], API_KEY, WHSEC),
    (&["resend"], &["re_"], API_KEY, WHSEC),
    (&["replicate"], &["r8_"], API_KEY, WHSEC),
    (&["github"], &["ghp_", "gho_", "ghs_", "ghu_", "github_pat_"], TOKEN, OWN),
    (&["gitlab"], &["glpat-"], TOKEN, OWN),
    (&["razorpay"], &["rzp_"], "an API key's id", OWN),
    (&["slack"], &["xoxb-", "xoxp-", "xoxe", "xapp-"], TOKEN, "the app's signing secret"),
    (&["shopify"], &["shpat_", "shpca_", "shppa_"], TOKEN, CLIENT),
    (&["hubspot"], &["pat-"], TOKEN, CLIENT),
    (&["meta"], &["EAA"], TOKEN, "the app secret"),
    (
        &["square"],
        &["EAAA", "sq0"],
        "an application's token or id",
        "the subscription's signature key",
    ),
    (&["linear"], &["lin_api_"], API_KEY, "the webhook's signing secret"),
    (
        &["paddle"],
        &["pdl_live_", "pdl_sdbx_", "ntfset_"],
        "an API key or id",
        "the destination's secret key, which starts with pdl_ntfset_",
    ),
    (&["paystack"], &["pk_"], "the public API key", "the secret key"),
    (
        &["twilio", "twilio-event-streams"],
        &["AC", "SK"],
        "an account's or API key's SID",
        "the account's auth token",
    ),
];

const API_KEY: &str = "an API key";
const TOKEN: &str = "an access token";
const WHSEC: &str = "the endpoint's signing secret, which starts with whsec_";
const OWN: &str = "the secret that you typed into the webhook's settings";
const CLIENT: &str = "the app's client secret";

pub(super) fn wrong_kind(sender: &str, secret: &Secret) -> Option<Finding> {
    let has_start = |start: &&str| secret.expose().starts_with(start.as_bytes());
    let mut kinds = KINDS.iter().filter(|kind| kind.0.contains(&sender));
    let &(.., given, wanted) = kinds.find(|kind| kind.1.iter().any(has_start))?;
    Some(Finding::WrongKindOfSecret { given, wanted })
}

/// The secret less whatever may be around it, the fewest layers first.
pub(super) fn originals(secret: &Secret) -> impl Iterator<Item = Guess<Secret>> + use<> {
    let text = Text::new(str::from_utf8(secret.expose()).unwrap_or_default().into());
    let guesses = peel(text, MAX_GUESSES, |text| unwrapped(text));
    guesses
        .into_iter()
        .skip(1)
        .filter_map(|(findings, text)| Some((findings, Secret::from_text(&*text).ok()?)))
}

fn unwrapped(text: &str) -> Vec<(Finding, Text)> {
    let mut guesses = Vec::new();
    let mut guess =
        |finding: Finding, inner: &str| guesses.push((finding, Text::new(unquoted(inner).into())));
    if let Ok(document @ (Value::Array(_) | Value::Object(_))) = serde_json::from_str(text) {
        let finding =
            if document.is_array() { Finding::SecretInList } else { Finding::SecretInJson };
        strings(&document, &mut |inner| guess(finding.clone(), inner));
        return guesses;
    }
    for mark in [" #", " //", " ;", " (", " --", "#"] {
        text.match_indices(mark)
            .take(2)
            .for_each(|(end, _)| guess(Finding::SecretHasComment, &text[..end]));
    }
    for escape in ["\\n", "\\r", "\\t", "`n", "%0A", "%0D"] {
        text.strip_suffix(escape)
            .into_iter()
            .for_each(|inner| guess(Finding::SecretHasEscape, inner));
    }
    let is_name = |name: &str| name.chars().all(|c| c.is_alphanumeric() || "_-.$:\"' ".contains(c));
    let signs = text.match_indices(['=', ':']).take(3).filter(|(end, _)| is_name(&text[..*end]));
    signs.for_each(|(end, _)| guess(Finding::SecretHasName, &text[end + 1..]));
    guess(
        Finding::SecretHasStrayCharacters,
        text.trim_matches(|c: char| "\"'`“”‘’,;<>()[]{}".contains(c)),
    );
    guess(Finding::SecretHasStrayCharacters, text.trim_end_matches(['.', '%', '\\']));
    for separators in [&[','][..], &[';', '|', ' ']] {
        let list = text.trim_start_matches(['[', '(']).trim_end_matches([']', ')']);
        list.split(separators).take(16).for_each(|inner| guess(Finding::SecretInList, inner));
    }
    let decoded = Encoding::Base64.to_bytes(text.as_bytes()).map(Zeroizing::new);
    // Bytes that are no text would be a key that the scheme should have decoded.
    let decoded = decoded.as_ref().and_then(|bytes| str::from_utf8(bytes).ok());
    decoded.into_iter().for_each(|inner| guess(Finding::SecretInBase64, inner));
    guesses
}

fn unquoted(text: &str) -> &str {
    let text = text.trim();
    let inside = |quote: char| text.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or(inside('\'')).unwrap_or(text)
}

/// `serde_json` bounds the depth.
fn strings(value: &Value, found: &mut impl FnMut(&str)) {
    match value {
        Value::String(text) => found(text),
        Value::Array(items) => items.iter().for_each(|item| strings(item, found)),
        Value::Object(members) => members.values().for_each(|member| strings(member, found)),
        _ => {}
    }
}
