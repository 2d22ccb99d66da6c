pub(crate) mod insert;
pub(crate) mod lease;
pub(crate) mod summary;
