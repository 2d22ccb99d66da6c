//! Notices that the file was deleted, replaced or damaged.
//!
//! SQLite would go on committing to a file that has no name any more, and all of it would be gone at
//! the next start. So a fault lasts until the process is restarted, and nothing is acknowledged.

use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::database::errors::{describe, lasting, sqlite_code};

const SQLITE_CORRUPT: u32 = 11;
const SQLITE_NOTADB: u32 = 26;

/// A device and an inode.
pub(super) type Identity = (u64, u64);

#[derive(Default)]
pub(super) struct FileWatch {
    /// Not set for a database in memory.
    file: OnceLock<Watched>,
    fault: OnceLock<String>,
}

struct Watched {
    path: PathBuf,
    wal_path: PathBuf,
    identity: Option<Identity>,
    length: AtomicU64,
}

impl FileWatch {
    /// `path` is as SQLite gives it, with links resolved. Only the first call counts.
    pub fn watch(&self, path: &str) {
        self.file.get_or_init(|| Watched {
            identity: identity_at(path.as_ref()),
            length: 0.into(),
            path: path.into(),
            wal_path: format!("{path}-wal").into(),
        });
    }

    /// That of the WAL. It stays the same for as long as any one connection is open.
    pub fn wal(&self) -> Option<Identity> {
        identity_at(&self.file.get()?.wal_path)
    }

    /// Fails if a fault is known, and does not look for one.
    pub fn check_fault(&self) -> sqlx::Result<()> {
        self.fault.get().map_or(Ok(()), |fault| Err(lasting(fault)))
    }

    /// Fails unless the file is still the one that was opened.
    pub fn check(&self) -> sqlx::Result<()> {
        self.check_fault()?;
        match self.file.get() {
            Some(file) if identity_at(&file.path) != file.identity => {
                Err(self.fail("was deleted, moved or replaced while it was open"))
            }
            _ => Ok(()),
        }
    }

    /// Since the last call: by a `VACUUM`, or as a backup was copied over it.
    pub fn has_shrunk(&self) -> bool {
        self.file.get().is_some_and(|file| {
            let length = fs::metadata(&file.path).map_or(0, |metadata| metadata.len());
            file.length.swap(length, Relaxed) > length
        })
    }

    /// Passes an error on, and keeps it if it tells of damage.
    pub fn note(&self, error: sqlx::Error) -> sqlx::Error {
        match sqlite_code(&error) {
            Some(SQLITE_CORRUPT | SQLITE_NOTADB) if self.file.get().is_some() => {
                self.fail(&format!("is damaged: {}", describe(&error)))
            }
            Some(SQLITE_CORRUPT) => lasting(format!("its file is damaged: {}", describe(&error))),
            _ => error,
        }
    }

    /// `what` goes on from the file's name.
    pub fn fail(&self, what: &str) -> sqlx::Error {
        lasting(self.fault.get_or_init(|| {
            let path = self.file.get().map_or("the database".as_ref(), |file| &*file.path);
            let fault = format!(
                "{} {what}. Nothing is acknowledged until it is put right and the process restarted",
                path.display()
            );
            tracing::error!("{fault}");
            fault
        }))
    }
}

fn identity_at(path: &Path) -> Option<Identity> {
    fs::metadata(path).ok().as_ref().map(identity)
}

#[cfg(unix)]
fn identity(metadata: &Metadata) -> Identity {
    use std::os::unix::fs::MetadataExt;
    (metadata.dev(), metadata.ino())
}

/// Windows lets nobody delete or replace a file that is open.
#[cfg(not(unix))]
fn identity(_: &Metadata) -> Identity {
    (0, 0)
}
