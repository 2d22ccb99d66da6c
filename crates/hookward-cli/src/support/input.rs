//! Reads files, with `-` for standard input.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use hookward::{Scheme, Secret};
use zeroize::Zeroizing;

use crate::Failure;

/// Ten times what the most generous sender sends.
const LIMIT: u64 = 256 << 20;

static IS_STDIN_TAKEN: AtomicBool = AtomicBool::new(false);

pub fn bytes(path: &Path) -> Result<Vec<u8>, Failure> {
    let at = |error: io::Error| format!("{}: {error}", path.display());
    if is_stdin(path) && IS_STDIN_TAKEN.swap(true, Relaxed) {
        return Err("only one input can be -, and it is read once".into());
    }
    let source: Box<dyn Read> = if is_stdin(path) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).map_err(at)?)
    };
    let mut bytes = Vec::new();
    if source.take(LIMIT + 1).read_to_end(&mut bytes).map_err(at)? as u64 > LIMIT {
        return Err(format!("{}: too large: over 256 MiB", path.display()).into());
    }
    Ok(bytes)
}

pub fn scheme(path: &Path) -> Result<Scheme, Failure> {
    Ok(if is_stdin(path) { Scheme::from_toml(&text(path)?)? } else { Scheme::from_file(path)? })
}

/// Those from the environment, then those from files.
pub fn secrets<'a>(
    variables: impl IntoIterator<Item = &'a String>,
    files: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<Vec<Secret>, Failure> {
    let from_file = |path: &PathBuf| {
        Ok(if is_stdin(path) {
            Secret::from_text(&*text(path)?)?
        } else {
            Secret::from_file(path)?
        })
    };
    variables
        .into_iter()
        .map(|name| Ok(Secret::from_env(name)?))
        .chain(files.into_iter().map(from_file))
        .collect()
}

fn text(path: &Path) -> Result<Zeroizing<String>, Failure> {
    String::from_utf8(bytes(path)?)
        .map(Zeroizing::new)
        .map_err(|_| "standard input is not UTF-8 text".into())
}

fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}
