//! Who may enter, and what they may do.

pub(crate) mod guard;
pub(crate) mod password;
pub(crate) mod user;
