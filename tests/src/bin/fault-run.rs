//! The long fault run. `tests/run faults` builds and starts it.

use std::process::ExitCode;

use clap::Parser;
use hookward_tests::fault::{self, Plan};

#[tokio::main]
async fn main() -> ExitCode {
    let (plan, program) = (Plan::parse(), std::env::current_exe().unwrap());
    let keeps_promises = match (plan.inbox, plan.never_retries) {
        (Some(kind), Some(api)) => {
            let report =
                fault::recovery::run(&plan, kind, api, &program.with_file_name("hookward")).await;
            println!("{report:#?}");
            report.keeps_promises()
        }
        (Some(kind), None) => {
            let report =
                fault::inbox::run(&plan, kind, &program.with_file_name("inbox-node")).await;
            println!("{report:#?}");
            report.keeps_promises()
        }
        (None, _) => {
            let report = fault::run(&plan, &program.with_file_name("node")).await;
            println!("{report:#?}");
            report.keeps_promises()
        }
    };
    if keeps_promises { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
