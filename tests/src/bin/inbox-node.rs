//! An intake or a worker in a process of its own, for the tests that kill or freeze it.

use std::time::Duration;

use clap::Parser;
use hookward::inbox::{Arrival, Sink};
use hookward::store::StoreError;
use hookward_sql::{Event, Failure, Inbox, sqlx};
use hookward_tests::database::Application;
use hookward_tests::fault::inbox::{Doom, Flaw, OUTAGE_FILE, SCOPE};
use hookward_tests::fault::{LEASE, now};
use hookward_tests::on_either;
use hookward_tests::sender::Sender;
use hookward_tests::server::{Framework, Server};

#[derive(Parser)]
struct Arguments {
    url: String,
    /// Serve an intake, in place of working
    #[arg(long)]
    intake: Option<Framework>,
    #[arg(long)]
    flaw: Option<Flaw>,
    #[arg(long, default_value_t = 4)]
    max_attempts: u32,
    /// Let only the doomed events go wrong
    #[arg(long)]
    reliable: bool,
}

#[tokio::main(worker_threads = 2)]
async fn main() {
    let Arguments { url, intake, flaw, max_attempts, reliable } = Arguments::parse();
    let inbox = Inbox::open(&url, SCOPE).await.unwrap();
    if let Some(framework) = intake {
        let receiver = Sender::named("stripe").receiver();
        let intake = match flaw {
            Some(Flaw::AnswersEarly) => receiver.intake(AnswersEarly(inbox)),
            Some(Flaw::Overlap) => receiver.intake(inbox),
            _ => receiver.intake(inbox.order_by(["/key"]).unwrap()),
        };
        let server = Server::intake(framework, intake.unwrap());
        println!("listening on http://{}", server.address);
        return std::future::pending().await;
    }
    // SQLite's writers take turns anyway, and waiting in the pool is quicker than waiting for a lock.
    let application =
        Application::connect(&url, if url.starts_with("sqlite") { 1 } else { 8 }).await;
    println!("working");
    let worker = inbox.worker(move |event| handle(application, event, flaw, reliable));
    let worker = worker.concurrency(32).lease(LEASE).max_attempts(max_attempts);
    worker
        .backoff(Duration::from_millis(50))
        .run_until(std::future::pending::<()>())
        .await
        .unwrap();
}

async fn handle(
    application: Application,
    event: Event,
    flaw: Option<Flaw>,
    reliable: bool,
) -> Result<(), Failure> {
    let started = now() as i64;
    if std::fs::exists(OUTAGE_FILE)? {
        return Err(Failure::unavailable("the application is down"));
    }
    let id: i64 = event.event_id().unwrap().parse()?;
    let doom = Doom::of(id as u64);
    if doom == Some(Doom::Aborts) {
        println!("aborting");
        std::process::abort();
    }
    let luck = if reliable { 1 } else { fastrand::u32(..1000) };
    // Some are always in the middle of their work when a fault strikes.
    match luck {
        0..10 => tokio::time::sleep(Duration::from_millis(200)).await,
        10..100 => tokio::time::sleep(Duration::from_millis(5)).await,
        100..150 => return Err("injected".into()),
        150..160 => std::panic::resume_unwind(Box::new("injected")),
        _ => {}
    }
    if doom == Some(Doom::Fails) {
        return Err("doomed".into());
    }
    if reliable {
        return Ok(application.write_once(id, &event).await?);
    }
    let writing = write(application, event.clone(), started, flaw);
    // A straggler: the attempt fails, and its write still comes, after the next attempt's.
    if id % 1000 == 500 && event.attempt() == 1 {
        tokio::spawn(async {
            tokio::time::sleep(Duration::from_millis(500)).await;
            writing.await
        });
        return Err("straggling".into());
    }
    writing.await
}

async fn write(
    application: Application,
    event: Event,
    started: i64,
    flaw: Option<Flaw>,
) -> Result<(), Failure> {
    let id: i64 = event.event_id().unwrap().parse()?;
    on_either!(&application, |pool, store| {
        let mut transaction = pool.begin().await?;
        sqlx::query("INSERT INTO effects VALUES ($1)").bind(id).execute(&mut *transaction).await?;
        let turn = sqlx::query("INSERT INTO turns VALUES ($1, $2, $3)").bind(id).bind(started);
        turn.bind(now() as i64).execute(&mut *transaction).await?;
        if flaw != Some(Flaw::UnfencedMark) {
            return Ok(store.commit(transaction, &event).await?);
        }
        let mark = "UPDATE hookward_events SET state = 'done', due_at = expires_at WHERE key = $1";
        sqlx::query(mark).bind(&event.key().as_bytes()[..]).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    })
}

/// The usual mistake: answer first, and store in the background.
struct AnswersEarly(Inbox);

impl Sink for AnswersEarly {
    fn scope(&self) -> &str {
        SCOPE
    }

    async fn put(&self, arrival: Arrival) -> Result<usize, StoreError> {
        let inbox = self.0.clone();
        tokio::spawn(async move {
            tokio::time::sleep(Duration::from_millis(200)).await;
            inbox.put(arrival).await
        });
        Ok(1)
    }
}
