//! Reads `[sources.NAME]`.

use std::time::Duration;

use hookward::scheme::KeySource;
use hookward::{Scheme, Secret, Verifier, VerifierBuilder};

use super::section::Section;
use super::settings::{PublicUrl, Route, Source};
use super::{recovery, values, words};

/// A source as far as it could be read, which its routes then add themselves to.
pub struct Draft<'a> {
    pub name: &'a str,
    pub section: Section<'a>,
    pub path: Option<String>,
    pub scheme: Option<Scheme>,
    pub account: Account,
    /// This holds for a route that is at fault, too.
    pub has_route: bool,
    pub runs_in_place: bool,
    pub routes: Vec<Route>,
    source: Option<Source>,
}

/// What verifying and signing as one sender both need, besides the secret.
pub struct Account {
    pub credentials: Vec<Secret>,
    pub endpoint_id: Option<String>,
    pub settings: Vec<(String, String)>,
    pub url: Option<PublicUrl>,
}

impl<'a> Draft<'a> {
    pub fn read(name: &'a str, mut section: Section<'a>) -> Self {
        let scheme = read_scheme(&mut section);
        let mut path = section.get("path", |value| values::path(values::text(value)?));
        if !section.has("path") {
            let hint = "this is missing, and the source's name makes no path";
            path = values::path(&format!("/{name}")).map_err(|_| section.fault("path", hint)).ok();
        }
        let path = path.map(|path| path.trim_end_matches('/').to_owned());
        let account = Account::read(&mut section);
        let verifier = read_verifier(&mut section, scheme.as_ref(), &account);
        let decompress = section.get("decompress", values::flag).unwrap_or(false);
        let confirms = section.get("confirm_subscriptions", values::flag).unwrap_or(false);
        let max_body = section.get("max_body", values::size);
        let retention = section.get("retention", |value| values::seconds(value, 0.001..=3e9));
        let quarantine = recovery::read_quarantine(&mut section);
        let catch_up = recovery::read_catch_up(&mut section, scheme.as_ref());
        let source = verifier.map(|verifier| Source {
            name: name.into(),
            path: path.clone().unwrap_or_default(),
            takes_subpaths: false,
            verifier,
            decompress,
            confirm_subscriptions: confirms,
            max_body,
            retention,
            quarantine,
            catch_up,
            runs_in_place: false,
            routes: Vec::new(),
        });
        if let Some(Err(error)) = source.as_ref().map(|source| source.receiver().build()) {
            section.own_fault(error);
        }
        let routes = Vec::new();
        Self {
            name,
            section,
            path,
            scheme,
            account,
            has_route: false,
            runs_in_place: false,
            routes,
            source,
        }
    }

    pub fn finish(mut self) -> Option<Source> {
        if !self.has_route {
            let name = self.name;
            self.section.own_fault(format!(
                "it has no route, so its events would go nowhere; add [routes.NAME] with source = {name:?}"
            ));
        }
        let source = self.source?;
        if self.runs_in_place {
            recovery::refuse_in_place(&mut self.section, source.quarantine.is_some());
        }
        let keeps_path = |route: &Route| route.forward.as_ref().is_some_and(|to| to.keeps_path);
        Some(Source {
            takes_subpaths: self.routes.iter().any(keeps_path),
            runs_in_place: self.runs_in_place,
            routes: self.routes,
            ..source
        })
    }
}

impl Account {
    fn read(section: &mut Section<'_>) -> Self {
        let host = section.reader.host;
        let secrets = |value| values::list(value, |one| values::secret(one, host));
        let mut settings = Vec::new();
        if let Some(mut table) = section.section("settings") {
            for name in table.keys() {
                let all = table.get(name, |value| values::list(value, values::scalar));
                settings.extend(all.into_iter().flatten().map(|value| (name.to_owned(), value)));
            }
        }
        let url = section.get("url", |value| values::url(value, host)).map(PublicUrl::Whole);
        let origin = section.get("origin", |value| values::url(value, host)).map(PublicUrl::Origin);
        if url.is_some() && origin.is_some() {
            section.fault("origin", "give this or url, and not both");
        }
        Self {
            credentials: section.get("credentials", secrets).unwrap_or_default(),
            endpoint_id: section.get("endpoint_id", values::string),
            settings,
            url: url.or(origin),
        }
    }
}

fn read_scheme(section: &mut Section<'_>) -> Option<Scheme> {
    let host = section.reader.host;
    let preset = section.get("sender", |value| words::preset(values::text(value)?));
    let custom = section.get("scheme", |value| host.scheme(values::text(value)?));
    match (section.has("sender"), section.has("scheme")) {
        (true, true) => section.fault("scheme", "give this or sender, and not both"),
        (false, false) => section.fault("sender", "this is missing; `hookward senders` lists them"),
        _ => {}
    }
    preset.or(custom)
}

fn read_verifier(
    section: &mut Section<'_>,
    scheme: Option<&Scheme>,
    account: &Account,
) -> Option<Verifier> {
    let host = section.reader.host;
    let secrets =
        section.get("secrets", |value| values::list(value, |one| values::secret(one, host)));
    let token = section.get("verify_token", |value| values::secret(value, host));
    let tolerance = section.get("tolerance", |value| values::seconds(value, values::ANY_TIME));
    let takes_any_age = section.get("no_tolerance", values::flag).unwrap_or(false);
    if takes_any_age && tolerance.is_some() {
        section.fault("no_tolerance", "give this or tolerance, and not both");
    }
    let scheme = scheme?;
    if !section.has("secrets") && matches!(scheme.key_source(), None | Some(KeySource::Function)) {
        let example = r#"write secrets = [{ env = "NAME" }]"#;
        section
            .fault("secrets", format!("this is missing, so nothing could be verified; {example}"));
    }
    if scheme.signs_url() && !section.has("url") && !section.has("origin") {
        section.fault(
            "url",
            "this is missing; the sender signs the URL, so give it as the sender has it",
        );
    }
    if !section.is_sound() {
        return None;
    }
    let mut verifier = with_account(Verifier::builder(scheme.clone()), account);
    verifier = secrets.into_iter().flatten().fold(verifier, VerifierBuilder::secret);
    verifier = token.into_iter().fold(verifier, VerifierBuilder::verify_token);
    with_freshness(verifier, tolerance, takes_any_age)
        .build()
        .map_err(|error| section.own_fault(error))
        .ok()
}

fn with_account(mut verifier: VerifierBuilder, account: &Account) -> VerifierBuilder {
    verifier = account.credentials.iter().cloned().fold(verifier, VerifierBuilder::credential);
    verifier = account.endpoint_id.iter().fold(verifier, VerifierBuilder::endpoint_id);
    for (name, value) in &account.settings {
        verifier = verifier.setting(name, value);
    }
    match &account.url {
        Some(PublicUrl::Whole(url)) => verifier.public_url(url),
        Some(PublicUrl::Origin(origin)) => verifier.public_origin(origin),
        None => verifier,
    }
}

fn with_freshness(
    verifier: VerifierBuilder,
    tolerance: Option<Duration>,
    takes_any_age: bool,
) -> VerifierBuilder {
    match tolerance {
        Some(tolerance) => verifier.tolerance(tolerance),
        None if takes_any_age => verifier.without_tolerance(),
        None => verifier,
    }
}
