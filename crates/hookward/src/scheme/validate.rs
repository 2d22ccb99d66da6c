//! Refuses schemes that are incomplete, or that would break a promise.

use super::plan::{Plan, Recipe};
use super::spec::{FORMAT, Spec};
use super::table::Slot;
use super::template::Part;
use super::{Handshake, Place, Signature, Source, TimeFormat};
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
        check_signature(spec, signature, recipe)
            .map_err(|error| ConfigError::new(format!("signatures[{index}].{error}")))?;
    }
    check_headers(spec, plan)?;
    check_time(spec)?;
    check_events(spec, plan)?;
    check_replies(spec)
}

fn check_signature(spec: &Spec, signature: &Signature, recipe: &Recipe) -> Result<(), ConfigError> {
    ensure(
        recipe.signs_form || recipe.parts.contains(&Part::Body),
        "message: the signature does not cover the body; add {body}",
    )?;
    check_seams(spec, recipe)?;
    let signs_timestamp = recipe.parts.contains(&Part::Timestamp);
    match spec.timestamp.as_ref().map(|timestamp| &timestamp.place) {
        Some(Place::Header(_) | Place::Entry(_)) => ensure(
            signs_timestamp,
            "message: the timestamp is not signed, so no tolerance could hold; add {timestamp}",
        )?,
        Some(Place::Json(_)) | None => ensure(
            !signs_timestamp,
            "message: {timestamp} needs a timestamp from a header or an entry",
        )?,
    }
    ensure(
        is_entry_prefix(&signature.prefix),
        "prefix: use printable ASCII, starting with no separator",
    )?;
    ensure(
        signature
            .separator
            .as_ref()
            .is_none_or(|text| !text.is_empty() && text.bytes().all(|byte| b", ;".contains(&byte))),
        "separator: use commas, semicolons or spaces",
    )?;
    ensure(
        signature.key_prefix.as_deref() != Some("")
            && signature.signing_key_prefix.as_deref() != Some(""),
        "key_prefix: a prefix cannot be empty",
    )?;
    ensure(
        signature.algorithm.is_hmac() || signature.key_encoding.is_some(),
        "key_encoding: a public key needs an encoding",
    )?;
    if !signature.algorithm.is_hmac() {
        let is_told_apart = |other: &Signature| {
            !other.algorithm.is_hmac()
                || (signature.key_prefix.is_some() && signature.key_prefix != other.key_prefix)
        };
        ensure(
            spec.signatures.iter().all(is_told_apart),
            "key_prefix: beside an HMAC, a public key needs a prefix of its own, or it could be taken for a shared secret",
        )?;
    }
    ensure(signature.url_rule.is_none() || recipe.signs_url, "url_rule: the message has no {url}")?;
    ensure(
        signature.body_hash_parameter.is_none()
            || (recipe.signs_form && signature.url_rule.is_some()),
        "body_hash_parameter: this needs {form}, {url} and a url_rule",
    )
}

/// Refuses a message in which nothing could ever show where a field ends.
fn check_seams(spec: &Spec, recipe: &Recipe) -> Result<(), ConfigError> {
    let has_dates = spec.timestamp.as_ref().is_some_and(|time| time.format == TimeFormat::Rfc3339);
    let is_free =
        |part: &&Part| matches!(part, Part::Header(slot) if recipe.length_of(*slot).is_none());
    let mut runs = recipe.parts.split(|part| match part {
        Part::Header(_) => false,
        Part::Timestamp => has_dates,
        _ => true,
    });
    ensure(
        runs.all(|run| run.iter().filter(is_free).count() < 2),
        "message: nothing separates two headers, so a replay could move bytes between them; give their header_lengths",
    )?;
    let stretches: Vec<&[Part]> = recipe.parts.split(Part::is_content).collect();
    let mut between_bodies = stretches[1..stretches.len() - 1].iter().copied().flatten();
    ensure(
        !between_bodies.any(|part| is_free(&part) || matches!(part, Part::Url | Part::Method)),
        "message: a field between two copies of the body could take bytes from them",
    )
}

/// A header that holds a signature or a credential can hold nothing else. As an id, a signature
/// could be respelled and a credential would be shown.
fn check_headers(spec: &Spec, plan: &Plan) -> Result<(), ConfigError> {
    let with_fallbacks = |slots: Vec<Slot>| -> Vec<Slot> {
        let fallbacks = plan.headers.fallbacks.iter().filter(|pair| slots.contains(&pair.0));
        fallbacks.map(|pair| pair.1).chain(slots.iter().copied()).collect()
    };
    let named =
        spec.header_sources().chain(["content-type"]).filter_map(|name| plan.headers.slot(name));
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
                is_entry_prefix(prefix)
                    && (spec.signatures.iter()).all(|other| {
                        !other.prefix.starts_with(prefix) && !prefix.starts_with(&other.prefix)
                    }),
                "timestamp.from: the entry and each signature need prefixes that tell them apart",
            )?,
            Place::Header(_) => {}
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
        ("max_retry_after_seconds", spec.max_retry_after_seconds),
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
            check_key(spec, plan, key)
                .map_err(|error| error.at(format_args!("{field}[{index}]")))?;
        }
    }
    for (field, source) in (spec.event_type.iter().map(|source| ("event_type", source)))
        .chain(spec.attempt.iter().map(|source| ("attempt", source)))
    {
        ensure(source.is_field(), "use a JSON pointer or a header")
            .map_err(|error| error.at(field))?;
        if let Source::Json(pointer) = source {
            check_pointer(pointer, field)?;
        }
    }
    match spec.batch.as_deref() {
        None | Some("") => Ok(()),
        Some(pointer) => check_pointer(pointer, "batch"),
    }
}

fn check_key(spec: &Spec, plan: &Plan, key: &[Source]) -> Result<(), ConfigError> {
    let has_content = key.iter().any(Source::is_content);
    for source in key {
        match source {
            Source::Json(pointer) | Source::BodyWithout(pointer) => {
                check_pointer(pointer, source.words().0)?
            }
            Source::Timestamp => ensure(spec.timestamp.is_some(), "the scheme has no timestamp")?,
            Source::Url | Source::SignedUrl => ensure(plan.signs(source), "the URL is not signed")?,
            Source::Header(_) => ensure(
                has_content || spec.signatures.is_empty() || plan.signs(source),
                "the header is not signed, so a replay could use up another event's id; add the body to this key",
            )?,
            Source::Body | Source::CompactBody => {}
        }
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
        spec.handshake != Some(Handshake::Zoom)
            || (!spec.signatures.is_empty()
                && spec.signatures.iter().all(|signature| signature.algorithm.is_hmac())),
        "handshake: Zoom's needs an HMAC signature",
    )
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
