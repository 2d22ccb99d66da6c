use std::net::SocketAddr;

use axum::Router;
use clap::Args;
use tokio::sync::mpsc;

use super::inbox::filter::Location;
use crate::Failure;
use crate::config::settings::Access;
use crate::config::words;
use crate::serve::console::Pages;
use crate::serve::server::socket::Sockets;
use crate::serve::server::{self, Server};
use crate::serve::signals;
use crate::support::{input, logs};

/// Serve web pages on which to find, understand and rerun an inbox's events
#[derive(Args)]
#[command(after_help = "\
Examples:
  hookward console --inbox sqlite:hooks.db
  hookward console --inbox sqlite:hooks.db --password-env CONSOLE_PASSWORD --host ops.example.com")]
pub struct Console {
    #[command(flatten)]
    location: Location,
    /// Where to listen; beyond loopback, it needs a password
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:8081")]
    bind: SocketAddr,
    /// The name of an environment variable that holds the password
    #[arg(long, value_name = "VAR")]
    password_env: Option<String>,
    /// A name under which browsers reach it, besides localhost and IP addresses (repeatable)
    #[arg(long, value_name = "NAME", requires = "password_env", value_parser = words::host_name)]
    host: Vec<String>,
    /// Let nobody change anything
    #[arg(long)]
    read_only: bool,
    /// Show no request and no reply
    #[arg(long)]
    hide_bodies: bool,
}

impl Console {
    pub async fn run(self) -> Result<bool, Failure> {
        logs::start(false);
        let password = input::secrets(&self.password_env, None)?.pop();
        if password.is_none() && !self.bind.ip().to_canonical().is_loopback() {
            return Err("beyond loopback, the console needs --password-env".into());
        }
        let access = Access {
            password,
            hosts: self.host,
            is_read_only: self.read_only,
            hides_bodies: self.hide_bodies,
        };
        let mut pages = Pages::default();
        pages.set(self.location.open().await?, &access, Vec::new());
        let (stop, mut stops) = mpsc::unbounded_channel();
        signals::watch(&stop)?;

        let socket = Sockets::default().at(self.bind)?;
        logs::announce(&format!("listening on http://{}", socket.address));
        let _server =
            Server::start(socket, pages.behind(Router::new()), None, server::connection_limit());
        stops.recv().await;
        Ok(true)
    }
}
