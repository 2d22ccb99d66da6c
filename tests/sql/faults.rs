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
    let report = run(Kind::Sqlite, 5000, 8, None).await;
    assert!(report.keeps_promises());
    assert!(report.doomed == 2);
    assert!(report.aborts > 0);
    assert_eq!((report.kills, report.freezes), (4, 4));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_promises_hold_on_postgres_while_things_break() {
    let report = run(Kind::Postgres, 5000, 9, None).await;
    assert!(report.keeps_promises());
    assert!(report.doomed == 2);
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
    let report = run(Kind::Postgres, 2500, 4, Some(Flaw::UnfencedMark)).await;
    assert!(report.rows_twice > 0);
    assert!(!report.keeps_promises());
}
