use std::time::{Duration, UNIX_EPOCH};

use hookward::inbox::Sink;
use hookward_sql::{Admin, State, Summary, inspect, testing};
use hookward_tests::client::ReplyExt;
use hookward_tests::database::{Database, Kind};
use hookward_tests::sender::Sender;
use serde_json::json;

use crate::rig::{Rig, assert_says, blob, list};

on_both! {
    every_mix_of_filters_agrees_with_reading_all_events,
    wildcards_and_long_texts_are_only_text,
    a_subtype_can_be_named_after_its_type,
    a_dry_run_counts_and_changes_nothing,
    a_retry_of_the_dead_reads_no_other_event,
    a_search_ends_with_the_shortest_of_its_indexes,
    a_search_for_an_error_reads_no_event_with_another,
}

const TYPES: [&str; 4] = ["invoice.paid", "invoice.sent", "invoice", "customer.created"];

fn ids(events: &[Summary]) -> Vec<&str> {
    events.iter().map(|event| event.event_id.as_deref().unwrap()).collect()
}

async fn every_mix_of_filters_agrees_with_reading_all_events(database: Database) {
    let (application, mut random) = (database.application().await, fastrand::Rng::with_seed(1));
    let first = database.inbox("a").await.order_by(["/customer"]).unwrap();
    let inboxes = [first.with_scope("b").await.unwrap(), first];
    let store = (0..1300).map(|id| {
        let inbox = &inboxes[random.usize(..2)];
        let body =
            json!({ "id": format!("evt_{}", id % 1200), "customer": format!("cus_{}", id % 7) });
        let mut arrival =
            hookward::testing::arrival(inbox.scope(), TYPES[random.usize(..4)], body.to_string());
        arrival.tenant = Some(format!("tenant {}", id % 3));
        inbox.put(arrival)
    });
    futures_util::future::try_join_all(store).await.unwrap();
    let id = if database.server.is_some() {
        "encode(event_id, 'escape')"
    } else {
        "CAST(event_id AS text)"
    };
    let number = format!("CAST(substr({id}, 5) AS integer)");
    let scatter = format!(
        "UPDATE hookward_events SET received_at = 1000000 * ({number} % 101), due_at = 100000000000000000,
         state = CASE {number} % 5 WHEN 0 THEN 'dead' WHEN 1 THEN 'done' WHEN 2 THEN 'running'
                                   WHEN 3 THEN 'suspect' ELSE 'pending' END"
    );
    application.run(&scatter).await;
    let admin = Admin::open(&database.url).await.unwrap();
    let all = list(&admin).await;
    assert_eq!(all.len() as i64, application.count("hookward_events").await);
    assert!(all.is_sorted_by_key(|event| (event.received_at, event.key)));

    for round in 0..80 {
        let (mut admin, mut expected) = (admin.clone(), all.clone());
        let mut narrow = |select: &dyn Fn(Admin) -> Admin, fits: &dyn Fn(&Summary) -> bool| {
            if random.u8(..4) == 0 {
                admin = select(admin.clone());
                expected.retain(fits);
            }
        };
        let state = [State::Pending, State::Running, State::Done, State::Dead][round % 4];
        let time = |seconds: usize| UNIX_EPOCH + Duration::from_secs(seconds as u64);
        let name = |event: &Summary| event.event_type.clone().unwrap();
        narrow(&|admin| admin.scope("a"), &|event| event.scope == "a");
        narrow(&|admin| admin.state(state), &|event| event.state == state);
        narrow(&|admin| admin.tenant("tenant 1"), &|event| {
            event.tenant.as_deref() == Some("tenant 1")
        });
        narrow(&|admin| admin.since(time(round / 2)), &|event| {
            event.received_at >= time(round / 2)
        });
        narrow(&|admin| admin.until(time(50 + round)), &|event| {
            event.received_at < time(50 + round)
        });
        match round % 5 {
            0 => narrow(&|admin| admin.event_type("invoice"), &|event| name(event) == "invoice"),
            1 => narrow(&|admin| admin.event_type("invoice.*"), &|event| {
                name(event).starts_with("invoice.")
            }),
            2 => narrow(&|admin| admin.order_key("cus_2"), &|event| {
                event.order_key.as_deref() == Some("cus_2")
            }),
            3 => narrow(&|admin| admin.event_id("evt_53"), &|event| {
                event.event_id.as_deref() == Some("evt_53")
            }),
            _ => narrow(&|admin| admin.containing("evt_11"), &|event| {
                event.event_id.as_ref().unwrap().starts_with("evt_11")
            }),
        }
        let counted = admin
            .counts()
            .await
            .unwrap()
            .iter()
            .map(|c| c.pending + c.running + c.done + c.dead)
            .sum::<u64>();
        assert_eq!(counted as usize, expected.len(), "round {round}");
        if round % 3 == 0 {
            admin = admin.newest_first();
            expected.reverse();
        }
        let admin = admin.limit(random.u64(100..700));
        let mut found = list(&admin).await;
        while let Some(last) = found.last()
            && let page = list(&admin.clone().after(last.received_at, last.key)).await
            && !page.is_empty()
        {
            found.extend(page);
        }
        assert_eq!(ids(&found), ids(&expected), "round {round}");
    }
}

