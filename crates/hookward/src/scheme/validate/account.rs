//! What settings and key sources must hold to.

use http::Uri;

use super::check_field;
use crate::error::{ConfigError, ensure};
use crate::scheme::plan::{Plan, template};
use crate::scheme::rule::Certificates;
use crate::scheme::spec::Spec;
use crate::scheme::{KeySource, Setting, Signature, Source};
use crate::urls::is_plain_https;

pub(super) fn check_settings(spec: &Spec, plan: &Plan) -> Result<(), ConfigError> {
    for (index, setting) in spec.settings.iter().enumerate() {
        let is_new = spec.settings[..index].iter().all(|earlier| earlier.name != setting.name);
        ensure(is_new, "name: another setting has this name")
            .and_then(|()| check_setting(spec, plan, setting))
            .map_err(|error| ConfigError::new(format!("settings[{index}].{error}")))?;
    }
    for name in spec.rules().flat_map(|rule| rule.0.settings()) {
        let fault = format!("settings: the scheme's rule needs one named {name:?}");
        ensure(spec.settings.iter().any(|setting| setting.name == *name), &fault)?;
    }
    Ok(())
}

fn check_setting(spec: &Spec, plan: &Plan, setting: &Setting) -> Result<(), ConfigError> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-".contains(&byte);
    ensure(
        !setting.name.is_empty() && setting.name.bytes().all(is_allowed),
        "name: use letters, digits, _ and -",
    )?;
    let Some(source) = &setting.binds else {
        return ensure(
            spec.rules().any(|rule| rule.0.settings().contains(&&*setting.name)),
            "binds: the setting binds nothing, so it would protect nothing",
        );
    };
    check_field(source, "binds")?;
    ensure(
        matches!(source, Source::Json(_) | Source::Header(_) | Source::Claim(_)),
        "binds: use a JSON pointer, a header or a claim",
    )?;
    ensure(plan.signs(source), "binds: the value is not signed, so anybody could write ours there")
}

pub(super) fn check_key_source(spec: &Spec) -> Result<(), ConfigError> {
    let names_certificate = |signature: &Signature| {
        signature.rule.is_some_and(|rule| rule.0.certificates() == Some(Certificates::Named))
    };
    let Some(source) = &spec.key_source else { return Ok(()) };
    ensure(
        !spec.signatures.is_empty()
            && spec.signatures.iter().all(|signature| !signature.algorithm.is_symmetric()),
        "a published key is public, so every signature needs a public-key algorithm",
    )?;
    ensure(
        spec.signatures.iter().all(|signature| !template::has(&signature.message, "{endpoint-id}")),
        "use a setting that binds a signed value, in place of {endpoint-id}",
    )?;
    match source {
        KeySource::KeySet(url) => ensure(
            url.parse::<Uri>().is_ok_and(|url| is_plain_https(&url)),
            "use an https:// URL with no user name",
        ),
        KeySource::Certificate => ensure(
            spec.signatures.iter().all(names_certificate),
            "only a sender's rule can say which certificate URLs are its own",
        ),
        KeySource::Function => ensure(
            spec.signatures.iter().all(|signature| signature.token.is_some()),
            "a function is given a token's key id, so every signature must be a token",
        ),
    }
}
