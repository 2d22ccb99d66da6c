//! Refuses schemes that are incomplete, or that would break a promise.

mod account;
mod challenge;
mod signature;
mod token;

use super::plan::Plan;
use super::plan::recipe::Recipe;
use super::plan::table::Slot;
use super::spec::{FORMAT, Spec};
use super::{Challenge, Place, Source, TimeFormat};
use crate::error::{ConfigError, ensure};

/// Searching for a pointer recurses once for each of its names.
const MAX_POINTER_DEPTH: usize = 32;

/// Ten years: beyond any real window, and well inside what clocks and stores can add up.
const MAX_SECONDS: u64 = 10 * 365 * 24 * 3600;

pub(super) fn check(spec: &Spec, plan: &Plan) -> Result<(), ConfigError> {
    ensure(spec.format == FORMAT, "format: this release reads only format 1")?;
    ensure(
        !spec.name.trim().is_empty() && !spec.name.contains(char::is_control),
        "name: give the scheme a name, on one line",
    )?;
    ensure(
        !spec.signatures.is_empty() || spec.credential.is_some(),
        "signatures: a scheme needs a signature, a credential or both",
    )?;
    for (index, (signature, recipe)) in spec.signatures.iter().zip(&plan.recipes).enumerate() {
        signature::check(spec, signature, recipe)
            .map_err(|error| ConfigError::new(format!("signatures[{index}].{error}")))?;
    }
    let mut fields = plan.headers.fields.iter().filter(|field| field.1.is_field());
    fields.try_for_each(|field| check_field(&field.1, "signatures"))?;
    let named = plan.challenges.len() - spec.challenges.len();
    for (index, challenge) in plan.challenges.iter().enumerate() {
        challenge::check(spec, plan, challenge).map_err(|error| {
            match index.checked_sub(named) {
                Some(index) => ConfigError::new(format!("challenges[{index}].{error}")),
                None => error.at("handshake"),
            }
        })?;
    }
    check_headers(spec, plan)?;
    check_credential_field(spec, plan).map_err(|error| error.at("credential"))?;
    account::check_settings(spec, plan)?;
    account::check_key_source(spec).map_err(|error| error.at("key_source"))?;
    check_time(spec)?;
    check_events(spec, plan)?;
    check_replies(spec)
}

/// A header that holds a signature or a credential can hold nothing else. As an id, a signature
/// could be respelled and a credential would be shown.
fn check_headers(spec: &Spec, plan: &Plan) -> Result<(), ConfigError> {
    let with_fallbacks = |slots: Vec<Slot>| -> Vec<Slot> {
        let fallbacks = plan.headers.fallbacks.iter().filter(|pair| slots.contains(&pair.0));
        fallbacks.map(|pair| pair.1).chain(slots.iter().copied()).collect()
    };
    let challenged = plan.challenges.iter().flat_map(Challenge::sources);
    let challenged = challenged
        .filter(|source| matches!(source, Source::Header(_)))
        .map(|source| source.words().1);
    let names = spec.header_sources().chain(challenged).chain(["content-type"]);
    let named = names.filter_map(|name| plan.headers.slot(name));
    let signed = plan.recipes.iter().flat_map(Recipe::signed_headers);
    let others = with_fallbacks(named.chain(signed).chain(plan.timestamp).collect());
    let signatures = with_fallbacks(plan.recipes.iter().map(|recipe| recipe.header).collect());
    let credentials = with_fallbacks(plan.credential.into_iter().collect());

    let reused =
        (signatures.iter().find(|slot| others.contains(slot) || credentials.contains(slot)))
            .or(credentials.iter().find(|slot| others.contains(slot)));
    reused.map_or(Ok(()), |&slot| {
        Err(ConfigError::new(
            "this header holds a signature or credential, and can have no other use",
        )
        .at(plan.headers.name(slot)))
    })
}

