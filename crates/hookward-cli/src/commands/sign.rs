use std::fs;
use std::path::PathBuf;
use std::time::SystemTime;

use bytes::Bytes;
use clap::Args;
use hookward::Signer;
use http::Request;
use serde_json::{Map, json};

use crate::Failure;
use crate::support::Optional;
use crate::support::input;
use crate::support::options::{self, Endpoint};
use crate::support::output::{self, Output};

/// Print the headers that the sender would add to a body
#[derive(Args)]
#[command(after_help = "\
Examples:
  hookward sign --sender stripe --secret-env SECRET --body event.json > headers.txt
  curl -H @headers.txt --data-binary @event.json http://127.0.0.1:3000/stripe")]
pub struct Sign {
    /// The URL as the sender has it; schemes that do not sign it ignore it
    #[arg(long)]
    url: Option<String>,
    /// Write the body to send here, for senders that put their signature in it
    #[arg(long, value_name = "FILE")]
    body_out: Option<PathBuf>,
    #[command(flatten)]
    message: Message,
}

/// What to sign.
#[derive(Args)]
pub struct Message {
    /// The raw body
    #[arg(long, value_name = "FILE")]
    body: PathBuf,
    /// A further header, as 'name: value' (repeatable)
    #[arg(short = 'H', long)]
    header: Vec<String>,
    /// The HTTP method [default: the sender's]
    #[arg(short = 'X', long, value_parser = options::method)]
    method: Option<http::Method>,
    /// The event's id, for senders that put it in a header [default: a new one]
    #[arg(long)]
    id: Option<String>,
    /// The id of the signing key, for senders whose token names it
    #[arg(long, value_name = "ID")]
    key_id: Option<String>,
    /// The time of sending [default: now]
    #[arg(long, value_name = "UNIX_SECONDS", value_parser = options::unix_time)]
    now: Option<SystemTime>,
    #[command(flatten)]
    endpoint: Endpoint,
}

impl Sign {
    pub fn run(self, output: Output) -> Result<bool, Failure> {
        let given = self.message.body()?;
        let request = self.message.sign(self.url.as_deref(), given.clone())?;
        let changed = (*request.body() != given).then(|| String::from_utf8_lossy(request.body()));
        if let Some(path) = &self.body_out {
            fs::write(path, request.body())
                .map_err(|error| format!("{}: {error}", path.display()))?;
        }
        let url = self.url.as_ref().map(|_| request.uri().to_string());
        if request.uri().query()
            != self.url.and_then(|url| url.parse::<http::Uri>().ok()).unwrap_or_default().query()
        {
            output::note(&format!("note: send this to {}", request.uri()));
        }
        let headers = request
            .headers()
            .iter()
            .map(|(name, value)| (name, String::from_utf8_lossy(value.as_bytes())));
        let mut fields = Map::new();
        let mut lines = Vec::new();
        for (name, value) in headers {
            lines.push(format!("{name}: {value}"));
            fields.insert(name.to_string(), value.into());
        }
        if let Some(body) = changed.as_ref().filter(|_| self.body_out.is_none() && !output.json) {
            output::note(
                "note: signing changed the body; send the one below, or save it with --body-out",
            );
            lines.extend([""].into_iter().chain(body.lines()).map(String::from));
        }
        output.print(
            &json!({ "method": request.method().as_str(), "url": url, "headers": fields, "body": changed }),
            &lines,
        )?;
        Ok(true)
    }
}

impl Message {
    pub fn body(&self) -> Result<Bytes, Failure> {
        input::bytes(&self.body).map(Bytes::from)
    }

    pub fn sign(&self, url: Option<&str>, body: Bytes) -> Result<Request<Bytes>, Failure> {
        let scheme = self.endpoint.sender.scheme()?;
        let [secret] =
            self.endpoint.secrets()?.try_into().map_err(
                |_| "signing takes exactly one secret, from --secret-env or --secret-file",
            )?;
        let mut signer = Signer::new(scheme, secret)
            .optional(self.endpoint.credentials()?.pop(), Signer::credential)
            .optional(self.endpoint.endpoint_id.as_ref(), Signer::endpoint_id)
            .optional(self.key_id.as_ref(), Signer::key_id)
            .optional(url, Signer::url)
            .optional(self.method.as_ref(), Signer::method)
            .optional(self.id.as_ref(), Signer::id)
            .optional(self.now, Signer::time);
        for (name, value) in &self.endpoint.setting {
            signer = signer.setting(name, value);
        }
        for (name, value) in options::headers(&self.header)? {
            signer = signer.header(name, value);
        }
        Ok(signer.sign(body)?)
    }
}
