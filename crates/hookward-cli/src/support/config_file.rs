//! Reads `serve`'s file, and what it names, from this machine.

use std::env::{self, VarError};
use std::fs::File;
use std::io::Read;
use std::path::{self, Path, PathBuf};

use hookward::{Scheme, Secret};

use crate::Failure;
use crate::config::settings::{CatchUp, Certificate, Settings};
use crate::config::{self, Fault, Host, Place};
use crate::serve::server::tls::Tls;

/// Thousands of sources fit in this.
const MAX_BYTES: u64 = 1 << 20;

struct Machine {
    folder: PathBuf,
}

/// Every fault of a file, each as `FILE:LINE: cause`.
#[derive(Debug)]
pub struct Faults(pub Vec<String>);

pub fn read(path: &Path) -> Result<Settings, Failure> {
    let name = path.display();
    let bytes = read_small(path).map_err(|error| format!("{name}: {error}"))?;
    let folder = path::absolute(path)?.parent().map(Path::to_owned).unwrap_or_default();
    let describe = |Fault { line, message }| format!("{name}:{line}: {message}");
    config::read(&bytes, &Machine { folder })
        .map_err(|faults| Faults(faults.into_iter().map(describe).collect()).into())
}

fn read_small(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_BYTES {
        return Err(std::io::Error::other("the file is larger than 1 MiB"));
    }
    Ok(bytes)
}

impl Host for Machine {
    fn folder(&self) -> &Path {
        &self.folder
    }

    fn secret(&self, place: Place<'_>) -> Result<Secret, String> {
        let secret = match place {
            Place::Variable(name) => Secret::from_env(name),
            Place::File(path) if path.starts_with("whsec_") && !self.folder.join(path).exists() => {
                return Err("there is no such file; give its path, not the secret".into());
            }
            Place::File(path) => Secret::from_file(self.folder.join(path)),
        };
        secret.map_err(|error| error.to_string())
    }

    fn text(&self, place: Place<'_>) -> Result<String, String> {
        let text = match place {
            // A URL that is given in place of a name may hold a password.
            Place::Variable(name) | Place::File(name) if name.contains("://") => {
                Err("give the name of a variable or a file here, and not the URL".into())
            }
            Place::Variable(name) => env::var(name).map_err(|error| match error {
                VarError::NotPresent => format!("the environment variable {name} is not set"),
                VarError::NotUnicode(_) => format!("{name}: not UTF-8 text"),
            }),
            Place::File(path) => read_small(&self.folder.join(path))
                .map(|bytes| config::decode(&bytes))
                .map_err(|error| format!("{path}: {error}")),
        };
        Ok(text?.trim().into())
    }

    fn scheme(&self, path: &str) -> Result<Scheme, String> {
        Scheme::from_file(self.folder.join(path)).map_err(|error| error.to_string())
    }

    fn check_certificate(&self, certificate: &Certificate) -> Result<(), String> {
        Tls::load(certificate).map(drop).map_err(|error| error.to_string())
    }

    fn check_catch_up(&self, scheme: &Scheme, settings: &CatchUp) -> Result<(), String> {
        super::catch_up::task(scheme, settings).map(drop).map_err(|error| error.to_string())
    }
}

impl std::fmt::Display for Faults {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0.join("; "))
    }
}

impl std::error::Error for Faults {}