fn check_credential_field(spec: &Spec, plan: &Plan) -> Result<(), ConfigError> {
    let Some(field) = spec.credential_field() else { return Ok(()) };
    ensure(
        matches!(field, Source::Json(_) | Source::Query(_)),
        "field: use a query parameter or a JSON pointer",
    )?;
    check_field(field, "field")?;
    ensure(spec.signatures.is_empty(), "a field cannot come on top of a signature")?;
    ensure(
        !field.is_in_body() || !(spec.gzip || spec.payload_field.is_some()),
        "a field cannot be inside gzip or a payload_field",
    )?;
    let mut others = spec.sources().chain(plan.challenges.iter().flat_map(Challenge::sources));
    ensure(others.all(|source| source != field), "its field can have no other use")
}

fn check_time(spec: &Spec) -> Result<(), ConfigError> {
    match &spec.timestamp {
        None => {
            ensure(spec.tolerance_seconds.is_none(), "tolerance_seconds: no timestamp is signed")?
        }
        Some(_) if spec.signatures.is_empty() => {
            return Err(ConfigError::new(
                "timestamp: nothing signs it, so no tolerance could hold",
            ));
        }
        Some(timestamp) => match &timestamp.place {
            Place::Json(pointer) => check_pointer(pointer, "timestamp.from")?,
            Place::Entry(prefix) => ensure(
                prefix.is_empty()
                    || (is_entry_prefix(prefix)
                        && (spec.signatures.iter()).all(|other| {
                            !other.prefix.starts_with(prefix) && !prefix.starts_with(&other.prefix)
                        })),
                "timestamp.from: the entry and each signature need prefixes that tell them apart",
            )?,
            Place::Fields(sources) => {
                ensure(
                    !sources.is_empty() && sources.iter().all(Source::is_in_body),
                    "timestamp.from: use JSON pointers or form fields",
                )?;
                sources.iter().try_for_each(|source| check_field(source, "timestamp.from"))?;
            }
            Place::Lifetime => ensure(
                timestamp.format == TimeFormat::Seconds,
                "timestamp.format: a token's lifetime is in seconds",
            )?,
            Place::Header(_) | Place::Claim(_) => {}
        },
    }
    ensure(
        !spec.retries_keep_timestamp
            || (spec.timestamp.is_some() && spec.retry_window_seconds.is_some()),
        "retries_keep_timestamp: this needs a timestamp and retry_window_seconds",
    )?;
    for (field, seconds) in [
        ("tolerance_seconds", spec.tolerance_seconds),
        ("retry_window_seconds", spec.retry_window_seconds),
        ("max_retry_after_seconds", spec.max_retry_after_seconds.filter(|&seconds| seconds > 0)),
        ("min_retention_seconds", spec.min_retention_seconds),
    ] {
        ensure(
            seconds.is_none_or(|seconds| (1..=MAX_SECONDS).contains(&seconds)),
            "use 1 second to 10 years",
        )
        .map_err(|error| error.at(field))?;
    }
    Ok(())
}

fn check_events(spec: &Spec, plan: &Plan) -> Result<(), ConfigError> {
    for (field, keys) in [("keys", &spec.keys), ("former_keys", &spec.former_keys)] {
        ensure(spec.dedupe || keys.is_empty(), "dedupe is off").map_err(|error| error.at(field))?;
        for (index, key) in keys.iter().enumerate() {
            check_key(spec, plan, key, field == "keys")
                .map_err(|error| error.at(format_args!("{field}[{index}]")))?;
        }
    }
    for source in spec.labels().filter(|source| **source != Source::Rule) {
        check_field(source, "event_id, event_type, event_subtype or attempt")?;
    }
    ensure(
        !spec.joins_subtype || spec.event_subtype.is_some(),
        "joins_subtype: there is no event_subtype",
    )?;
    for pointer in &spec.retries_change {
        check_pointer(pointer, "retries_change")?;
    }
    ensure(spec.payload_field.as_deref() != Some(""), "payload_field: the name is empty")?;
    match spec.batch.as_deref() {
        None | Some("") => Ok(()),
        Some(pointer) => check_pointer(pointer, "batch"),
    }
}

