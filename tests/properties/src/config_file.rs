use std::collections::HashSet;
use std::path::Path;
use std::time::Duration;

use hookward::{Scheme, Secret, senders};

use crate::config::settings::{CatchUp, Certificate, Settings};
use crate::config::{self, Host, Place};
use crate::sender::{SECRET, secret};

/// Has every variable and file but those whose name starts with `U`.
struct Machine;

impl Host for Machine {
    fn folder(&self) -> &Path {
        Path::new("/etc/hookward")
    }

    fn secret(&self, place: Place<'_>) -> Result<Secret, String> {
        self.text(place).map(|_| secret(SECRET))
    }

    fn text(
        &self,
        (Place::Variable(name) | Place::File(name)): Place<'_>,
    ) -> Result<String, String> {
        if name.starts_with('U') {
            Err("unset".into())
        } else {
            Ok(format!("postgres://a:{SECRET}@b"))
        }
    }

    fn scheme(&self, _: &str) -> Result<Scheme, String> {
        Ok(senders::github())
    }

    fn check_certificate(&self, _: &Certificate) -> Result<(), String> {
        Ok(())
    }

    fn check_catch_up(&self, _: &Scheme, _: &CatchUp) -> Result<(), String> {
        Ok(())
    }
}

/// A file that is taken drops no source's events. A fault is at a line of the file, with no secret.
pub fn a_config_file_is_sound_or_refused(bytes: &[u8]) {
    let text = config::decode(bytes);
    match config::read(bytes, &Machine) {
        Ok(settings) => {
            assert_sound(&settings);
            // A key may also be spelled with escapes.
            if !text.contains("timeout") && !text.contains('\\') {
                assert_default_timeouts(&settings);
            }
            let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
            let again = config::read(windows.as_bytes(), &Machine).unwrap();
            assert!(settings.changes_that_need_a_restart(&again).is_empty());
            assert_eq!(settings.routes().count(), again.routes().count());
        }
        Err(faults) => {
            assert!(!faults.is_empty());
            for fault in faults {
                assert!((1..=text.split('\n').count()).contains(&fault.line), "{fault:?}");
                assert!(text.contains(SECRET) || !fault.message.contains(SECRET), "{fault:?}");
            }
        }
    }
}

fn assert_sound(settings: &Settings) {
    let paths: HashSet<&str> = settings.sources.iter().map(|source| &*source.path).collect();
    assert!(!paths.is_empty() && paths.len() == settings.sources.len());
    for source in &settings.sources {
        assert!(!source.routes.is_empty());
        assert!(source.routes.iter().all(|route| route.forward.is_some()));
        match source.runs_in_place {
            true => assert!(source.routes.len() == 1 && source.catch_up.is_none()),
            false => assert!(settings.fixed.inbox.is_some()),
        }
    }
}

fn assert_default_timeouts(settings: &Settings) {
    for source in &settings.sources {
        let expected = (!source.runs_in_place).then_some(Duration::from_secs(30));
        assert!(source.routes.iter().all(|route| route.limits.timeout == expected));
    }
}
