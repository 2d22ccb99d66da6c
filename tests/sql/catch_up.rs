//! Catching up gets each missed event, once, and no other.

use std::time::{Duration, SystemTime};

use hookward::{Receiver, ReceiverBuilder, Verifier};
use hookward_catch_up::{CatchUp, Error, Report};
use hookward_tests::database::{Application, Database};
use hookward_tests::eventually;
use hookward_tests::fake::{Api, Event, Fake};
use hookward_tests::sender::{SECRET, secret};
use hookward_tests::server::{Framework, Server};
use tokio::task::JoinSet;

use crate::rig::Rig;

pub const HOUR: Duration = Duration::from_secs(3600);

on_both! {
    each_sender_gives_back_what_was_missed_and_nothing_else,
    it_reaches_back_neither_before_the_first_run_nor_beyond_the_keys,
    an_event_that_is_listed_late_is_found,
    stripe_is_asked_for_an_event_of_another_version,
    a_redelivery_that_does_not_come_is_asked_for_a_few_times,
    one_process_of_a_fleet_runs_at_a_time,
}

/// A sender, and an intake for it that first ran an hour ago.
pub struct Site {
    pub fake: Fake,
    pub rig: Rig,
    pub catch_up: CatchUp,
    pub application: Application,
    pub scope: String,
    _server: Server,
}

impl Site {
    pub async fn new(database: &Database, api: Api) -> Self {
        Self::with(database, api, |receiver| receiver).await
    }

    async fn with(
        database: &Database,
        api: Api,
        change: impl Fn(ReceiverBuilder) -> ReceiverBuilder,
    ) -> Self {
        let scope = format!("{}{}", api.name(), fastrand::u32(..));
        let verifier = Verifier::builder(api.scheme()).secret(secret(SECRET)).build().unwrap();
        let rig =
            Rig::guarded(&database.inbox(&scope).await, change(Receiver::builder(verifier))).await;
        let (fake, server) =
            (Fake::start(api).await, Server::intake(Framework::Axum, rig.intake.clone()));
        (fake.state().receivers, fake.state().page_size) = (vec![server.address], Some(3));
        let (catch_up, application) = (fake.catch_up(), database.application().await);
        let site = Self { fake, rig, catch_up, application, scope, _server: server };
        let first_run = hookward_tests::fault::now() - HOUR.as_micros() as u64;
        let row = format!(
            "INSERT INTO hookward_sources (source, first_run_at) VALUES ('{}', {first_run})",
            site.scope
        );
        site.application.run(&row).await;
        site
    }

    pub async fn try_run(&mut self, since: Option<SystemTime>) -> Result<Report, Error> {
        self.catch_up.run_once(&self.rig.intake, &self.rig.inbox, since).await
    }

    /// Says how many were stored or asked for.
    pub async fn run(&mut self) -> u64 {
        let report = self.try_run(None).await.unwrap();
        report.stored + report.asked
    }

    pub async fn until(&self, numbers: impl IntoIterator<Item = u64>) {
        let mut wanted: Vec<String> =
            numbers.into_iter().map(|number| Event::new(number).id()).collect();
        eventually("the events come", async || self.rig.ids().await.len() >= wanted.len()).await;
        let mut ids = self.rig.ids().await;
        ids.sort();
        wanted.sort();
        assert_eq!(ids, wanted, "{}", self.scope);
    }

    pub async fn has_place(&self) -> bool {
        let rows = format!(
            "hookward_sources WHERE source = '{}' AND scanned_until IS NOT NULL",
            self.scope
        );
        self.application.count(&rows).await == 1
    }
}

pub fn ago(number: u64, age: Duration) -> Event {
    Event { time: SystemTime::now() - age, ..Event::new(number) }
}

async fn each_sender_gives_back_what_was_missed_and_nothing_else(database: Database) {
    for api in Api::ALL {
        let mut site =
            Site::with(&database, api, |receiver| receiver.event_types(["invoice.paid"])).await;
        let missed: Vec<Event> =
            (1..=7).map(|number| ago(number, HOUR / 2 - Duration::from_millis(number))).collect();
        missed.iter().for_each(|event| site.fake.miss(event.clone()));
        site.fake.miss(Event { is_foreign: true, ..Event::new(90) });
        site.fake.miss(Event { name: "invoice.voided", ..Event::new(91) });
        assert_eq!(site.fake.send(Event::new(8)).await, 200);
        // SpatialFlow's queue is emptied whatever the type, so its unwanted event is quarantined.
        let (count, ignored) = if api == Api::Spatialflow { (8, 1) } else { (7, 0) };

        let dry = site.catch_up.dry_run(&site.rig.intake, &site.rig.inbox, None).await.unwrap();
        assert_eq!(
            (dry.stored + dry.asked, site.fake.redeliveries(), site.has_place().await),
            (count, 0, false)
        );
        assert_eq!(site.rig.ids().await, ["evt_8"]);
        assert_eq!(site.run().await, count, "{api:?}");
        site.until(1..=8).await;
        assert_eq!(site.run().await, 0, "{api:?}");
        if matches!(api, Api::Stripe | Api::Paddle) {
            assert_eq!(site.rig.ids().await[1..], Vec::from_iter(missed.iter().map(Event::id)));
            assert_eq!(
                (site.rig.outcomes("evt_1").await, site.fake.redeliveries()),
                (vec!["caught_up".into()], 0)
            );
        }
        // The sender's own retry finds its event known, with the same body.
        assert_eq!(site.fake.post(site.fake.webhook(&missed[0], secret(SECRET))).await, 200);
        site.until(1..=8).await;
        let own = async || {
            site.rig.entries().await.iter().filter(|entry| entry.source == site.scope).count()
        };
        eventually("only an unwanted event is quarantined", async || own().await == ignored).await;
    }
}

