//! The parts that pages are made of. maud escapes every value, and nothing here turns that off.

pub(crate) mod assets;
pub(crate) mod body;
pub(crate) mod chart;
pub(crate) mod layout;
pub(crate) mod parts;
pub(crate) mod text;
pub(crate) mod words;
