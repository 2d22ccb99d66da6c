use std::time::Duration;

use bytes::Bytes;
use clap::Args;
use http::{Request, StatusCode};
use serde_json::json;

use super::sign::Message;
use crate::Failure;
use crate::config::words;
use crate::support::client::{Client, read_reply};
use crate::support::output::Output;

/// Sign a body and send it, as the sender would
#[derive(Args)]
#[command(after_help = "\
Exits with 0 on a 2xx reply, and with 1 on any other or none.

Examples:
  hookward send --sender stripe --secret-env SECRET --body event.json http://127.0.0.1:3000/stripe
  hookward send --sender square --secret-env SECRET --body event.json \\
      --url https://hooks.example.com/square http://127.0.0.1:3000/square")]
pub struct Send {
    /// Where to send it [default: --url]
    #[arg(value_name = "URL", required_unless_present = "url")]
    destination: Option<String>,
    /// The public URL to sign, if it is not the destination
    #[arg(long)]
    url: Option<String>,
    /// How long to wait for the reply
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    timeout: u32,
    #[command(flatten)]
    message: Message,
}

impl Send {
    pub async fn run(self, output: Output) -> Result<bool, Failure> {
        let destination = self.destination.as_deref().or(self.url.as_deref()).unwrap_or_default();
        let client = Client::new(words::http_url(destination)?, false)?;
        let mut request = self
            .message
            .sign(Some(self.url.as_deref().unwrap_or(destination)), self.message.body()?)?;
        *request.uri_mut() = client.address(request.uri())?;
        let reply = tokio::time::timeout(
            Duration::from_secs(self.timeout.into()),
            exchange(&client, request),
        )
        .await;
        match reply.unwrap_or_else(|_| Err(format!("none within {} s", self.timeout))) {
            Ok((status, body)) => {
                let lines: Vec<String> =
                    [status.to_string()].into_iter().chain(body.lines().map(Into::into)).collect();
                output.print(&json!({ "status": status.as_u16(), "body": body }), &lines)?;
                Ok(status.is_success())
            }
            Err(error) => {
                output.print(
                    &json!({ "status": null, "error": error }),
                    &[format!("no reply: {error}")],
                )?;
                Ok(false)
            }
        }
    }
}

async fn exchange(
    client: &Client,
    request: Request<Bytes>,
) -> Result<(StatusCode, String), String> {
    let (head, body) = client.send(request).await?.into_parts();
    // The caller has a timeout for the whole exchange.
    let body = read_reply(body, Duration::MAX).await;
    Ok((head.status, String::from_utf8_lossy(&body).into()))
}
