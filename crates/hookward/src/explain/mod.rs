//! Finds out why a request was refused, by undoing the usual mistakes until its signature matches.

mod bodies;
mod finding;
mod secrets;
mod settings;
mod spelling;
mod switches;

use std::fmt;
use std::time::Duration;

pub use self::finding::Finding;
use crate::scheme::TimeFormat;
use crate::verify::engine::{Engine, Proof};
use crate::verify::extended;
use crate::verify::keys::{Keys, Material};
use crate::verify::request::{Captured, Request};
use crate::{ConfigError, Headers, Scheme, Secret, Verifier, VerifyError, senders};

impl Verifier {
    /// Tests the usual causes of a refusal, and returns those that it confirms.
    ///
    /// This may hash the body hundreds of times, so keep it off the request path. It never makes a
    /// [`Delivery`](crate::Delivery). The arguments are those of
    /// [`verify_request`](Self::verify_request).
    ///
    /// ```
    /// use hookward::{Finding, Secret, Signer, Verifier, senders};
    ///
    /// let secret = Secret::from_text("example")?;
    /// let request = Signer::new(senders::github(), secret.clone()).sign("{}")?;
    /// let verifier = Verifier::builder(senders::github()).secret(secret).build()?;
    ///
    /// assert_eq!(verifier.explain("POST", "/", request.headers(), "{}\n"), [Finding::NewlineAdded]);
    /// # Ok::<(), hookward::ConfigError>(())
    /// ```
    pub fn explain(
        &self,
        method: impl AsRef<str>,
        uri: impl fmt::Display,
        headers: &(impl Headers + ?Sized),
        body: &(impl AsRef<[u8]> + ?Sized),
    ) -> Vec<Finding> {
        let keys = self.keys().load_full();
        let case = Case {
            material: &keys.material,
            method: method.as_ref(),
            target: &uri.to_string(),
            headers: headers.lines().collect(),
            body: body.as_ref(),
        };
        case.explain(self.engine())
    }
}

/// What something may have been, and what was then done to it.
type Guess<T> = (Vec<Finding>, T);

/// `start`, and what is left of it as layer after layer is taken off, up to `most` in all.
fn peel<T: PartialEq>(
    start: T,
    most: usize,
    layers: impl Fn(&T) -> Vec<(Finding, T)>,
) -> Vec<Guess<T>> {
    let mut guesses = vec![(Vec::new(), start)];
    let mut next = 0;
    while next < guesses.len() && guesses.len() < most {
        for (finding, inner) in layers(&guesses[next].1) {
            if guesses.len() < most && guesses.iter().all(|(_, known)| *known != inner) {
                let mut findings = guesses[next].0.clone();
                findings.extend((!findings.contains(&finding)).then_some(finding));
                guesses.push((findings, inner));
            }
        }
        next += 1;
    }
    guesses
}

/// A refused request, and the secrets to try on it.
struct Case<'c> {
    material: &'c Material,
    method: &'c str,
    target: &'c str,
    headers: Vec<(&'c str, &'c [u8])>,
    body: &'c [u8],
}

