//! A file for each subcommand: its flags, and what it does with them.

#[cfg(feature = "catch-up")]
pub mod catch_up;
pub mod completions;
#[cfg(feature = "console")]
pub mod console;
pub mod forget;
pub mod inbox;
pub mod init;
pub mod listen;
pub mod quarantine;
pub mod send;
pub mod senders;
pub mod serve;
pub mod setup;
pub mod sign;
pub mod verify;
