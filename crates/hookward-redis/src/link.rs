//! A connection that replaces itself.
//!
//! The client's own `ConnectionManager` reconnects only when the socket breaks. A server that hangs
//! or has become a replica needs a new connection too.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared, try_join_all};
use redis::aio::ConnectionLike;
use redis::{Cmd, RedisError, RedisResult, Value};
use tokio::runtime::Handle;
use tokio::time::timeout;

use crate::record;

/// The timeout leaves room to ask several sentinels or cluster nodes in turn.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A connection attempt. It is shared, so that callers wait on one, and it goes on when one of them
/// gives up.
type Connecting = Shared<BoxFuture<'static, RedisResult<Arc<dyn Connection>>>>;

/// What kind of Redis is at the other end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Topology {
    OneServer,
    Cluster,
    /// The user's connection, which may be either.
    Unknown,
}

pub(crate) struct Link {
    pub topology: Topology,
    connect: Box<dyn Fn() -> Connecting + Send + Sync>,
    current: Mutex<Option<Arc<Connecting>>>,
    is_probing: AtomicBool,
}

impl Link {
    pub fn new<C, F>(
        topology: Topology,
        connect: impl Fn() -> F + Send + Sync + 'static,
    ) -> Arc<Self>
    where
        C: ConnectionLike + Clone + Send + Sync + 'static,
        F: Future<Output = RedisResult<C>> + Send + 'static,
    {
        let connect = move || {
            let connecting = connect();
            let connecting = async move {
                Ok(Arc::new(in_time(CONNECT_TIMEOUT, connecting).await?) as Arc<dyn Connection>)
            };
            connecting.boxed().shared()
        };
        let (current, is_probing) = Default::default();
        Arc::new(Self { topology, connect: Box::new(connect), current, is_probing })
    }

    /// Sends the commands without waiting for one another. If the connection to one server fails,
    /// all are sent once more on a new one, so each must be safe to repeat.
    pub async fn send(
        self: &Arc<Self>,
        commands: &[Cmd],
        patience: Duration,
    ) -> RedisResult<Vec<Value>> {
        match self.send_once(commands, patience).await {
            Err(error) if spoils_connection(&error) && self.topology != Topology::Cluster => {
                self.send_once(commands, patience).await
            }
            result => result,
        }
    }

    async fn send_once(
        self: &Arc<Self>,
        commands: &[Cmd],
        patience: Duration,
    ) -> RedisResult<Vec<Value>> {
        let connecting = self.current().get_or_insert_with(|| Arc::new((self.connect)())).clone();
        let connection = connected(&connecting).await.inspect_err(|_| self.discard(&connecting))?;
        let mut probe =
            ProbeOnDrop { link: self, connecting: Some(connecting), commands, patience };
        let result = query(&*connection, commands, patience).await;
        if !result.as_ref().is_err_and(spoils_connection) {
            probe.connecting = None;
        // One shard's silence says nothing of the others, which share a cluster's connection.
        } else if self.topology != Topology::Cluster
            && let Some(spoiled) = probe.connecting.take()
        {
            self.discard(&spoiled);
        }
        result
    }

    /// Finds out off the request's path whether `suspect` still answers for these reads.
    async fn probe(&self, suspect: &Arc<Connecting>, reads: &[Cmd], patience: Duration) {
        let answers = async |connecting: &Connecting| match connected(connecting).await {
            Ok(connection) => {
                !query(&*connection, reads, patience).await.is_err_and(|e| spoils_connection(&e))
            }
            Err(_) => false,
        };
        if answers(suspect).await {
            return;
        }
        if self.topology != Topology::Cluster {
            return self.discard(suspect);
        }
        // Only a new connection learns of a failover from a hung master. Until there has been one,
        // it would be worse: it stalls every shard each time that it tries the hung one.
        let newer = (self.connect)();
        if answers(&newer).await {
            *self.current() = Some(Arc::new(newer));
        }
    }

    /// Does nothing if a newer connection has taken its place.
    fn discard(&self, connecting: &Arc<Connecting>) {
        self.current().take_if(|current| Arc::ptr_eq(current, connecting));
    }

    fn current(&self) -> MutexGuard<'_, Option<Arc<Connecting>>> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Has a connection probed when a call ends with no answer: the server may have hung, or the
/// caller may simply have had no more use for it.
struct ProbeOnDrop<'a> {
    link: &'a Arc<Link>,
    connecting: Option<Arc<Connecting>>,
    commands: &'a [Cmd],
    patience: Duration,
}

impl Drop for ProbeOnDrop<'_> {
    fn drop(&mut self) {
        if let Some(suspect) = self.connecting.take()
            && let Ok(runtime) = Handle::try_current()
            && !self.link.is_probing.swap(true, SeqCst)
        {
            let guard = ProbeGuard(self.link.clone());
            let patience = self.patience;
            let reads: Vec<Cmd> = self.commands.iter().filter_map(record::read_key_of).collect();
            runtime.spawn(async move { guard.link().probe(&suspect, &reads, patience).await });
        }
    }
}

/// Allows the next probe when dropped, even if the runtime that ran this one has stopped.
struct ProbeGuard(Arc<Link>);

impl ProbeGuard {
    fn link(&self) -> &Link {
        &self.0
    }
}

impl Drop for ProbeGuard {
    fn drop(&mut self) {
        self.0.is_probing.store(false, SeqCst);
    }
}

async fn connected(connecting: &Connecting) -> RedisResult<Arc<dyn Connection>> {
    match connecting.peek() {
        Some(connected) => connected.clone(),
        None => connecting.clone().await,
    }
}

async fn query(
    connection: &dyn Connection,
    commands: &[Cmd],
    patience: Duration,
) -> RedisResult<Vec<Value>> {
    match commands {
        [command] => in_time(patience, connection.query(command)).await.map(|answer| vec![answer]),
        _ => {
            in_time(patience, try_join_all(commands.iter().map(|one| connection.query(one)))).await
        }
    }
}

trait Connection: Send + Sync {
    fn query<'a>(&'a self, command: &'a Cmd) -> BoxFuture<'a, RedisResult<Value>>;
}

impl<C: ConnectionLike + Clone + Send + Sync> Connection for C {
    fn query<'a>(&'a self, command: &'a Cmd) -> BoxFuture<'a, RedisResult<Value>> {
        Box::pin(async { self.clone().req_packed_command(command).await?.extract_error() })
    }
}

/// Any other error is the answer of a server that is working, such as `OOM`.
pub(crate) fn spoils_connection(error: &RedisError) -> bool {
    matches!(error.code(), None | Some("READONLY" | "MASTERDOWN"))
}

async fn in_time<T>(
    patience: Duration,
    call: impl Future<Output = RedisResult<T>>,
) -> RedisResult<T> {
    let late = |_| {
        Err(io::Error::new(
            io::ErrorKind::TimedOut,
            format!("no answer from Redis within {patience:?}"),
        )
        .into())
    };
    timeout(patience, call).await.unwrap_or_else(late)
}
