//! The SQL stores and the inbox. Unless a test says otherwise, it runs on both databases.

/// Makes a test of each function for each database.
macro_rules! on_both {
    ($($case:ident),* $(,)?) => {
        on_both!(@ sqlite, Sqlite, $($case)*);
        on_both!(@ postgres, Postgres, $($case)*);
    };
    (@ $module:ident, $kind:ident, $($case:ident)*) => {
        mod $module {
            use hookward_tests::database::{Database, Kind};
            $(
                #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
                async fn $case() {
                    super::$case(Database::start(Kind::$kind).await).await;
                }
            )*
        }
    };
}

mod admin;
mod catch_up;
mod catch_up_faults;
mod crashes;
mod export;
mod failures;
mod fan_out;
mod faults;
mod format;
mod handlers;
mod history;
mod inspect;
mod intake;
mod order;
mod planner;
mod postgres_setups;
mod quarantine;
mod quarantine_presets;
mod released;
mod rig;
mod scopes;
mod search;
mod sqlite_files;
mod statements;
mod stores;
mod trouble;
mod upgrade;
mod workers;

const NODE: &str = env!("CARGO_BIN_EXE_inbox-node");

const fn millis(count: u64) -> std::time::Duration {
    std::time::Duration::from_millis(count)
}
