//! Working off 1,000 keys in order, beside no order, and beside a million events behind a held key.

use hookward::inbox::NewEvent;
use hookward_sql::{Failure, Inbox};

use crate::database::Server;
use crate::measure::{fill, intake, median, work_off};

const TURNS: usize = 5;
const EACH_TURN: usize = 20_000;

pub async fn run(server: &Server, with_held_key: bool) {
    let open = async || Inbox::open(server.database().await, "bench").await.unwrap();
    let mut inboxes = vec![open().await, open().await.order_with(last_three_digits).unwrap()];
    if with_held_key {
        let held = open().await.order_with(|_| Some("held".into())).unwrap();
        fill(&intake(&held), 1_000_001, 1000).await;
        held.worker(async |_| Err::<(), _>(Failure::never("held"))).run_due().await.unwrap_err();
        inboxes.push(held.order_with(last_three_digits).unwrap());
    }

    let mut turns: Vec<Vec<f64>> = Vec::new();
    for _ in 0..TURNS {
        let mut rates = Vec::new();
        for inbox in &inboxes {
            fill(&intake(inbox), EACH_TURN, 1000).await;
            rates.push(work_off(inbox, EACH_TURN).await);
        }
        turns.push(rates);
    }
    for (index, name) in
        ["no order", "1,000 keys", "and 1,000,000 held"].iter().enumerate().take(inboxes.len())
    {
        let rate = median(turns.iter().map(|turn| turn[index]));
        let ratio = median(turns.iter().map(|turn| turn[index] / turn[index.saturating_sub(1)]));
        println!("  {name:<18} {rate:>6.0}/s, {ratio:.2}× of the line above");
    }
}

fn last_three_digits(event: &NewEvent) -> Option<String> {
    event.field("/id").map(|id| id[id.len() - 3..].into())
}
