//! Shows the promises on loopback, and exits with 1 if any is broken.

mod catch_up;
mod in_place;
mod inbox;

use std::process::ExitCode;

type Error = Box<dyn std::error::Error>;

#[tokio::main]
async fn main() -> Result<ExitCode, Error> {
    // The inbox's server is this program again, so that it can be killed.
    if let [_, url, health] = &std::env::args().collect::<Vec<String>>()[..] {
        return inbox::serve(url, health == "healthy").await.map(|()| ExitCode::SUCCESS);
    }
    let wrong = in_place::run().await? + inbox::run().await? + catch_up::run().await?;
    println!("\n{wrong} wrong");
    Ok(if wrong == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
