//! Each function takes any bytes, builds a case from them, and panics if its property fails.
//!
//! The fuzz targets give them coverage-guided bytes, and the test suite seeded ones.

mod alteration;
mod api_replies;
// These readers are private, and are worth fuzzing all the same.
#[allow(dead_code, unexpected_cfgs)]
#[path = "../../../crates/hookward-catch-up/src/apis/mod.rs"]
mod apis;
#[path = "../../../crates/hookward-cli/src/capture/mod.rs"]
mod capture;
mod captures;
#[allow(dead_code)]
#[path = "../../../crates/hookward-cli/src/config/mod.rs"]
mod config;
mod config_file;
mod configuration;
mod exports;
mod forgery;
mod json;
#[allow(dead_code)]
#[path = "../../../crates/hookward-sql/src/queue/transfer/line.rs"]
mod line;
#[allow(dead_code)]
#[path = "../../../crates/hookward-catch-up/src/origin.rs"]
mod origin;
mod receive;
mod recut;
pub mod sender;
mod store;
mod tokens;
mod values;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

pub use crate::alteration::{
    only_the_original_verifies, only_the_original_verifies_under_a_public_key,
};
pub use crate::api_replies::no_reply_leads_off_the_origin;
pub use crate::captures::captures_are_read_or_refused;
pub use crate::config_file::a_config_file_is_sound_or_refused;
pub use crate::configuration::configuration_is_read_or_refused;
pub use crate::exports::an_exports_line_is_read_whole_or_refused;
pub use crate::forgery::nothing_verifies_without_the_secret;
pub use crate::json::json_agrees_with_serde;
pub use crate::store::the_store_follows_its_model;
pub use crate::tokens::an_edited_token_says_nothing_new;

/// Picks inputs for slow work. A fuzzer would steer towards any choice that one byte makes.
fn one_in(count: u64, data: &[u8]) -> bool {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(data).is_multiple_of(count)
}
