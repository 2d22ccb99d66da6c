//! Checks the values of a scheme's settings, and that a delivery is for our account.

use super::claims::Claims;
use crate::error::{ConfigError, ensure, missing_feature};
use crate::json::strict;
use crate::scheme::setting::{Pair, Settings};
use crate::scheme::{Setting, Source};
use crate::verify::engine::Engine;
use crate::verify::request::Request;
use crate::{Scheme, VerifyError};

pub(crate) fn settings(scheme: &Scheme, given: &[Pair]) -> Result<Settings, ConfigError> {
    match scheme.extended() {
        Some(extended) => (extended.settings)(scheme, given),
        None => ensure(given.is_empty(), "a setting is given, but the scheme has none")
            .map(|()| Settings::default()),
    }
}

pub(crate) fn resolve(scheme: &Scheme, given: &[Pair]) -> Result<Settings, ConfigError> {
    check_given(scheme, given)?;
    let mut values = given.to_vec();
    for setting in scheme.settings() {
        if given.iter().all(|(name, _)| *name != setting.name) {
            if setting.is_required() {
                return Err(missing(scheme, setting));
            }
            values.extend(setting.values.iter().map(|value| (setting.name.clone(), value.clone())));
        }
    }
    check_given(scheme, &values)?;
    let settings = Settings::new(values);
    scheme.spec().rules().try_for_each(|rule| rule.0.check_settings(&settings))?;
    Ok(settings)
}

/// What can be checked before every value is known, as with tenants.
pub(crate) fn check_given(scheme: &Scheme, given: &[Pair]) -> Result<(), ConfigError> {
    check_features(scheme)?;
    for (name, value) in given {
        let setting = scheme.settings().find(|setting| setting.name == *name);
        let setting = setting.ok_or_else(|| unknown(scheme, name))?;
        let fault = match &setting.choices[..] {
            _ if value.is_empty() => format!("it is empty; give {}", setting.hint),
            _ if value.trim() != value => "it has white space around it".into(),
            choices @ [_, ..] if !choices.contains(value) => {
                format!("use {}", choices.join(" or "))
            }
            _ => continue,
        };
        return Err(ConfigError::new(fault).at(format_args!("the setting {name}")));
    }
    Ok(())
}

/// Without this, a scheme that is given no secret would fail only on its first delivery.
fn check_features(scheme: &Scheme) -> Result<(), ConfigError> {
    let has_certificates = scheme.spec().rules().any(|rule| rule.0.certificates().is_some());
    if has_certificates && !cfg!(feature = "certificates") {
        return Err(missing_feature(scheme.name(), "certificates"));
    }
    match scheme.algorithms().find(|algorithm| !algorithm.feature().1) {
        Some(algorithm) if scheme.key_source().is_some() => Err(algorithm.unavailable()),
        _ => Ok(()),
    }
}

fn missing(scheme: &Scheme, Setting { name, hint, .. }: &Setting) -> ConfigError {
    let sender = scheme.name();
    ConfigError::new(format!(
        "{sender} needs the setting {name}, which ties deliveries to your account: {hint}"
    ))
}

fn unknown(scheme: &Scheme, name: &str) -> ConfigError {
    let names: Vec<&str> = scheme.settings().map(Setting::name).collect();
    let names = if names.is_empty() { "none".into() } else { names.join(", ") };
    ConfigError::new(format!("{} has no setting {name:?}; it has {names}", scheme.name()))
}

impl Engine {
    /// `request` has the event as its body.
    pub(crate) fn check_account(
        &self,
        settings: &Settings,
        request: &Request<'_>,
        claims: &[u8],
    ) -> Result<(), VerifyError> {
        let mut parsed = None;
        for Setting { name, binds, .. } in self.scheme.settings() {
            let Some(source) = binds.as_ref().filter(|_| settings.values(name).next().is_some())
            else {
                continue;
            };
            match source {
                Source::Claim(claim) => {
                    let claims = parsed.get_or_insert_with(|| Claims::parse(claims));
                    let values = claims.as_ref().map_err(Clone::clone)?.values(claim);
                    let ours = values.iter().find(|value| settings.has(name, value));
                    settings.require(name, ours.map(|value| &**value))
                }
                Source::Header(header) => {
                    let value = request.headers.named(self.scheme.plan(), header);
                    settings.require(name, value.and_then(|value| str::from_utf8(value).ok()))
                }
                _ => settings
                    .require(name, strict::scalar(request.body, source.words().1)?.as_deref()),
            }?;
        }
        self.scheme.spec().rules().try_for_each(|rule| rule.0.check_account(request.body, settings))
    }
}
