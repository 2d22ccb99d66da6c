use std::path::PathBuf;
use std::time::{SystemTime, UNIX_EPOCH};

use clap::Args;
use hookward::scheme::Coverage;
use hookward::{Delivery, Finding, ManualClock, VerifierBuilder, VerifyError};
use serde_json::{Value, json};

use super::senders;
use crate::Failure;
use crate::capture::Capture;
use crate::support::Optional;
use crate::support::options::{self, Endpoint, Freshness};
use crate::support::output::{self, Output};
use crate::support::{input, keys};

/// Check a request's signature, and say why it fails
#[derive(Args)]
#[command(after_help = "\
Examples:
  hookward verify --sender github --secret-env SECRET -H 'X-Hub-Signature-256: sha256=…' --body payload.json
  hookward verify --sender stripe --secret-file secret.txt --now 1767225600 --request captured.http")]
pub struct Verify {
    /// The raw body; with --request, in place of that one's
    #[arg(long, value_name = "FILE", required_unless_present = "request")]
    body: Option<PathBuf>,
    /// A captured request: raw HTTP, a curl command, a HAR file, a Lambda event or a GitHub delivery
    #[arg(long, value_name = "FILE", conflicts_with_all = ["header", "method"])]
    request: Option<PathBuf>,
    /// Which of a HAR file's requests to read, counted from 1
    #[arg(long, value_name = "N", requires = "request")]
    entry: Option<usize>,
    /// A header, as 'name: value', or several on lines of their own (repeatable)
    #[arg(short = 'H', long)]
    header: Vec<String>,
    /// The HTTP method
    #[arg(short = 'X', long, default_value = "POST", value_parser = options::method)]
    method: http::Method,
    /// The URL as the sender has it; schemes that do not sign it ignore it
    #[arg(long)]
    url: Option<String>,
    /// The time at which the request arrived [default: now]
    #[arg(long, value_name = "UNIX_SECONDS", value_parser = options::unix_time)]
    now: Option<SystemTime>,
    /// In place of a secret: download the key that the sender publishes
    #[arg(long, conflicts_with_all = ["secret_env", "secret_file"])]
    fetch_keys: bool,
    #[command(flatten)]
    freshness: Freshness,
    #[command(flatten)]
    endpoint: Endpoint,
}

impl Verify {
    pub fn run(self, output: Output) -> Result<bool, Failure> {
        let mut verifier =
            self.endpoint.verifier(self.endpoint.sender.scheme()?, &self.freshness)?;
        if !self.endpoint.has_secret() && !self.fetch_keys {
            return Err(format!("{}, or download it with --fetch-keys", options::NO_SECRET).into());
        }
        let Capture { format, method, mut target, headers, body, lack } = self.capture()?;
        if !target.contains('?') {
            target = self.url.clone().unwrap_or(target);
        }
        let url = self.url.as_ref().or(Some(&target).filter(|target| target.starts_with("http")));
        verifier = verifier.optional(url, VerifierBuilder::public_url);
        verifier = verifier.optional(self.now.map(ManualClock::new), VerifierBuilder::clock);
        let verifier = verifier.build()?;
        // A request that gets no URL is refused below, for the same cause.
        if self.fetch_keys
            && let Ok(url) = verifier.key_url(&headers, &body)
        {
            verifier.replace_secrets([crate::on_runtime(keys::download(&url))?])?;
        }

        let verdict = verifier.verify_request(&method, &target, &headers, &body);
        let (mut value, lines) = match &verdict {
            Ok(delivery) => accepted(delivery),
            Err(VerifyError::Config(error)) => return Err(error.clone().into()),
            Err(error) => match (verifier.explain(&method, &target, &headers, &body), lack) {
                (findings, Some(lack)) if !findings.iter().any(is_proved) => {
                    return Err(lack.into());
                }
                (findings, _) => refused(error, &findings),
            },
        };
        if self.request.is_some() {
            value["request_format"] = format.into();
        }
        output.print(&value, &lines)?;
        Ok(verdict.is_ok())
    }

    fn capture(&self) -> Result<Capture, Failure> {
        let mut capture = match &self.request {
            Some(path) => Capture::parse(&input::bytes(path)?, self.entry)
                .map_err(|error| format!("{}: {error}", path.display()))?,
            None => Capture {
                method: self.method.to_string(),
                target: self.url.clone().unwrap_or_default(),
                headers: options::headers(&self.header)?
                    .into_iter()
                    .map(|(name, value)| (name, value.into()))
                    .collect(),
                ..Capture::default()
            },
        };
        if self.request.is_some() {
            output::note(&format!("read the request as {}", capture.format));
        }
        if let Some(path) = &self.body {
            (capture.body, capture.lack) = (input::bytes(path)?, None);
        }
        Ok(capture)
    }
}

fn is_proved(finding: &Finding) -> bool {
    !matches!(finding, Finding::OtherSendersHeaders(_) | Finding::WrongKindOfSecret { .. })
}

fn accepted(delivery: &Delivery<'_>) -> (Value, Vec<String>) {
    let timestamp =
        delivery.timestamp().and_then(|time| Some(time.duration_since(UNIX_EPOCH).ok()?.as_secs()));
    let value = json!({
        "accepted": true,
        "event_id": delivery.event_id(),
        "event_id_signed": delivery.is_event_id_signed(),
        "event_type": delivery.event_type(),
        "event_type_signed": delivery.is_event_type_signed(),
        "event_subtype": delivery.event_subtype(),
        "body_signed": delivery.coverage() == Coverage::Whole,
        "coverage": delivery.coverage().label(),
        "attempt": delivery.attempt(),
        "timestamp": timestamp,
        "secret_index": delivery.secret_index(),
    });
    let caveat = |is_signed: bool| if is_signed { "" } else { " (not signed)" };
    let lines = [
        Some("accepted".into()),
        delivery
            .event_id()
            .map(|id| format!("  id:        {id}{}", caveat(delivery.is_event_id_signed()))),
        delivery
            .event_type()
            .map(|name| format!("  type:      {name}{}", caveat(delivery.is_event_type_signed()))),
        delivery.event_subtype().map(|name| format!("  subtype:   {name}")),
        senders::unsigned_body(delivery.coverage()).map(|caveat| format!("  warning:   {caveat}")),
        timestamp.map(|seconds| format!("  timestamp: {seconds}")),
        Some(format!("  secret:    number {}", delivery.secret_index() + 1)),
    ];
    (value, lines.into_iter().flatten().collect())
}

fn refused(error: &VerifyError, findings: &[Finding]) -> (Value, Vec<String>) {
    let described = findings
        .iter()
        .map(|finding| json!({ "finding": finding.label(), "message": finding.to_string() }));
    let value = json!({
        "accepted": false,
        "cause": error.label(),
        "message": error.to_string(),
        "findings": described.collect::<Value>(),
    });
    let mut lines = vec![format!("refused: {error}")];
    lines.extend(findings.iter().map(|finding| format!("  {finding}")));
    if findings.is_empty() && *error == VerifyError::Mismatch {
        lines.push("  None of the usual causes fits. Most likely the secret is another endpoint's, or the body was altered.".into());
    }
    (value, lines)
}
