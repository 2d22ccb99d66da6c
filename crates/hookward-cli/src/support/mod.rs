//! What several commands share.

pub mod client;
pub mod input;
pub mod keys;
pub mod options;
pub mod output;
pub mod store;