async fn it_reaches_back_neither_before_the_first_run_nor_beyond_the_keys(database: Database) {
    for api in Api::ALL {
        let mut site = Site::with(&database, api, |receiver| receiver.retention(10 * HOUR)).await;
        for (number, hours) in [(1, 20), (2, 5), (3, 0)] {
            site.fake.miss(ago(number, HOUR * hours));
        }
        assert_eq!(site.try_run(None).await.unwrap().gap, None);
        site.until([3]).await;
        let told = SystemTime::now() - 30 * HOUR;
        let gap = site.try_run(Some(told)).await.unwrap().gap.unwrap();
        assert_eq!((gap.start, gap.end.elapsed().unwrap().as_secs() / 3600), (told, 9));
        site.until([2, 3]).await;

        let down = "UPDATE hookward_sources SET scanned_until = scanned_until - 86400000000, first_run_at = 1";
        site.application.run(down).await;
        // A run that is told to read less must not hide the gap.
        assert_eq!(site.try_run(Some(SystemTime::now() - HOUR)).await.unwrap().gap, None);
        assert!(site.try_run(None).await.unwrap().gap.is_some());
        assert_eq!(site.try_run(None).await.unwrap().gap, None);
        site.until([2, 3]).await;
    }
}

async fn an_event_that_is_listed_late_is_found(database: Database) {
    for api in Api::ALL {
        let mut site = Site::new(&database, api).await;
        site.fake.miss(Event { is_hidden: true, ..ago(1, HOUR / 6) });
        site.fake.send(Event::new(2)).await;
        assert_eq!(site.run().await, 0);
        site.fake.state().log[0].event.is_hidden = false;
        assert_eq!(site.run().await, 1, "{api:?}");
        site.until([1, 2]).await;
    }
}

async fn stripe_is_asked_for_an_event_of_another_version(database: Database) {
    let mut site = Site::new(&database, Api::Stripe).await;
    site.fake.state().pinned_version = Some("2020-08-27");
    site.fake.send(Event::new(1)).await;
    site.fake.miss(Event::new(2));
    assert_eq!(site.try_run(None).await.unwrap().asked, 1);
    site.until([1, 2]).await;
    for _ in 0..7 {
        assert_eq!(site.run().await, 0);
    }
    let ran = site.rig.work_off(2).await;
    assert!(
        ran.iter()
            .all(|event| event.json::<serde_json::Value>().unwrap()["api_version"] == "2020-08-27")
    );
    // Eight quiet runs take ten reads, so a month at the default interval takes 3,600.
    assert_eq!(site.fake.state().calls.iter().filter(|call| call.method() == "GET").count(), 10);
}

async fn a_redelivery_that_does_not_come_is_asked_for_a_few_times(database: Database) {
    let mut site = Site::new(&database, Api::Github).await;
    let receivers = std::mem::take(&mut site.fake.state().receivers);
    site.fake.miss(Event::new(1));
    let mut runs = Vec::new();
    for _ in 0..8 {
        let report = site.try_run(None).await.unwrap();
        runs.push((report.asked, report.given_up));
    }
    assert_eq!(runs, [(1, 0), (1, 0), (1, 0), (1, 0), (1, 0), (1, 0), (0, 1), (0, 0)]);
    site.fake.state().receivers = receivers;
    assert_eq!(site.try_run(Some(SystemTime::now() - HOUR)).await.unwrap().asked, 1);
    site.until([1]).await;
}

async fn one_process_of_a_fleet_runs_at_a_time(database: Database) {
    let site = Site::new(&database, Api::Github).await;
    // What is asked for never comes, so only the fleet's shared record stops a second request.
    site.fake.state().receivers.clear();
    (1..=20).for_each(|number| site.fake.miss(Event::new(number)));
    let held = "UPDATE hookward_sources SET held_until = 100000000000000000";
    site.application.run(held).await;
    let mut fleet = JoinSet::new();
    for _ in 0..3 {
        fleet.spawn(
            site.fake.catch_up().run(site.rig.intake.clone(), database.inbox(&site.scope).await),
        );
    }
    tokio::time::sleep(Duration::from_millis(300)).await;
    assert_eq!(site.fake.state().calls.len(), 0);
    site.application.run("UPDATE hookward_sources SET held_until = 0").await;
    let scans = || {
        site.fake
            .state()
            .calls
            .iter()
            .filter(|call| call.uri().query() == Some("per_page=100"))
            .count()
    };
    eventually("each has run at its start", async || scans() == 3).await;
    eventually("the last has ended", async || {
        site.application.count("hookward_sources WHERE held_until > started_at + 14000000").await
            == 0
    })
    .await;
    assert_eq!(site.fake.redeliveries(), 20);
}
