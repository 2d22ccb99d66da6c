//! What one signature must hold to.

use super::is_entry_prefix;
use crate::error::{ConfigError, ensure};
use crate::scheme::plan::recipe::Recipe;
use crate::scheme::plan::template::{self, Part};
use crate::scheme::spec::Spec;
use crate::scheme::{Coverage, Place, Signature, Source, TimeFormat};

pub(super) fn check(
    spec: &Spec,
    signature: &Signature,
    recipe: &Recipe,
) -> Result<(), ConfigError> {
    match &signature.token {
        Some(token) => super::token::check(spec, signature, token, recipe)?,
        None => check_message(spec, signature, recipe)?,
    }
    check_spelling(spec, signature, recipe)
}

fn check_message(spec: &Spec, signature: &Signature, recipe: &Recipe) -> Result<(), ConfigError> {
    check_coverage(spec, signature, recipe)?;
    if recipe.reader.is_none() {
        check_seams(spec, recipe)?;
    }
    let signs_timestamp = recipe.parts.contains(&Part::Timestamp);
    match spec.timestamp.as_ref().map(|timestamp| &timestamp.place) {
        Some(Place::Header(_) | Place::Entry(_) | Place::Fields(_)) => ensure(
            signs_timestamp || recipe.reader.is_some_and(|rule| rule.0.signs(&Source::Timestamp)),
            "message: the timestamp is not signed, so no tolerance could hold; add {timestamp}",
        )?,
        Some(Place::Json(_)) if recipe.coverage != Coverage::Whole => {
            return Err(ConfigError::new(
                "covers: the timestamp in the body is not signed; give it as one of `fields`",
            ));
        }
        Some(Place::Claim(_) | Place::Lifetime) => {
            return Err(ConfigError::new("token: the timestamp is in a token, and this is none"));
        }
        Some(Place::Json(_)) | None => ensure(
            !signs_timestamp,
            "message: {timestamp} needs a timestamp from a header, an entry or fields",
        )?,
    }
    if let Some(place) = signature.rule.and_then(|rule| rule.0.place(0)) {
        ensure(
            signature.field.as_ref() == Some(&place),
            &format!("field: this rule needs \"{place}\""),
        )?;
    }
    if let Some(field) = &signature.field {
        ensure(signature.header.is_empty(), "field: give a header or a field, not both")?;
        ensure(field.is_in_body(), "field: use a JSON pointer or a form field")?;
        ensure(
            !recipe.parts.iter().any(Part::is_content)
                && !recipe.parts.contains(&Part::Header(recipe.header)),
            "message: a signature in the body cannot cover itself",
        )?;
    }
    Ok(())
}

/// How the signature, its key and the URL are written.
fn check_spelling(spec: &Spec, signature: &Signature, recipe: &Recipe) -> Result<(), ConfigError> {
    ensure(
        signature
            .more_headers
            .as_ref()
            .is_none_or(|start| !start.is_empty() && signature.header.starts_with(start)),
        "more_headers: give the start of the signature's own header",
    )?;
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
    if !signature.algorithm.is_symmetric() {
        let is_told_apart = |other: &Signature| {
            !other.algorithm.is_symmetric()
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

/// A signature may leave out some of the body only if it says so.
fn check_coverage(spec: &Spec, signature: &Signature, recipe: &Recipe) -> Result<(), ConfigError> {
    let has = |field: &str| template::has(&signature.message, field);
    if let Some((message, coverage)) = recipe.reader.and_then(|rule| rule.0.message()) {
        ensure(signature.message == message, &format!("message: this rule needs {message:?}"))?;
        let fault = format!("covers: this rule covers {:?} of the body", coverage.label());
        return ensure(recipe.coverage == coverage, &fault);
    }
    ensure(!has("{rule}"), "message: {rule} needs a rule that fills it")?;
    ensure(
        !recipe.signs_payload || (!has("{body}") && (spec.gzip || spec.payload_field.is_some())),
        "message: {payload} takes the place of {body}, and needs gzip or a payload_field",
    )?;
    if recipe.parts.iter().any(Part::is_content) {
        return ensure(
            recipe.coverage == Coverage::Whole,
            "covers: the message has the whole body",
        );
    }
    ensure(
        recipe.coverage != Coverage::Whole,
        "message: the signature does not cover the body; add {body}, or say what it `covers`",
    )?;
    ensure(
        recipe
            .parts
            .iter()
            .any(|part| matches!(part, Part::Header(_) | Part::Timestamp | Part::Url)),
        "message: nothing in it varies, so use a credential",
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
    let is_open = |part: &Part| matches!(part, Part::Header(_) | Part::Url | Part::Method);
    ensure(
        spec.timestamp.as_ref().is_none_or(|time| time.format.shows_its_end())
            || !(recipe.timestamp_abuts || recipe.parts.iter().any(is_open)),
        "message: this timestamp format does not show its end, so it needs separators and no other field but the body",
    )?;
    let stretches: Vec<&[Part]> = recipe.parts.split(Part::is_content).collect();
    let mut between_bodies = stretches[..stretches.len() - 1].iter().skip(1).copied().flatten();
    ensure(
        !between_bodies.any(|part| is_free(&part) || matches!(part, Part::Url | Part::Method)),
        "message: a field between two copies of the body could take bytes from them",
    )
}
