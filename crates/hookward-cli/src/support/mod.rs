//! What several commands share.

#[cfg_attr(not(feature = "catch-up"), path = "no_catch_up.rs")]
pub mod catch_up;
pub mod client;
pub mod config_file;
pub mod input;
#[cfg_attr(not(feature = "public-keys"), path = "no_keys.rs")]
pub mod keys;
pub mod logs;
pub mod options;
pub mod output;
pub mod request;
pub mod store;
pub mod time;

/// Passes a flag that may be absent on to a builder.
pub trait Optional: Sized {
    /// Calls `set` if there is a value.
    fn optional<T>(self, value: Option<T>, set: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }
}

impl<Builder> Optional for Builder {}
