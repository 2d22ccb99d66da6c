use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};

/// One rival's figure in each round.
#[derive(Clone, Default)]
pub struct Series(pub Vec<f64>);

impl Series {
    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    pub fn quantile(&self, share: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[((sorted.len() - 1) as f64 * share).round() as usize]
    }

    pub fn less(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(ours, theirs)| ours - theirs).collect())
    }

    /// Round by round, so that the machine's drift cancels.
    pub fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(ours, theirs)| ours / theirs).collect())
    }
}

/// Nanoseconds for one call of each rival, in rounds of about a millisecond each.
pub fn race(rivals: &mut [&mut dyn FnMut()]) -> Vec<Series> {
    let time = |rival: &mut dyn FnMut(), calls: u32| {
        let start = Instant::now();
        (0..calls).for_each(|_| rival());
        start.elapsed().as_nanos() as f64 / f64::from(calls)
    };
    let calls: Vec<u32> =
        rivals.iter_mut().map(|rival| (1e6 / time(*rival, 20)).max(1.0) as u32).collect();
    let mut series = vec![Series::default(); rivals.len()];
    for round in 0..301 {
        for index in turns(round, rivals.len()) {
            series[index].0.push(time(rivals[index], calls[index]));
        }
    }
    series
}

/// Each round starts with the next rival.
pub fn turns(round: usize, rivals: usize) -> impl Iterator<Item = usize> {
    (0..rivals).map(move |turn| (round + turn) % rivals)
}

pub fn microseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e6
}

pub fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

/// Starts a Markdown table.
pub fn table(title: &str, columns: &[&str]) {
    println!("\n{title}\n\n| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}
