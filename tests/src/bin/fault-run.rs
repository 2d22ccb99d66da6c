//! The long fault run. `tests/run faults` builds and starts it.

use std::process::ExitCode;

use clap::Parser;
use hookward_tests::fault::{self, Plan};

#[tokio::main]
async fn main() -> ExitCode {
    let (plan, program) = (Plan::parse(), std::env::current_exe().unwrap());
    let keeps_promises = match plan.inbox {
        Some(kind) => {
            let report =
                fault::inbox::run(&plan, kind, &program.with_file_name("inbox-node")).await;
            println!("{report:#?}");
            report.keeps_promises()
        }
        None => {
            let report = fault::run(&plan, &program.with_file_name("node")).await;
            println!("{report:#?}");
            report.keeps_promises()
        }
    };
    if keeps_promises { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
