//! Serves until it is told to stop. `listen` and `serve` both run this, on their own settings.

mod admin;
#[cfg_attr(not(feature = "console"), path = "no_console.rs")]
pub mod console;
mod fields;
pub mod forward;
mod front;
mod gateway;
pub mod intakes;
mod print;
mod recovery;
pub mod server;
pub mod signals;
mod workers;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::routing::MethodRouter;
use hookward::store::StoreError;
use hookward_sql::{Admin, Inbox};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use self::admin::Readiness;
use self::console::Pages;
use self::gateway::Gateway;
use self::server::socket::{Socket, Sockets};
use self::server::{LINGER, Server};
use self::signals::{Hangups, Stop};
use crate::Failure;
use crate::config::settings::Settings;
use crate::support::logs;

/// The time that requests get to be stored and answered once every handler has finished.
const LAST_REPLIES: Duration = Duration::from_secs(5);

/// Reads the settings again. It may block.
pub type Reload = Arc<dyn Fn() -> Result<Settings, Failure> + Send + Sync>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// One sender's endpoint, perhaps among others on the same database.
    Listener,
    Gateway,
    /// A gateway that takes no deliveries.
    Workers,
}

struct Process {
    role: Role,
    settings: Settings,
    gateway: Gateway,
    readiness: Arc<Readiness>,
    console: Pages,
    /// What comes before each source's path in its URL.
    origin: String,
    intake: Option<Server>,
    admin: Option<Server>,
}

/// Says whether it stopped cleanly, and because it was asked to.
pub async fn run(role: Role, settings: Settings, reload: Reload) -> Result<bool, Failure> {
    let (stop, mut stops) = mpsc::unbounded_channel();
    // SIGHUP would otherwise end a process that is still starting.
    let mut hangups = Hangups::watch()?;
    let mut process = Process::start(role, settings, stop).await?;
    let cause = loop {
        tokio::select! {
            cause = stops.recv() => break cause,
            () = hangups.next() => tokio::select! {
                cause = stops.recv() => break cause,
                () = process.reload(reload.clone()) => {}
            }
        }
    };
    tokio::select! {
        () = process.stop() => Ok(cause == Some(Stop::Signal)),
        () = signals::second(&mut stops) => Ok(false),
    }
}

impl Process {
    async fn start(
        role: Role,
        settings: Settings,
        stop: mpsc::UnboundedSender<Stop>,
    ) -> Result<Self, Failure> {
        let fixed = &settings.fixed;
        let mut sockets = Sockets::inherit(fixed.reuse_port)?;
        let metrics = fixed.admin.map(|_| admin::record_metrics()).transpose()?;
        let mut gateway = Gateway::new(role != Role::Workers, stop.clone());
        let prepared = gateway.prepare(&settings).await?;
        signals::watch(&stop)?;
        // Binding comes last, as a shared port sends this process every new connection at once.
        let admin = fixed.admin.map(|address| sockets.at(address)).transpose()?;
        let intake = (role != Role::Workers).then(|| sockets.rest_or(fixed.bind)).transpose()?;
        gateway.commit(prepared);

        let readiness = Readiness::new(gateway.intakes.inbox.clone());
        let protocol = if gateway.tls.is_some() { "https" } else { "http" };
        let origin =
            format!("{protocol}://{}", intake.as_ref().map_or(fixed.bind, |socket| socket.address));
        let console = Pages::default();
        let mut process =
            Self { role, settings, gateway, readiness, console, origin, intake: None, admin: None };
        process.update_console();
        process.admin =
            admin.zip(metrics).map(|(socket, metrics)| process.serve_admin(socket, metrics));
        process.intake = intake.map(|socket| process.serve_senders(socket));
        if process.intake.is_none() {
            logs::announce("running workers, and taking no deliveries");
        }
        process.look_for_strays();
        Ok(process)
    }

