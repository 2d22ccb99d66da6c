//! An event from GitHub, which never retries, outlives a failed handler and a killed process.

use std::io::{BufRead, BufReader};
use std::ops::ControlFlow;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use hookward::{Receiver, Secret, Signer, Verifier, senders};
use hookward_sql::{Admin, Inbox, State, Summary};
use hookward_tower::IntakeService;
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;

use crate::Error;

const SECRET: &str = "the demo's secret";

pub async fn serve(url: &str, is_healthy: bool) -> Result<(), Error> {
    let verifier =
        Verifier::builder(senders::github()).secret(Secret::from_text(SECRET)?).build()?;
    let inbox = Inbox::open(url, "github").await?;
    let intake = Receiver::builder(verifier).intake(inbox.clone())?;
    let app = Router::new().route_service("/", IntakeService::new(intake));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    println!("http://{}", listener.local_addr()?);
    tokio::spawn(axum::serve(listener, app).into_future());

    let handler = async move |_| if is_healthy { Ok(()) } else { Err("the build server is down") };
    let worker =
        inbox.worker(handler).backoff(Duration::from_secs(1)).lease(Duration::from_secs(2));
    Ok(worker.run_until(std::future::pending::<()>()).await?)
}

/// Returns how many results were wrong.
pub async fn run() -> Result<u32, Error> {
    let folder = tempfile::tempdir()?;
    let url = format!("sqlite:{}", folder.path().join("hooks.db").display());
    let admin = Admin::open(&url).await?;
    let mut wrong = 0;
    let mut step = |is_right: bool, text: &str| {
        wrong += u32::from(!is_right);
        println!("{:<7}{text}", if is_right { "ok" } else { "WRONG" });
    };
    println!("\nWith an inbox on SQLite, and a sender that never retries:\n");

    let (first, address) = Server::start(&url, "broken")?;
    let request = Signer::new(senders::github(), Secret::from_text(SECRET)?).url(address);
    let client = Client::builder(TokioExecutor::new()).build_http();
    let status = client.request(request.sign(r#"{"ref":"main"}"#)?.map(Body::from)).await?.status();
    step(status == 200, "GitHub sends an event, once, and it is acknowledged");
    step(comes_to(&admin, |event| event.last_error.is_some()).await?, "the handler fails");
    drop(first);
    step(
        comes_to(&admin, |event| event.state != State::Done).await?,
        "the process is killed, and the event is still there",
    );
    let _second = Server::start(&url, "healthy")?;
    let is_done =
        comes_to(&admin, |event| event.state == State::Done && event.attempts > 1).await?;
    step(is_done, "a new process handles it, with no resend");
    Ok(wrong)
}

/// Whether the event gets into this condition within half a minute.
pub async fn comes_to(admin: &Admin, condition: fn(&Summary) -> bool) -> Result<bool, Error> {
    for _ in 0..600 {
        let mut holds = false;
        let look = |event: Summary| {
            holds = condition(&event);
            ControlFlow::Break(())
        };
        admin.list(look).await?;
        if holds {
            return Ok(true);
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    Ok(false)
}

/// Killed when dropped.
struct Server(Child);

impl Server {
    fn start(url: &str, health: &str) -> Result<(Self, String), Error> {
        let mut command = Command::new(std::env::current_exe()?);
        let mut server = Self(command.args([url, health]).stdout(Stdio::piped()).spawn()?);
        let line =
            server.0.stdout.as_mut().and_then(|output| BufReader::new(output).lines().next());
        let address = line.ok_or("the server did not start")??;
        Ok((server, address))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}
