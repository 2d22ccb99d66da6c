//! The HTTP server behind the commands that listen. No number of idle connections can fill it.

mod activity;
mod connection;
pub mod socket;
#[cfg_attr(not(feature = "tls"), path = "no_tls.rs")]
pub mod tls;

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use axum::Router;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::{AbortHandle, Id, JoinError, JoinSet};
use tokio::time::{Instant, sleep};

use self::activity::Activity;
use self::socket::Socket;
use self::tls::Tls;

/// How long a connection stays open for one more request once the server closes. Closing it at
/// once could cross a request that is on its way.
pub const LINGER: Duration = Duration::from_secs(1);

const MAX_CONNECTIONS: usize = 10_000;

/// For the database, the metrics' server and the like.
const OTHER_DESCRIPTORS: usize = 64;

/// A connection is not closed to make room before it has been idle for this long, as its request
/// may be on its way.
const GRACE: Duration = Duration::from_millis(250);

const PAUSE: Duration = Duration::from_millis(10);
const WARN_EVERY: Duration = Duration::from_secs(10);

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

/// Dropping it stops it at once.
pub struct Server {
    pub has_successor: bool,
    phase: watch::Sender<Phase>,
    task: JoinSet<()>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Serving,
    /// Each reply tells its client to use a new connection next.
    Stopping,
    Closed,
}

/// The connections that are being served.
struct Open {
    limit: usize,
    tasks: JoinSet<()>,
    activities: HashMap<Id, (AbortHandle, Arc<Activity>)>,
    next_warning: Instant,
}

impl Server {
    pub fn start(
        socket: Socket,
        app: Router,
        tls: Option<Arc<ArcSwap<Tls>>>,
        limit: usize,
    ) -> Self {
        let open = Open {
            limit,
            tasks: JoinSet::new(),
            activities: HashMap::new(),
            next_warning: Instant::now(),
        };
        let (phase, watched) = watch::channel(Phase::Serving);
        let mut task = JoinSet::new();
        task.spawn(open.serve(socket.listener, app, tls, watched));
        Self { has_successor: socket.has_successor, phase, task }
    }

    pub fn end_keep_alive(&self) {
        self.phase.send_replace(Phase::Stopping);
    }

    /// Takes no more connections, and waits for the requests in progress. It is safe to cancel.
    pub async fn close(&mut self) {
        self.phase.send_replace(Phase::Closed);
        self.task.join_next().await;
    }
}

async fn closed(mut phase: watch::Receiver<Phase>) {
    let _ = phase.wait_for(|phase| *phase == Phase::Closed).await;
}

impl Open {
    async fn serve(
        mut self,
        listener: TcpListener,
        app: Router,
        tls: Option<Arc<ArcSwap<Tls>>>,
        phase: watch::Receiver<Phase>,
    ) {
        let start = |open: &mut Self, stream: TcpStream| {
            let activity = Activity::new();
            let tls = tls.as_ref().map(|tls| tls.load_full());
            let serve =
                connection::serve(stream, tls, app.clone(), activity.clone(), phase.clone());
            let task = open.tasks.spawn(serve);
            open.activities.insert(task.id(), (task, activity));
        };
        loop {
            let stream = tokio::select! {
                () = closed(phase.clone()) => break,
                stream = self.accept(&listener) => stream,
            };
            start(&mut self, stream);
        }
        socket::close(listener).into_iter().for_each(|stream| start(&mut self, stream));
        while self.tasks.join_next().await.is_some() {}
    }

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
