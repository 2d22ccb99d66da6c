//! Serves Prometheus, on an address of its own so that it need not be public.

use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::routing::get;
use http::header::CONTENT_TYPE;
use metrics_exporter_prometheus::PrometheusBuilder;

use super::server::Server;
use crate::Failure;
use crate::support::output;

const MAX_CONNECTIONS: usize = 16;

const BUCKET_SECONDS: [f64; 10] = [0.001, 0.005, 0.025, 0.1, 0.5, 1.0, 5.0, 30.0, 300.0, 3600.0];

pub fn serve(wanted: SocketAddr) -> Result<(), Failure> {
    let recorder = PrometheusBuilder::new().set_buckets(&BUCKET_SECONDS)?.install_recorder()?;
    let server = Server::bind(wanted, MAX_CONNECTIONS)?;
    let kept = recorder.clone();
    // Samples pile up until `run_upkeep` is called, whether or not anybody asks for them.
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            kept.run_upkeep();
        }
    });
    let render = async move || ([(CONTENT_TYPE, "text/plain; version=0.0.4")], recorder.render());
    output::note(&format!("metrics on http://{}/metrics", server.address));
    tokio::spawn(server.serve(Router::new().fallback(get(render)), std::future::pending::<()>()));
    Ok(())
}
