//! The ways to reach Redis.

use std::future::ready;
use std::sync::Arc;

use hookward::store::StoreError;
use redis::aio::ConnectionLike;
use redis::io::tcp::TcpSettings;
use redis::{
    AsyncConnectionConfig, Client, ConnectionAddr, ConnectionInfo, IntoConnectionInfo, RedisError,
};

use crate::link::{Link, Topology};
use crate::{RedisStore, server};

impl RedisStore {
    /// Connects to one server, such as `redis://:password@host:6379/0`, and reconnects as needed.
    ///
    /// # Errors
    /// If the URL is wrong, or the server cannot be reached or refuses an operation that the
    /// store needs. Each is tried on keys of its own, and the message names the one that failed.
    pub async fn connect(url: impl AsRef<str>) -> Result<Self, StoreError> {
        Self::from_client(Client::open(parse(url.as_ref())?).map_err(unusable)?).await
    }

    /// [`connect`](Self::connect) with a client that you set up, such as one with its own certificates.
    ///
    /// # Errors
    /// As [`connect`](Self::connect).
    pub async fn from_client(client: Client) -> Result<Self, StoreError> {
        check_tls(client.get_connection_info())?;
        let link = Link::new(Topology::OneServer, move || {
            let client = client.clone();
            async move { client.get_multiplexed_async_connection_with_config(&untimed()).await }
        });
        Self::checked(link).await
    }

    /// Uses a connection of yours, such as a `ConnectionManager` or a cluster connection.
    /// Reconnecting is then up to it.
    ///
    /// # Errors
    /// As [`connect`](Self::connect).
    pub async fn from_connection(
        connection: impl ConnectionLike + Clone + Send + Sync + 'static,
    ) -> Result<Self, StoreError> {
        Self::checked(Link::new(Topology::Unknown, move || ready(Ok(connection.clone())))).await
    }

    /// Connects to a Redis Cluster, given some of its nodes.
    ///
    /// # Errors
    /// As [`connect`](Self::connect).
    #[cfg(feature = "cluster")]
    pub async fn connect_cluster(
        urls: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, StoreError> {
        // The client's own retries wait for seconds, far past a receiver's deadline.
        let client = redis::cluster::ClusterClient::builder(parse_all(urls)?)
            .retries(4)
            .min_retry_wait(10)
            .max_retry_wait(50)
            .tcp_settings(no_delay())
            .build()
            .map_err(unusable)?;
        let link = Link::new(Topology::Cluster, move || {
            let client = client.clone();
            async move { client.get_async_connection().await }
        });
        Self::checked(link).await
    }

    /// Connects to the master that these sentinels name for `service`, and follows a failover.
    ///
    /// The URLs' credentials are the sentinels'. If the master needs a password or TLS, use
    /// [`from_sentinel`](Self::from_sentinel).
    ///
    /// # Errors
    /// As [`connect`](Self::connect), or if no sentinel knows the service.
    #[cfg(feature = "sentinel")]
    pub async fn connect_sentinel(
        urls: impl IntoIterator<Item = impl AsRef<str>>,
        service: impl Into<String>,
    ) -> Result<Self, StoreError> {
        use redis::sentinel::{SentinelClient, SentinelNodeConnectionInfo, SentinelServerType};
        let master = SentinelNodeConnectionInfo::default().set_tcp_settings(no_delay());
        let client = SentinelClient::build(
            parse_all(urls)?,
            service.into(),
            Some(master),
            SentinelServerType::Master,
        );
        Self::from_sentinel(client.map_err(unusable)?).await
    }

    /// [`connect_sentinel`](Self::connect_sentinel) with a client that you set up for the master.
    ///
    /// # Errors
    /// As [`connect_sentinel`](Self::connect_sentinel).
    #[cfg(feature = "sentinel")]
    pub async fn from_sentinel(
        client: redis::sentinel::SentinelClient,
    ) -> Result<Self, StoreError> {
        let client = Arc::new(tokio::sync::Mutex::new(client));
        let link = Link::new(Topology::OneServer, move || {
            let client = client.clone();
            async move { client.lock().await.get_async_connection_with_config(&untimed()).await }
        });
        Self::checked(link).await
    }

    async fn checked(link: Arc<Link>) -> Result<Self, StoreError> {
        server::check(&link).await?;
        Ok(Self::new(link))
    }
}

#[cfg(any(feature = "cluster", feature = "sentinel"))]
fn parse_all(
    urls: impl IntoIterator<Item = impl AsRef<str>>,
) -> Result<Vec<ConnectionInfo>, StoreError> {
    urls.into_iter().map(|url| parse(url.as_ref())).collect()
}

fn parse(url: &str) -> Result<ConnectionInfo, StoreError> {
    let info = url.into_connection_info().map_err(unusable)?.set_tcp_settings(no_delay());
    check_tls(&info)?;
    Ok(info)
}

/// With no provider, the client would panic inside rustls.
fn check_tls(info: &ConnectionInfo) -> Result<(), StoreError> {
    if !matches!(info.addr(), ConnectionAddr::TcpTls { .. }) {
        return Ok(());
    }
    #[cfg(feature = "tls")]
    return rustls::crypto::CryptoProvider::get_default().map(drop).ok_or_else(|| {
        StoreError::new(
            "TLS needs a rustls crypto provider; call CryptoProvider::install_default first",
        )
    });
    #[cfg(not(feature = "tls"))]
    Err(StoreError::new("TLS needs hookward-redis's `tls` feature"))
}

/// Commands are small, and each holds up a reply to a sender.
fn no_delay() -> TcpSettings {
    TcpSettings::default().set_nodelay(true)
}

/// The link times every call itself.
fn untimed() -> AsyncConnectionConfig {
    AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None)
}

/// The URL is left out, as it may hold a password.
fn unusable(error: RedisError) -> StoreError {
    StoreError::new(format!("the Redis settings are not usable: {error}"))
}
