//! An event from GitHub comes while the receiver is down, and is got back.

use std::net::SocketAddr;
use std::time::SystemTime;

use axum::Router;
use axum::body::Body;
use axum::http::StatusCode;
use axum::routing::{get, post};
use hookward::{Receiver, Secret, Signer, Verifier, senders};
use hookward_catch_up::{CatchUp, GitHub};
use hookward_sql::{Inbox, State};
use hookward_tower::IntakeService;
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;
use tokio::net::TcpListener;

use crate::Error;
use crate::inbox::comes_to;

const HOOK: &str = "repos/acme/shop/hooks/1";

/// Returns how many results were wrong.
pub async fn run() -> Result<u32, Error> {
    let folder = tempfile::tempdir()?;
    let inbox =
        Inbox::open(format!("sqlite:{}", folder.path().join("hooks.db").display()), "github")
            .await?;
    let secret = Secret::from_text("the demo's secret")?;
    let verifier = Verifier::builder(senders::github()).secret(secret.clone()).build()?;
    let intake = Receiver::builder(verifier).intake(inbox.clone())?;
    let mut wrong = 0;
    let mut step = |is_right: bool, text: &str| {
        wrong += u32::from(!is_right);
        println!("{:<7}{text}", if is_right { "ok" } else { "WRONG" });
    };
    println!("\nWith catching up, and a stand-in for GitHub's API:\n");

    let (address, down_since) =
        (TcpListener::bind("127.0.0.1:0").await?.local_addr()?, SystemTime::now());
    step(
        !deliver(address, secret.clone()).await,
        "GitHub sends an event while the receiver is down, and gives up",
    );
    let api = serve_api(address, secret).await?;

    let app = Router::new().route_service("/", IntakeService::new(intake.clone()));
    tokio::spawn(axum::serve(TcpListener::bind(address).await?, app).into_future());
    let mut catch_up =
        CatchUp::new(GitHub::new(HOOK, Secret::from_text("ghp_demo")?)?).base_url(&api)?;
    let report = catch_up.run_once(&intake, &inbox, Some(down_since)).await?;
    step(
        report.asked == 1,
        "the receiver starts, finds the failure in GitHub's log, and asks for the event",
    );

    let worker = inbox.worker(async |_| Ok::<(), String>(()));
    let (admin, mut is_done) = (inbox.admin(), false);
    worker
        .run_until(async {
            is_done = comes_to(&admin, |event| event.state == State::Done).await.unwrap_or(false)
        })
        .await?;
    step(is_done, "it comes back, and is handled");
    Ok(wrong)
}

/// Says whether the event was acknowledged.
async fn deliver(address: SocketAddr, secret: Secret) -> bool {
    let signer = Signer::new(senders::github(), secret).id("d-1").url(format!("http://{address}"));
    let Ok(request) = signer.sign(r#"{"ref":"main"}"#) else { return false };
    let reply =
        Client::builder(TokioExecutor::new()).build_http().request(request.map(Body::from)).await;
    reply.is_ok_and(|reply| reply.status().is_success())
}

/// Its log has the one failed delivery. Returns its URL.
async fn serve_api(receiver: SocketAddr, secret: Secret) -> Result<String, Error> {
    let time = OffsetDateTime::now_utc().format(&Rfc3339)?;
    let log = format!(
        r#"[{{"id":7,"guid":"d-1","delivered_at":"{time}","status_code":502,"event":"push"}}]"#
    );
    let redeliver = async move || {
        tokio::spawn(deliver(receiver, secret));
        StatusCode::ACCEPTED
    };
    let api = Router::new()
        .route(&format!("/{HOOK}/deliveries"), get(log))
        .route(&format!("/{HOOK}/deliveries/7/attempts"), post(redeliver));
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}", listener.local_addr()?);
    tokio::spawn(axum::serve(listener, api).into_future());
    Ok(url)
}
