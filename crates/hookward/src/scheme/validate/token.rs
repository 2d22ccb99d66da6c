//! What a signature that is a token must hold to.

use super::check_field;
use crate::error::{ConfigError, ensure};
use crate::scheme::plan::recipe::Recipe;
use crate::scheme::spec::Spec;
use crate::scheme::{Coverage, Place, Signature, Source, Token};

pub(super) fn check(
    spec: &Spec,
    signature: &Signature,
    token: &Token,
    recipe: &Recipe,
) -> Result<(), ConfigError> {
    ensure(signature.algorithm.token_name().is_some(), "algorithm: no token is signed with this")?;
    ensure(
        signature.message.is_empty()
            && signature.prefix.is_empty()
            && signature.more_headers.is_none()
            && !signature.or_compact_json
            && recipe.reader.is_none(),
        "token: a token has no message, prefix, more_headers or or_compact_json",
    )?;
    ensure(
        !spec.gzip && spec.payload_field.is_none(),
        "token: a token cannot go with gzip or a payload_field",
    )?;
    if let Some(field) = &signature.field {
        ensure(signature.header.is_empty(), "field: give a header or a field, not both")?;
        ensure(
            matches!(field, Source::Json(_) | Source::Body),
            "field: use a JSON pointer or body",
        )?;
        ensure(
            !token.bearer && !token.detached && token.body_hash.is_none(),
            "token: one in the body is not bearer or detached, and has no body_hash",
        )?;
        if *field != Source::Body {
            check_field(field, "field")?;
        }
    }
    let has_claims = Token { bearer: false, detached: false, ..token.clone() } != Token::new();
    let reads_claims = spec.sources().any(|source| matches!(source, Source::Claim(_)));
    ensure(
        !(token.detached && (has_claims || reads_claims)),
        "token: a detached one has no claims",
    )?;
    ensure(
        token.body_hash.is_some() || !token.empty_body_has_no_hash,
        "token: empty_body_has_no_hash needs a body_hash",
    )?;
    if signature.field.is_some() || token.detached || token.body_hash.is_some() {
        ensure(recipe.coverage == Coverage::Whole, "covers: the token covers the body")?
    } else {
        ensure(
            recipe.coverage == Coverage::Nothing,
            "token: it does not cover the body; add a body_hash, or say that it `covers` nothing",
        )?
    }
    ensure(
        match spec.timestamp.as_ref().map(|timestamp| &timestamp.place) {
            None => true,
            Some(Place::Claim(_) | Place::Lifetime) => !token.detached,
            Some(Place::Json(_)) => recipe.coverage == Coverage::Whole,
            Some(_) => false,
        },
        "token: it does not sign the timestamp, so no tolerance could hold",
    )
}
