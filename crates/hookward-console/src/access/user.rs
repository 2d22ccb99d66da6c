/// Someone whom your app has let in. See [`Console::behind_login`](crate::Console::behind_login).
#[derive(Clone, Debug)]
#[must_use]
pub struct User {
    pub(crate) name: String,
    pub(crate) may_change: bool,
    pub(crate) sees_bodies: bool,
}

impl User {
    /// A user who may do everything. The name goes into the log, and into the history of the events
    /// that they retry or release.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), may_change: true, sees_bodies: true }
    }

    /// Lets them change nothing.
    pub fn read_only(self) -> Self {
        Self { may_change: false, ..self }
    }

    /// Keeps requests and the apps' replies from them: they cannot see, search or download those.
    /// Ids, types, order keys and errors stay visible.
    pub fn hide_bodies(self) -> Self {
        Self { sees_bodies: false, ..self }
    }
}
