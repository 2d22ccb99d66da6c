//! Working off a large backlog, beside a small one.

use std::time::Instant;

use hookward_sql::Inbox;

use crate::database::Server;
use crate::measure::{fill, intake, median, rate, work_off};

const TURNS: usize = 5;
const EACH_TURN: usize = 20_000;

pub async fn run(server: &Server) {
    let small = Inbox::open(server.database().await, "small").await.unwrap();
    let large = Inbox::open(server.database().await, "large").await.unwrap();
    let start = Instant::now();
    fill(&intake(&large), 1_000_000 + TURNS * EACH_TURN, 1000).await;
    println!("  filled at {:.0}/s", rate(1_000_000 + TURNS * EACH_TURN, start));

    let (mut turns, mut memory) = (Vec::new(), Vec::new());
    for _ in 0..TURNS {
        let mut rates = Vec::new();
        for _ in 0..EACH_TURN / 1000 {
            fill(&intake(&small), 1000, 1000).await;
            rates.push(work_off(&small, 1000).await);
        }
        let before = resident();
        turns.push((median(rates), work_off(&large, EACH_TURN).await));
        memory.push(format!("{before:.1} to {:.1}", resident()));
    }
    println!(
        "  1,000 waiting {:.0}/s; 1,000,000 waiting {:.0}/s, {:.2}×",
        median(turns.iter().map(|turn| turn.0)),
        median(turns.iter().map(|turn| turn.1)),
        median(turns.iter().map(|turn| turn.1 / turn.0)),
    );
    println!("  resident MiB in each turn on the large one: {}", memory.join(", "));
}

fn resident() -> f64 {
    memory_stats::memory_stats().unwrap().physical_mem as f64 / f64::from(1 << 20)
}