    fn serve_admin(&self, socket: Socket, metrics: MethodRouter) -> Server {
        logs::announce(&format!("metrics on http://{}/metrics", socket.address));
        let app = if self.role == Role::Listener {
            Router::new().fallback(metrics)
        } else {
            if cfg!(feature = "console") && self.gateway.intakes.inbox.is_some() {
                logs::announce(&format!("console on http://{}/", socket.address));
            }
            self.console.behind(admin::router(metrics, self.readiness.clone()))
        };
        Server::start(socket, app, None, admin::MAX_CONNECTIONS)
    }

    fn serve_senders(&self, socket: Socket) -> Server {
        let (app, limit) = (front::router(self.gateway.table.clone()), server::connection_limit());
        logs::announce(&format!("listening on {}", self.origin));
        Server::start(socket, app, self.gateway.tls.clone(), limit)
    }

    fn update_console(&mut self) {
        let Some(inbox) = &self.gateway.intakes.inbox else { return };
        // No sender can call the address that stands for all.
        let origin =
            self.origin.replace("//0.0.0.0:", "//localhost:").replace("//[::]:", "//localhost:");
        let sources = self
            .gateway
            .sources
            .iter()
            .map(|(intake, path)| (intake.clone(), format!("{origin}{path}")));
        self.console.set(inbox.admin(), &self.settings.access, sources.collect());
    }

    fn look_for_strays(&self) {
        if let (Some(inbox), Some(url)) = (&self.gateway.intakes.inbox, &self.settings.fixed.inbox)
            && self.role != Role::Listener
        {
            let routes = self.settings.routes().map(|route| route.name.clone()).collect();
            tokio::spawn(report_strays(inbox.clone(), url.clone(), routes));
        }
    }

    async fn reload(&mut self, reload: Reload) {
        let what = if self.role == Role::Listener { "secrets" } else { "settings" };
        match self.try_reload(reload).await {
            Ok(()) => tracing::info!("reloaded the {what}"),
            Err(error) => {
                metrics::counter!("hookward_reload_failures_total").increment(1);
                tracing::error!(error = ?error.to_string(), "the reload failed, so the old {what} stay");
            }
        }
    }

    async fn try_reload(&mut self, reload: Reload) -> Result<(), Failure> {
        let next = tokio::task::spawn_blocking(move || reload()).await??;
        let fixed = self.settings.changes_that_need_a_restart(&next);
        if !fixed.is_empty() {
            return Err(format!("a change of {} needs a restart", fixed.join(", ")).into());
        }
        let prepared = self.gateway.prepare(&next).await?;
        self.gateway.commit(prepared);
        self.settings = next;
        self.update_console();
        self.look_for_strays();
        Ok(())
    }

    /// The intake goes last, as a sender that is refused may never try again.
    async fn stop(&mut self) {
        self.readiness.note_stopping();
        logs::announce("stopping");
        self.gateway.recovery.abort_all();
        self.intake.iter().for_each(Server::end_keep_alive);
        tokio::join!(sleep(self.settings.stop_delay), self.gateway.workers.stop());
        let Some(intake) = &mut self.intake else { return };
        // A successor would run what routes in place are about to refuse.
        if intake.has_successor {
            let _ = timeout(LINGER, intake.close()).await;
        }
        self.gateway.stop_in_place().await;
        let _ = timeout(LAST_REPLIES, intake.close()).await;
    }
}

/// Warns of events that no route takes, as after a route was renamed, and keeps their gauges.
async fn report_strays(inbox: Inbox, url: String, routes: HashSet<String>) {
    let report = async {
        for counts in Admin::open_existing(url).await?.counts().await? {
            let unfinished = counts.pending + counts.running + counts.dead;
            if unfinished > 0 && !routes.contains(&counts.scope) {
                tracing::warn!(
                    scope = counts.scope,
                    unfinished,
                    "this scope is no route of the file, so it has no worker here, and its events are kept"
                );
                inbox.with_scope(counts.scope).await?;
            }
        }
        Ok::<(), StoreError>(())
    };
    if let Err(error) = report.await {
        tracing::warn!(error = ?error.to_string(), "the inbox's scopes could not be counted");
    }
}
