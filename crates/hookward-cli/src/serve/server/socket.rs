//! Gets a listening socket: a new one, one on a port that is shared, or one from systemd.

use std::io;
use std::net::SocketAddr;

use listenfd::ListenFd;
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use crate::Failure;

const BACKLOG: u32 = 1024;

pub struct Socket {
    /// Tells the port where 0 was asked for.
    pub address: SocketAddr,
    pub listener: TcpListener,
    /// Whether another process may take the connections that come after it is closed.
    pub has_successor: bool,
}

#[derive(Default)]
pub struct Sockets {
    inherited: Vec<Socket>,
    shares_ports: bool,
}

impl Sockets {
    pub fn inherit(shares_ports: bool) -> Result<Self, Failure> {
        let mut given = ListenFd::from_env();
        let mut inherited = Vec::new();
        for index in 0..given.len() {
            let unusable = |error| format!("a socket from systemd is not usable: {error}");
            if let Some(listener) = given.take_tcp_listener(index).map_err(unusable)? {
                listener.set_nonblocking(true)?;
                inherited.push(Socket::new(TcpListener::from_std(listener)?, true)?);
            }
        }
        Ok(Self { inherited, shares_ports })
    }

    /// The inherited socket that has this port, or a new one.
    pub fn at(&mut self, wanted: SocketAddr) -> Result<Socket, Failure> {
        let Some(index) = self.inherited.iter().position(|one| one.address.port() == wanted.port())
        else {
            return self.bind(wanted);
        };
        let socket = self.inherited.remove(index);
        // The settings were checked for `wanted`, and may lack the password that others need.
        if wanted.ip().is_loopback() && !socket.address.ip().to_canonical().is_loopback() {
            let address = socket.address;
            return Err(format!("systemd's socket is on {address}, and not on {wanted}").into());
        }
        Ok(socket)
    }

    /// The inherited socket that is left, wherever it listens, or a new one.
    pub fn rest_or(mut self, wanted: SocketAddr) -> Result<Socket, Failure> {
        match self.inherited.pop() {
            None => self.bind(wanted),
            Some(socket) if self.inherited.is_empty() => Ok(socket),
            Some(_) => Err("systemd gave several sockets, and senders are served on one".into()),
        }
    }

    fn bind(&self, wanted: SocketAddr) -> Result<Socket, Failure> {
        let listen = || {
            let socket = if wanted.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(cfg!(unix))?;
            #[cfg(unix)]
            socket.set_reuseport(self.shares_ports)?;
            socket.bind(wanted)?;
            let listener = socket.listen(BACKLOG)?;
            #[cfg(target_os = "linux")]
            if self.shares_ports {
                prefer_successor(&listener);
            }
            Socket::new(listener, self.shares_ports)
        };
        Ok(listen().map_err(|error| format!("cannot listen on {wanted}: {error}"))?)
    }
}

impl Socket {
    fn new(listener: TcpListener, has_successor: bool) -> io::Result<Self> {
        Ok(Self { address: listener.local_addr()?, listener, has_successor })
    }
}

/// Closes a listener, and gives the connections that were waiting, which closing would reset.
pub fn close(listener: TcpListener) -> Vec<TcpStream> {
    let Ok(listener) = listener.into_std() else { return Vec::new() };
    let waiting = listener.incoming().map_while(Result::ok).take(BACKLOG as usize);
    let adopt = |stream: std::net::TcpStream| {
        stream.set_nonblocking(true).and_then(|()| TcpStream::from_std(stream)).ok()
    };
    waiting.filter_map(adopt).collect()
}

/// Linux spreads connections over a port's sockets, and resets those that are on their way to one
/// that closes. This filter picks the second socket whenever there are two, so the first can close
/// with none on the way. The one that remains then becomes the first.
#[cfg(target_os = "linux")]
fn prefer_successor(listener: &TcpListener) {
    use nix::libc::{BPF_K, BPF_RET, sock_filter, sock_fprog};
    use nix::sys::socket::{setsockopt, sockopt::AttachReusePortCbpf};

    let mut steps = [sock_filter { code: (BPF_RET | BPF_K) as u16, jt: 0, jf: 0, k: 1 }];
    let filter = sock_fprog { len: 1, filter: steps.as_mut_ptr() };
    if let Err(error) = setsockopt(listener, AttachReusePortCbpf, &filter) {
        tracing::warn!(%error, "the port is shared, but a restart may reset a few connections");
    }
}