impl Case<'_> {
    fn explain(&self, engine: &Engine) -> Vec<Finding> {
        let attempt = self.attempt(engine, self.body);
        if let Some(switch) = attempt.is_err().then(|| switches::find(self, engine)).flatten() {
            return vec![switch];
        }
        match attempt {
            Ok(proof) => return timing(engine, &proof).into_iter().collect(),
            Err(VerifyError::MalformedTimestamp) => {
                return self
                    .other_unit(engine)
                    .map_or_else(|| self.other_senders(engine), |unit| vec![unit]);
            }
            // No change to the body or the secret could mend a missing header or another account.
            Err(VerifyError::MissingHeader { .. }) => return self.other_senders(engine),
            Err(VerifyError::OtherAccount { .. }) => return Vec::new(),
            Err(_) => {}
        }
        let by_body = || {
            let keys = keys_for(engine, self.material.clone()).ok()?;
            let limit = engine.scheme.spec().body_limit_bytes;
            bodies::find(self.body, limit, |body| self.check(engine, &keys, body).ok())
        };
        let by_secret = || {
            self.material.secrets.iter().flat_map(secrets::originals).find_map(
                |(findings, secret)| {
                    let keys = keys_for(
                        engine,
                        Material { secrets: vec![secret], ..self.material.clone() },
                    );
                    Some((findings, self.check(engine, &keys.ok()?, self.body).ok()?))
                },
            )
        };
        let by_setting = || {
            let mut variations = settings::variations(engine, self.target).into_iter();
            variations.find_map(|(findings, engine)| {
                Some((findings, self.attempt(&engine, self.body).ok()?))
            })
        };
        if let Some((findings, proof)) = by_secret().or_else(by_body).or_else(by_setting) {
            return findings.into_iter().chain(timing(engine, &proof)).collect();
        }
        let mut findings = self.other_senders(engine);
        if findings.is_empty() {
            let wrong_kind = |secret: &Secret| secrets::wrong_kind(engine.scheme.name(), secret);
            findings.extend(self.material.secrets.iter().find_map(wrong_kind));
        }
        findings
    }

    fn attempt(&self, engine: &Engine, body: &[u8]) -> Result<Proof, VerifyError> {
        self.check(engine, &keys_for(engine, self.material.clone())?, body)
    }

    /// Checks the signature alone, or the credential where nothing is signed.
    fn check(&self, engine: &Engine, keys: &Keys, body: &[u8]) -> Result<Proof, VerifyError> {
        let mut headers = Captured::default();
        headers.read(engine.scheme.plan(), &self.headers)?;
        let (target, limit) = (
            Some(self.target).filter(|target| !target.is_empty()),
            engine.scheme.spec().body_limit_bytes,
        );
        let request = Request { method: self.method, target, headers: &headers, body, limit };
        if engine.scheme.spec().signatures.is_empty() {
            return engine.verify(keys, &request);
        }
        engine.check_signatures(keys, &request)
    }

    /// For a timestamp whose length was refused.
    fn other_unit(&self, engine: &Engine) -> Option<Finding> {
        let mut spec = engine.scheme.spec().clone();
        let format = &mut spec.timestamp.as_mut()?.format;
        let finding;
        (*format, finding) = match format {
            TimeFormat::Seconds => (TimeFormat::Milliseconds, Finding::TimestampInMilliseconds),
            _ => (TimeFormat::Seconds, Finding::TimestampInSeconds),
        };
        let engine = Engine { scheme: Scheme::from_spec(spec).ok()?, ..engine.clone() };
        self.attempt(&engine, self.body).is_ok().then_some(finding)
    }

    fn other_senders(&self, engine: &Engine) -> Vec<Finding> {
        let present: Vec<Scheme> =
            senders::all().filter(|scheme| self.has_header_of(scheme)).collect();
        let matching = present.iter().filter(|&scheme| {
            self.attempt(&Engine { scheme: scheme.clone(), ..engine.clone() }, self.body).is_ok()
        });
        let findings: Vec<Finding> =
            matching.map(|scheme| Finding::OtherSender(scheme.name().into())).collect();
        if !findings.is_empty() || present.is_empty() || self.has_header_of(&engine.scheme) {
            return findings;
        }
        vec![Finding::OtherSendersHeaders(
            present.iter().map(|scheme| scheme.name().into()).collect(),
        )]
    }

    fn has_header_of(&self, scheme: &Scheme) -> bool {
        let plan = scheme.plan();
        let slot = plan.recipes.first().map(|recipe| recipe.header).or(plan.credential);
        let mut headers = Captured::default();
        // A conflict between other lines does not hide whose request this is.
        let _ = headers.read(plan, &self.headers);
        let request = Request { headers: &headers, body: self.body, ..Request::EMPTY };
        let mut fields = scheme.spec().signatures.iter().filter_map(|one| one.field.as_ref());
        slot.is_some_and(|slot| headers.get(slot).is_some())
            || fields.any(|field| extended::first(plan, &request, field).is_some())
    }
}

/// `material` may have been meant for another scheme.
fn keys_for(engine: &Engine, mut material: Material) -> Result<Keys, ConfigError> {
    material.credentials.clear();
    material.settings.retain(|(name, _)| engine.scheme.settings().any(|own| own.name() == name));
    if engine.scheme.spec().signatures.is_empty() {
        Keys::new(&engine.scheme, material)
    } else {
        Keys::without_credentials(&engine.scheme, material)
    }
}

/// What is wrong with the time of an authentic request, if anything.
fn timing(engine: &Engine, proof: &Proof) -> Option<Finding> {
    let sent = engine.time_to_judge(proof)?;
    let is_fresh = |sent| engine.check_freshness(sent, Duration::ZERO).is_ok();
    match (
        engine.check_freshness(Some(sent), Duration::ZERO).err()?,
        engine.scheme.spec().timestamp.as_ref()?.format,
    ) {
        (_, TimeFormat::Seconds) if is_fresh(Some(sent / 1000)) => {
            Some(Finding::TimestampInMilliseconds)
        }
        (_, TimeFormat::Milliseconds) if is_fresh(sent.checked_mul(1000)) => {
            Some(Finding::TimestampInSeconds)
        }
        (VerifyError::Stale { skew, .. }, _) => Some(Finding::TimestampBehind(skew)),
        (VerifyError::Future { skew, .. }, _) => Some(Finding::TimestampAhead(skew)),
        _ => None,
    }
}