/// Nobody can use up an id under a key that is no longer written, so that one need not be signed.
fn check_key(
    spec: &Spec,
    plan: &Plan,
    key: &[Source],
    is_written: bool,
) -> Result<(), ConfigError> {
    let has_content = key.iter().any(Source::is_content);
    for source in key {
        match source {
            Source::BodyWithout(pointer) | Source::Has(pointer) => {
                check_pointer(pointer, source.words().0)?
            }
            Source::Is(pointer, _) => {
                check_pointer(pointer, "is")?;
                ensure(!pointer.contains('='), "is: the pointer cannot have = in it")?;
            }
            Source::Rule => return Err(ConfigError::new("a rule gives only a type")),
            Source::Timestamp => ensure(spec.timestamp.is_some(), "the scheme has no timestamp")?,
            Source::Url | Source::SignedUrl => ensure(plan.signs(source), "the URL is not signed")?,
            Source::Header(_)
            | Source::Json(_)
            | Source::Form(_)
            | Source::Query(_)
            | Source::Claim(_) => {
                let kind = source.words().0;
                check_field(source, kind)?;
                let what = if kind == "header" { kind } else { "field" };
                ensure(
                    has_content || !is_written || spec.signatures.is_empty() || plan.signs(source),
                    &format!(
                        "the {what} is not signed, so a replay could use up another event's id; add the body to this key"
                    ),
                )?;
            }
            Source::Body | Source::CompactBody | Source::Position | Source::NoKey => {}
        }
    }
    if key.contains(&Source::NoKey) {
        let before = &key[..key.len() - 1];
        return ensure(
            before.iter().all(Source::is_condition),
            "no-key comes last, with only has: or is: before it",
        );
    }
    ensure(has_content || key.iter().any(Source::is_field), "a key needs an id or the body")?;
    ensure(
        spec.batch.is_none()
            || has_content
            || key.iter().any(|source| matches!(source, Source::Json(_))),
        "every item of a batch would get this same key; add a JSON pointer or the body",
    )
}

fn check_replies(spec: &Spec) -> Result<(), ConfigError> {
    ensure(
        !spec.methods.is_empty()
            && spec.methods.iter().all(|method| method.parse::<http::Method>().is_ok()),
        "methods: name one or more HTTP methods",
    )?;
    ensure(
        (1..=isize::MAX as usize).contains(&spec.body_limit_bytes),
        "body_limit_bytes: the limit is zero or more than memory can hold",
    )?;
    ensure(
        spec.success_statuses.iter().all(|status| (200..300).contains(status)),
        "success_statuses: use statuses from 200 to 299",
    )?;
    ensure(
        spec.retried_statuses.iter().all(|status| (400..600).contains(status)),
        "retried_statuses: use statuses from 400 to 599",
    )?;
    ensure(
        (400..600).contains(&spec.refusal_status),
        "refusal_status: use a status from 400 to 599",
    )?;
    ensure(
        spec.success_body.is_none() || !(spec.empty_reply || spec.success_statuses.contains(&204)),
        "success_body: an empty reply, or a 204, has no body",
    )
}

fn check_field(source: &Source, field: &str) -> Result<(), ConfigError> {
    match source {
        Source::Json(pointer) => check_pointer(pointer, field),
        _ => ensure(
            source.is_field() && !source.words().1.is_empty(),
            "use a JSON pointer or a header, or a form field or query parameter",
        )
        .map_err(|error| error.at(field)),
    }
}

fn check_pointer(pointer: &str, field: &str) -> Result<(), ConfigError> {
    if pointer.starts_with('/') && pointer.matches('/').count() <= MAX_POINTER_DEPTH {
        return Ok(());
    }
    Err(ConfigError::new(format!(
        "{field}: {pointer:?} is not a JSON pointer such as \"/data/id\", at most {MAX_POINTER_DEPTH} deep"
    )))
}

fn is_entry_prefix(prefix: &str) -> bool {
    !prefix.starts_with([',', ';', ' '])
        && prefix.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ')
}
