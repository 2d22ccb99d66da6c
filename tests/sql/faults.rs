use hookward_tests::database::Kind;
use hookward_tests::fault::Plan;
use hookward_tests::fault::inbox::{self, Flaw, Report};

use crate::NODE;

async fn run(kind: Kind, events: u64, faults: u64, flaw: Option<Flaw>) -> Report {
    let report =
        inbox::run(&Plan { events, faults, flaw, seed: 1, ..Plan::default() }, kind, NODE.as_ref())
            .await;
    println!("{report:#?}");
    report
}

#[tokio::test(flavor = "multi_thread")]
async fn the_promises_hold_on_sqlite_while_things_break() {
    let report = run(Kind::Sqlite, 5000, 10, None).await;
    assert!(report.keeps_promises());
    assert_eq!((report.doomed, report.pauses, report.outages), (2, 1, 1));
    assert!(report.ordered_pairs > 5000);
    assert!(report.aborts > 0);
    assert_eq!((report.kills, report.freezes), (4, 4));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_promises_hold_on_postgres_while_things_break() {
    let report = run(Kind::Postgres, 5000, 11, None).await;
    assert!(report.keeps_promises());
    assert_eq!((report.doomed, report.pauses, report.outages), (2, 1, 1));
    assert!(report.ordered_pairs > 5000);
    assert!(report.aborts > 0);
    assert_eq!((report.kills, report.freezes, report.database_crashes), (4, 4, 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_checker_catches_an_intake_that_answers_before_it_commits() {
    let report = run(Kind::Sqlite, 2000, 2, Some(Flaw::AnswersEarly)).await;
    assert!(report.lost > 0);
    assert!(!report.keeps_promises());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_checker_catches_an_unfenced_mark() {
    let report = run(Kind::Postgres, 2600, 2, Some(Flaw::UnfencedMark)).await;
    assert!(report.rows_twice > 0);
    assert!(!report.keeps_promises());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_checker_catches_an_overlap() {
    let report = run(Kind::Sqlite, 600, 0, Some(Flaw::Overlap)).await;
    assert!(report.overlaps > 0);
    assert!(!report.keeps_promises());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_checker_catches_a_misorder() {
    let report = run(Kind::Sqlite, 1000, 1, Some(Flaw::Misorder)).await;
    assert_eq!((report.misordered > 0, report.overlaps, report.keeps_promises()), (true, 0, false));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_checker_catches_a_stranded_key() {
    let report = run(Kind::Sqlite, 600, 0, Some(Flaw::Stranding)).await;
    assert_eq!((report.stranded > 0, report.lost, report.keeps_promises()), (true, 0, false));
}
