//! Options that several commands share.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use clap::Args;
use hookward::scheme::KeySource;
use hookward::{EventKey, Scheme, Secret, Verifier, VerifierBuilder};

use super::Optional;
use super::input;
use crate::config::words;
use crate::{Failure, capture};

pub const NO_SECRET: &str = "give the secret or public key with --secret-env or --secret-file";

/// Who the sender is.
#[derive(Args, Clone)]
#[command(next_help_heading = "Sender")]
#[group(skip)]
pub struct Sender {
    /// A preset; `hookward senders` lists them
    #[arg(
        long,
        value_name = "NAME",
        required_unless_present = "scheme",
        conflicts_with = "scheme"
    )]
    sender: Option<String>,
    /// A custom scheme in TOML
    #[arg(long, value_name = "FILE")]
    scheme: Option<PathBuf>,
}

impl Sender {
    pub fn scheme(&self) -> Result<Scheme, Failure> {
        match &self.scheme {
            Some(path) => input::scheme(path),
            None => Ok(words::preset(self.sender.as_deref().unwrap_or_default())?),
        }
    }
}

/// The sender, and the secrets that it shares with this endpoint.
#[derive(Args, Clone)]
#[command(next_help_heading = "Sender")]
pub struct Endpoint {
    #[command(flatten)]
    pub sender: Sender,
    /// The name of an environment variable that holds a secret or public key (repeatable)
    #[arg(long, value_name = "VAR")]
    secret_env: Vec<String>,
    /// A file that holds a secret or public key (repeatable)
    #[arg(long, value_name = "FILE")]
    secret_file: Vec<PathBuf>,
    /// A variable that holds the credential, for a scheme with one on top of its signature
    #[arg(long, value_name = "VAR")]
    credential_env: Vec<String>,
    /// A file that holds that credential
    #[arg(long, value_name = "FILE")]
    credential_file: Vec<PathBuf>,
    /// The endpoint's id, for Standard Webhooks v2a; other schemes ignore it
    #[arg(long, value_name = "ID")]
    pub endpoint_id: Option<String>,
    /// Ties deliveries to your account, for senders that need it (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    pub setting: Vec<(String, String)>,
}

impl Endpoint {
    pub fn secrets(&self) -> Result<Vec<Secret>, Failure> {
        input::secrets(&self.secret_env, &self.secret_file)
    }

    pub fn has_secret(&self) -> bool {
        !self.secret_env.is_empty() || !self.secret_file.is_empty()
    }

    pub fn credentials(&self) -> Result<Vec<Secret>, Failure> {
        input::secrets(&self.credential_env, &self.credential_file)
    }

    fn with_secrets(
        &self,
        scheme: Scheme,
        secrets: Vec<Secret>,
        credentials: Vec<Secret>,
    ) -> VerifierBuilder {
        let mut verifier =
            secrets.into_iter().fold(Verifier::builder(scheme), VerifierBuilder::secret);
        verifier = credentials.into_iter().fold(verifier, VerifierBuilder::credential);
        for (name, value) in &self.setting {
            verifier = verifier.setting(name, value);
        }
        verifier.optional(self.endpoint_id.as_ref(), VerifierBuilder::endpoint_id)
    }

    pub fn verifier(
        &self,
        scheme: Scheme,
        freshness: &Freshness,
    ) -> Result<VerifierBuilder, Failure> {
        if !self.has_secret() && matches!(scheme.key_source(), None | Some(KeySource::Function)) {
            return Err(NO_SECRET.into());
        }
        let verifier = self.with_secrets(scheme, self.secrets()?, self.credentials()?);
        let verifier = verifier
            .optional(freshness.tolerance.map(Duration::from_secs), VerifierBuilder::tolerance);
        Ok(if freshness.no_tolerance { verifier.without_tolerance() } else { verifier })
    }
}

#[derive(Args)]
pub struct Freshness {
    /// How far the signed timestamp may lie from the clock [default: the scheme's]
    #[arg(long, value_name = "SECONDS")]
    tolerance: Option<u64>,
    /// Accept a delivery of any age
    #[arg(long, conflicts_with = "tolerance")]
    no_tolerance: bool,
}

/// Reads the values of `-H`. An error does not repeat one, as it may hold a credential.
pub fn headers(lines: &[String]) -> Result<Vec<(String, String)>, Failure> {
    let mut headers = Vec::new();
    for (index, text) in lines.iter().enumerate() {
        let found = capture::header_lines(text).filter(|found| !found.is_empty());
        headers.extend(
            found.ok_or_else(|| format!("header {} is not written 'name: value'", index + 1))?,
        );
    }
    Ok(headers)
}

fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().into()))
}

pub fn unix_time(text: &str) -> Result<SystemTime, &'static str> {
    let time =
        text.parse().ok().and_then(|seconds| UNIX_EPOCH.checked_add(Duration::from_secs(seconds)));
    time.ok_or("use whole seconds since 1970")
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.ok_or("use a number of seconds, such as 30 or 0.5")
}

pub fn method(text: &str) -> Result<http::Method, http::method::InvalidMethod> {
    text.to_ascii_uppercase().parse()
}

/// One event key in 64 starts with a hyphen. A space in front keeps it from being read as a flag.
pub fn shield_keys(mut arguments: Vec<OsString>) -> Vec<OsString> {
    for argument in arguments
        .iter_mut()
        .skip_while(|word| !["inbox", "quarantine", "forget"].iter().any(|own| *word == own))
    {
        if let Some(text) =
            argument.to_str().filter(|text| text.starts_with('-') && event_key(text).is_ok())
        {
            *argument = format!(" {text}").into();
        }
    }
    arguments
}

pub fn event_key(text: &str) -> Result<EventKey, hookward::ConfigError> {
    text.trim().parse()
}
