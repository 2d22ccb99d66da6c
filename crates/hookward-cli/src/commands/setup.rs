use std::collections::HashSet;
use std::fs::OpenOptions;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use axum::Router;
use clap::Args;
use hookward::{Receiver, Verifier};
use hookward_tower::WebhookLayer;
use tokio::sync::mpsc;

use crate::Failure;
use crate::serve::server::socket::Sockets;
use crate::serve::server::{self, Server};
use crate::serve::signals;
use crate::support::options::Sender;
use crate::support::{logs, output};

/// Anybody can make an offer, so they cannot be kept without limit.
const MAX_OFFERS: usize = 100;

/// Answer a sender's first request, before you have its secret
#[derive(Args)]
#[command(after_help = "\
Every delivery is refused. Notion sends its token in that first request, and so can anybody else:
each offer is saved on a line of its own, and the one that Notion's site accepts is your secret.

Examples:
  hookward setup --sender notion --save notion.secret
  hookward setup --sender asana --bind 0.0.0.0:8080")]
pub struct Setup {
    /// Where to listen; port 0 picks a free one
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:8080")]
    bind: SocketAddr,
    /// The file to which offered secrets are added; only you can read it
    #[arg(long, value_name = "FILE", default_value = "offered.secret")]
    save: PathBuf,
    #[command(flatten)]
    sender: Sender,
}

impl Setup {
    pub async fn run(self) -> Result<bool, Failure> {
        logs::start(false);
        let offers = Mutex::new(Offers { file: self.save, seen: HashSet::new() });
        let keep =
            move |offer: &str| offers.lock().unwrap_or_else(PoisonError::into_inner).keep(offer);
        let receiver =
            Receiver::for_setup(Verifier::builder(self.sender.scheme()?), keep).build()?;
        let (stop, mut stops) = mpsc::unbounded_channel();
        signals::watch(&stop)?;

        let socket = Sockets::default().at(self.bind)?;
        output::note(&format!("listening on http://{}", socket.address));
        let app = Router::new().layer(WebhookLayer::new(receiver));
        let _server = Server::start(socket, app, None, server::connection_limit());
        stops.recv().await;
        Ok(true)
    }
}

struct Offers {
    file: PathBuf,
    seen: HashSet<String>,
}

impl Offers {
    fn keep(&mut self, offer: &str) -> io::Result<()> {
        if self.seen.contains(offer) {
            return Ok(());
        } else if self.seen.len() >= MAX_OFFERS {
            return Err(io::Error::other(
                "too many secrets were offered; start again on another URL",
            ));
        }
        let name = self.file.display();
        self.append(offer).map_err(|error| io::Error::other(format!("{name}: {error}")))?;
        output::note(&format!(
            "added an offered secret to {name}; use it only if the sender's site accepts it"
        ));
        self.seen.insert(offer.into());
        Ok(())
    }

    fn append(&self, offer: &str) -> io::Result<()> {
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let mut file = options.append(true).create(true).open(&self.file)?;
        // The mode above holds only for a new file.
        #[cfg(unix)]
        if file.metadata()?.is_file() {
            file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
        }
        writeln!(file, "{offer}")
    }
}
