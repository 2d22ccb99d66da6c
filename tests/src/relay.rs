//! Stands between a client and a server on loopback, and can change or swallow the replies.

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

pub struct Relay {
    pub address: SocketAddr,
}

impl Relay {
    /// Where `change` gives `None`, the connection is cut in place of that reply.
    pub async fn start(
        port: u16,
        change: impl Fn(&[u8]) -> Option<Vec<u8>> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, change) = (listener.local_addr().unwrap(), Arc::new(change));
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let server = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
                let (mut from_client, mut to_client) = client.into_split();
                let (mut from_server, mut to_server) = server.into_split();
                let change = change.clone();
                tokio::spawn(
                    async move { tokio::io::copy(&mut from_client, &mut to_server).await },
                );
                tokio::spawn(async move {
                    let mut buffer = vec![0; 64 << 10];
                    while let Ok(length @ 1..) = from_server.read(&mut buffer).await
                        && let Some(reply) = change(&buffer[..length])
                        && to_client.write_all(&reply).await.is_ok()
                    {}
                });
            }
        });
        Self { address }
    }
}
