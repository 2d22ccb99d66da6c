//! A challenge must swallow no delivery, and its answer must sign none.

use super::check_field;
use crate::error::{ConfigError, ensure};
use crate::scheme::challenge::Blank;
use crate::scheme::plan::Plan;
use crate::scheme::plan::template::Part;
use crate::scheme::spec::Spec;
use crate::scheme::{Answer, Challenge, Source};

pub(super) fn check(spec: &Spec, plan: &Plan, challenge: &Challenge) -> Result<(), ConfigError> {
    challenge
        .sources()
        .try_for_each(|source| check_field(source, "when, value or verify_token"))?;
    let method = challenge.unsigned.as_deref();
    ensure(
        method.is_none_or(|method| method.parse::<http::Method>().is_ok()),
        "unsigned: name an HTTP method",
    )?;
    let is_own = |method: &str| spec.methods.iter().any(|own| own == method);
    ensure(
        !challenge.when.is_empty() || challenge.value.is_some() || !method.is_none_or(is_own),
        "when: every delivery would be taken for this challenge",
    )?;
    ensure(
        method.is_none_or(is_own) || !challenge.sources().any(Source::is_in_body),
        "unsigned: a body is read only with one of the scheme's methods",
    )?;
    ensure((200..300).contains(&challenge.status), "status: use a status from 200 to 299")?;
    let mut blanks = challenge.answer.template().split('$').skip(1);
    ensure(
        blanks.all(|rest| Blank::read(rest).is_some() && challenge.value.is_some()),
        "answer: the blanks are $value, $hex_mac, $base64_mac and $proof, and they need a value",
    )?;
    ensure(
        !matches!(&challenge.answer, Answer::Header(name, _) if name.parse::<http::HeaderName>().is_err()),
        "answer: that is not a header name",
    )?;
    ensure(
        !challenge.offers_secret || challenge.value.is_some(),
        "offers_secret: there is no value",
    )?;
    ensure(
        !challenge.has_mac()
            || (!spec.signatures.is_empty()
                && spec.signatures.iter().all(|signature| signature.algorithm.is_symmetric())),
        "answer: a MAC needs an HMAC signature",
    )?;
    ensure(
        !challenge.gives_macs_away()
            || (plan.recipes.iter().zip(&spec.signatures)).all(|(recipe, signature)| {
                recipe.parts.contains(&Part::Body)
                    && !recipe.signs_payload
                    && !signature.or_compact_json
            }),
        "answer: a stranger could use this MAC as a signature, unless every message has the raw {body}",
    )
}