async fn wildcards_and_long_texts_are_only_text(database: Database) {
    let inbox = database.inbox("hooks").await;
    let long: String = std::iter::repeat_with(fastrand::alphanumeric).take(20_000).collect();
    for (name, id) in [
        ("a_b", "100%"),
        ("axb", "100x"),
        ("a%", "\0'"),
        (&long[..5000], &long),
        (&long[..4999], &long[..19_999]),
    ] {
        testing::deliver(&inbox, name, json!({ "id": id }).to_string()).await;
    }
    let admin = || inbox.admin();
    for (admin, id) in [
        (admin().event_type("a_*"), "100%"),
        (admin().event_type("a%*"), "\0'"),
        (admin().containing("0%"), "100%"),
        (admin().event_id("100%"), "100%"),
        (admin().event_id("\0'"), "\0'"),
        (admin().event_id(&long), &long),
        (admin().event_type(format!("{}*", &long[..5000])), &long),
    ] {
        assert_eq!(ids(&list(&admin).await), [id]);
    }
    for text in ["10_x", "content-type"] {
        assert!(list(&admin().containing(text)).await.is_empty(), "{text}");
    }
    assert_says(admin().event_type("in*ce").counts().await, r#""in*ce" can fit no event"#);
    assert_says(admin().containing("").retry().await, "is empty");
    assert_says(
        admin().since(std::time::SystemTime::now()).until(UNIX_EPOCH).retry().await,
        "later than",
    );
}

async fn a_subtype_can_be_named_after_its_type(database: Database) {
    let github = Sender::named("github");
    let rig = Rig::on(database.inbox("hooks").await, github.receiver());
    for action in ["opened", "closed"] {
        let signer = github.signer().id(action).header("x-github-event", "issues");
        assert_eq!(
            rig.send(signer.sign(json!({ "action": action }).to_string()).unwrap()).await.cause(),
            "stored"
        );
    }
    assert_eq!(rig.find("opened").await.event_subtype.as_deref(), Some("opened"));
    for (pattern, count) in [
        ("issues", 2),
        ("issues.opened", 1),
        ("issues.cl*", 1),
        ("issues.*", 2),
        ("iss*", 2),
        ("issues.open", 0),
    ] {
        assert_eq!(list(&rig.inbox.admin().event_type(pattern)).await.len(), count, "{pattern}");
    }
}

async fn a_dry_run_counts_and_changes_nothing(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store(0..3).await;
    rig.work_off(3).await;
    rig.store(3..5).await;
    let admin = rig.inbox.admin().dry_run();
    let counts = [
        admin.retry().await,
        admin.clone().state(State::Done).retry().await,
        admin.drop_done().await,
        admin.drop_unhandled().await,
    ];
    assert_eq!(counts.map(Result::unwrap), [2, 3, 3, 2]);
    assert_eq!((rig.count(State::Done).await, rig.count(State::Pending).await), (3, 2));
}

async fn a_retry_of_the_dead_reads_no_other_event(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store(0..1200).await;
    let (report, mut pages) = tokio::sync::mpsc::unbounded_channel();
    let admin = rig.inbox.admin().on_progress(move |count| report.send(count).unwrap());
    assert_eq!(admin.clone().state(State::Dead).retry().await.unwrap(), 0);
    assert!(pages.try_recv().is_err());
    // This has no index, and so reads pages that hold no match.
    assert_eq!(admin.containing("absent").retry().await.unwrap(), 0);
    assert_eq!(pages.len(), 12);
}

async fn a_search_ends_with_the_shortest_of_its_indexes(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    let other = rig.inbox.with_scope("other").await.unwrap();
    rig.store(0..1200).await;
    testing::deliver(&rig.inbox, "rare", "{}").await;
    testing::deliver(&other, "paid", "{}").await;
    application.run("UPDATE hookward_events SET state = 'dead'").await;
    for admin in
        [rig.inbox.admin().state(State::Dead).event_type("rare"), other.admin().event_type("paid")]
    {
        let (report, pages) = tokio::sync::mpsc::unbounded_channel();
        let admin = admin.on_progress(move |count| report.send(count).unwrap());
        assert_eq!((admin.retry().await.unwrap(), pages.len()), (1, 2));
    }
}

async fn a_search_for_an_error_reads_no_event_with_another(database: Database) {
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(0..1200).await;
    let bytes = |text: &str| blob(&database, text);
    let (start, long) = ("x".repeat(200), "x".repeat(300));
    let errors = [("7", "rare"), ("8", "rarer"), ("9", &*long), ("10", &long[..250])]
        .map(|(id, error)| format!("WHEN {} THEN {}", bytes(id), bytes(error)))
        .join(" ");
    let set = format!("last_error = CASE event_id {errors} ELSE {} END", bytes("common"));
    for (state, stored) in [(State::Dead, "dead"), (State::Pending, "pending")] {
        application.run(&format!("UPDATE hookward_events SET state = '{stored}', {set}")).await;
        let search = async |error: &str, is_prefix: bool| {
            let (report, pages) = tokio::sync::mpsc::unbounded_channel();
            let admin = inspect::with_error(rig.inbox.admin().state(state), error, is_prefix);
            let admin = admin.dry_run().on_progress(move |count| report.send(count).unwrap());
            (admin.retry().await.unwrap(), pages.len())
        };
        assert_eq!(search("rare", false).await, (1, 1));
        assert_eq!(search(&long, false).await, (1, 1));
        assert_eq!(search(&start, true).await, (2, 1));
        // The index cannot tell a shorter start, so this one reads them all.
        assert_eq!(search("rare", true).await.0, 2);
    }
}

/// A read that stayed open would keep the WAL from being emptied.
#[tokio::test(flavor = "multi_thread")]
async fn a_slow_reader_holds_no_transaction() {
    let database = Database::start(Kind::Sqlite).await;
    let (rig, application) = (Rig::new(&database).await, database.application().await);
    rig.store(0..1200).await;
    let mut busy = Vec::new();
    let checkpoint = |_| {
        if busy.is_empty() {
            let numbers = application.numbers("PRAGMA wal_checkpoint(TRUNCATE)");
            busy =
                tokio::task::block_in_place(|| tokio::runtime::Handle::current().block_on(numbers));
        }
        std::ops::ControlFlow::Continue(())
    };
    rig.inbox.admin().list(checkpoint).await.unwrap();
    assert_eq!(busy, [0]);
}
