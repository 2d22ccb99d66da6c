use std::time::SystemTime;

use hookward_sql::inspect::Inspector;

use crate::params::Params;
use crate::{Console, User};

/// A request that has been let in.
pub(crate) struct Visit {
    pub console: Console,
    /// The console's own limits are in this too.
    pub user: User,
    pub page: String,
    pub is_post: bool,
    /// The query, or the form of a POST.
    pub params: Params,
    /// On the database's clock.
    pub now: SystemTime,
}

impl Visit {
    pub fn inspector(&self) -> &Inspector {
        &self.console.shared.inspector
    }

    /// This page, as its reader asked for it.
    pub fn here(&self) -> String {
        self.params.without(&["did", "tally", "pinned"]).link(&self.page)
    }
}
