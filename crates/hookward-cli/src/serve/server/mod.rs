//! The HTTP server behind the commands that listen. No number of idle connections can fill it.

mod activity;
mod connection;

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::watch;
use tokio::task::{AbortHandle, Id, JoinError, JoinSet};
use tokio::time::{Instant, sleep};
use tracing::Level;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use self::activity::Activity;
use crate::Failure;

const MAX_CONNECTIONS: usize = 10_000;

/// For the database, the metrics' server and the like.
const OTHER_DESCRIPTORS: usize = 64;

/// A connection is not closed to make room before it has been idle for this long, as its request
/// may be on its way.
const GRACE: Duration = Duration::from_millis(250);

const PAUSE: Duration = Duration::from_millis(10);
const WARN_EVERY: Duration = Duration::from_secs(10);

pub fn start_logging() {
    let lines = tracing_subscriber::fmt::layer().with_writer(io::stderr).with_target(false);
    // sqlx's options module would log a malformed line of .pgpass, password and all.
    let filter = Targets::new()
        .with_default(Level::INFO)
        .with_target("sqlx_postgres::options", LevelFilter::OFF);
    tracing_subscriber::registry().with(lines.log_internal_errors(false)).with(filter).init();
}

/// How many connections the process can afford, if each needs another to the application.
pub fn connection_limit() -> usize {
    (raise_descriptor_limit().saturating_sub(OTHER_DESCRIPTORS) / 2).clamp(8, MAX_CONNECTIONS)
}

#[cfg(unix)]
fn raise_descriptor_limit() -> usize {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let wanted = (2 * MAX_CONNECTIONS + OTHER_DESCRIPTORS) as u64;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let raised = current.map(|current| current.max(wanted.min(maximum.unwrap_or(wanted))));
    let limit = setrlimit(Resource::Nofile, Rlimit { current: raised, maximum })
        .map_or(current, |()| raised);
    limit.map_or(wanted, |limit| limit.min(wanted)) as usize
}

#[cfg(not(unix))]
fn raise_descriptor_limit() -> usize {
    usize::MAX
}

pub struct Server {
    /// Tells the port where 0 was asked for.
    pub address: SocketAddr,
    listener: TcpListener,
    open: Open,
}

/// The connections that are being served.
struct Open {
    limit: usize,
    tasks: JoinSet<()>,
    activities: HashMap<Id, (AbortHandle, Arc<Activity>)>,
    next_warning: Instant,
}

impl Server {
    pub fn bind(wanted: SocketAddr, limit: usize) -> Result<Self, Failure> {
        let listen = || {
            let socket = if wanted.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(cfg!(unix))?;
            socket.bind(wanted)?;
            socket.listen(1024)
        };
        let listener = listen().map_err(|error| format!("cannot listen on {wanted}: {error}"))?;
        let open = Open {
            limit,
            tasks: JoinSet::new(),
            activities: HashMap::new(),
            next_warning: Instant::now(),
        };
        Ok(Self { address: listener.local_addr()?, listener, open })
    }

    /// Once `stop` ends, it takes no more connections, and lets the requests in progress finish.
    pub async fn serve(self, app: Router, stop: impl Future) {
        let Self { listener, mut open, .. } = self;
        let (close, closing) = watch::channel(());
        let mut stop = pin!(stop);
        loop {
            let stream = tokio::select! {
                _ = &mut stop => break,
                stream = open.accept(&listener) => stream,
            };
            let activity = Activity::new();
            let task = open.tasks.spawn(connection::serve(
                stream,
                app.clone(),
                activity.clone(),
                closing.clone(),
            ));
            open.activities.insert(task.id(), (task, activity));
        }
        drop((listener, close));
        while open.tasks.join_next().await.is_some() {}
    }
}

impl Open {
    async fn accept(&mut self, listener: &TcpListener) -> TcpStream {
        loop {
            match listener.accept().await {
                Ok((stream, _)) => {
                    while self.count() >= self.limit {
                        self.close_idlest(&"the limit on connections is reached").await;
                    }
                    return stream;
                }
                // The client has gone already.
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => self.close_idlest(&error).await,
            }
        }
    }

    fn count(&mut self) -> usize {
        while let Some(ended) = self.tasks.try_join_next_with_id() {
            self.forget(ended);
        }
        self.activities.len()
    }

    /// Returns once a connection has ended, or after a pause if all are at work.
    async fn close_idlest(&mut self, reason: &(dyn std::fmt::Display + Sync)) {
        if self.next_warning <= Instant::now() {
            self.next_warning = Instant::now() + WARN_EVERY;
            tracing::warn!(limit = self.limit, "{reason}, so the idlest connections are closed");
        }
        let idle = self
            .activities
            .values()
            .filter_map(|(task, activity)| Some((activity.idle_since()?, task)));
        if let Some((since, task)) = idle.min_by_key(|(since, _)| *since)
            && since.elapsed() >= GRACE
        {
            task.abort();
        }
        tokio::select! {
            Some(ended) = self.tasks.join_next_with_id() => self.forget(ended),
            () = sleep(PAUSE) => {}
        }
    }

    fn forget(&mut self, ended: Result<(Id, ()), JoinError>) {
        self.activities.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
    }
}
