//! What the console reads, and how it keeps a change to what its reader saw.

use std::time::Duration;

use hookward_sql::inspect::{self, Inspector};
use hookward_sql::{Event, Failure, State};
use hookward_tests::database::Database;
use tokio::time::sleep;

use crate::millis;
use crate::rig::{Rig, Working, list};

on_both! {
    counts_stop_at_their_cap_and_failures_are_grouped,
    a_change_leaves_out_what_came_or_was_retried_since_it_was_seen,
    a_search_that_runs_out_of_time_goes_on_where_it_stopped,
}

/// Each event dies with its id's first two letters as its error.
async fn kill_all(rig: &Rig, count: u64) {
    let fail = async |event: Event| {
        Err::<(), _>(Failure::never(event.event_id().unwrap().chars().take(2).collect::<String>()))
    };
    let working = Working::start(rig.inbox.worker(fail));
    rig.until(State::Dead, count).await;
    working.stop().await;
}

async fn counts_stop_at_their_cap_and_failures_are_grouped(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store(["a", "ab1", "ab2"]).await;
    kill_all(&rig, 3).await;
    rig.store(0..7).await;
    let (inspector, oldest) = (Inspector::new(&rig.inbox.admin()), rig.find("0").await);
    let own = inspector.overview(5).await.unwrap().remove(&oldest.scope).unwrap();
    assert_eq!((own.pending, own.running, own.dead, own.done), (5, 0, 3, 0));
    assert_eq!(own.oldest_unfinished.unwrap().0, oldest.received_at);

    let groups = inspector.failures(&oldest.scope, State::Dead, 5).await.unwrap();
    let mut groups: Vec<_> =
        groups.into_iter().map(|one| (one.error.unwrap(), one.count)).collect();
    groups.sort();
    assert_eq!(groups, [("a".into(), 1), ("ab".into(), 2)]);
    for (is_prefix, count) in [(false, 1), (true, 3)] {
        assert_eq!(
            list(&inspect::with_error(inspector.admin(), "a", is_prefix)).await.len(),
            count
        );
    }

    let (now, hour) = (inspector.now().await.unwrap() + millis(1), Duration::from_secs(3600));
    let spans = inspector.arrivals(&oldest.scope, &[now - hour, now], hour).await.unwrap();
    assert_eq!(
        spans.iter().map(|one| (one.received, one.dead)).collect::<Vec<_>>(),
        [(10, 3), (0, 0)]
    );
}

async fn a_change_leaves_out_what_came_or_was_retried_since_it_was_seen(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store(["a", "b"]).await;
    kill_all(&rig, 2).await;
    let inspector = Inspector::new(&rig.inbox.admin());
    let seen = inspect::as_seen_at(inspector.admin(), inspector.now().await.unwrap());
    sleep(millis(2)).await;
    rig.store(["c"]).await;
    rig.inbox.admin().event_id("a").retry().await.unwrap();
    kill_all(&rig, 3).await;

    assert_eq!(seen.retry().await.unwrap(), 1);
    assert_eq!(rig.find("b").await.state, State::Pending);
    kill_all(&rig, 3).await;
    assert_eq!((seen.retry().await.unwrap(), seen.drop_unhandled().await.unwrap()), (0, 0));

    // The time comes from a form, where it can be anything.
    let never = std::time::UNIX_EPOCH + Duration::from_micros(u64::MAX);
    assert_eq!(inspect::as_seen_at(inspector.admin(), never).retry().await.unwrap(), 3);
}

async fn a_search_that_runs_out_of_time_goes_on_where_it_stopped(database: Database) {
    let rig = Rig::new(&database).await;
    rig.store((0..40).map(|id| format!("{}{id}", ["needle", "hay", "hay"][id % 3]))).await;
    let all = Inspector::new(&rig.inbox.admin()).admin().containing("needle").newest_first();
    let (mut found, mut pages, mut rest) = (Vec::new(), 0, Some(all.clone()));
    while let Some(admin) = rest {
        let page = inspect::page(admin, 5, Duration::ZERO).await.unwrap();
        found.extend(page.events.iter().map(|event| event.key));
        rest = page.next.map(|(time, key)| all.clone().after(time, key));
        pages += 1;
    }
    assert_eq!(found, list(&all).await.iter().map(|event| event.key).collect::<Vec<_>>());
    assert_eq!((found.len(), pages), (14, 8));
}
