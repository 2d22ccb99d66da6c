//! Plays a NAT or firewall on loopback, which forgets its flows and tells neither end.

use std::net::SocketAddr;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

pub struct Nat {
    pub address: SocketAddr,
    /// Each change forgets the flows so far. While it is true, new ones get no answer either.
    is_silent: watch::Sender<bool>,
}

impl Nat {
    pub async fn start(port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let nat =
            Self { address: listener.local_addr().unwrap(), is_silent: watch::Sender::new(false) };
        let mut is_silent = nat.is_silent.subscribe();
        tokio::spawn(async move {
            while let Ok((mut client, _)) = listener.accept().await {
                let is_passed_on = !*is_silent.borrow_and_update();
                let mut changes = is_silent.clone();
                tokio::spawn(async move {
                    let mut server = None;
                    if is_passed_on {
                        let server =
                            server.insert(TcpStream::connect(("127.0.0.1", port)).await.unwrap());
                        server.set_nodelay(true).and(client.set_nodelay(true)).unwrap();
                        tokio::select! {
                            biased;
                            _ = changes.changed() => {}
                            _ = tokio::io::copy_bidirectional(&mut client, server) => return,
                        }
                    }
                    // Both sockets stay open, and nothing passes.
                    std::future::pending::<()>().await;
                });
            }
        });
        nat
    }

    pub fn forget_flows(&self) {
        self.set_silent(false);
    }

    pub fn set_silent(&self, is_silent: bool) {
        self.is_silent.send_replace(is_silent);
    }
}
