//! Says whether an event's body has the values that a route asks for.

use std::collections::HashMap;

use serde_json::value::RawValue;

/// A body that is not JSON has no fields.
pub fn all_match(body: &[u8], fields: &[(String, Vec<String>)]) -> bool {
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
    let Ok(root) = serde_json::from_slice::<&RawValue>(body) else { return false };
    fields.iter().all(|(pointer, wanted)| {
        let Some(raw) = pointer.split('/').skip(1).try_fold(root, step).map(RawValue::get) else {
            return false;
        };
        wanted.contains(&serde_json::from_str(raw).unwrap_or_else(|_| raw.to_owned()))
    })
}

/// Only one level is taken apart, as a whole tree would take many times the body's size.
fn step<'b>(value: &'b RawValue, name: &str) -> Option<&'b RawValue> {
    if value.get().starts_with('[') {
        let items: Vec<&RawValue> = serde_json::from_str(value.get()).ok()?;
        return items.get(name.parse::<usize>().ok()?).copied();
    }
    let members: HashMap<String, &RawValue> = serde_json::from_str(value.get()).ok()?;
    members.get(&name.replace("~1", "/").replace("~0", "~")).copied()
}

#[cfg(test)]
mod tests {
    use super::all_match;

    #[test]
    fn a_pointer_must_lead_to_one_of_its_values() {
        let body = br#" {"live": true, "a/b": [{"n": 18446744073709551617}], "s": "\u0065ur"}"#;
        for (pointer, value, matches) in [
            ("/live", "true", true),
            ("/live", "false", false),
            ("/a~1b/0/n", "18446744073709551617", true),
            ("/a~1b/1/n", "18446744073709551617", false),
            ("/s", "eur", true),
            ("/s", "EUR", false),
            ("/s/0", "e", false),
            ("/none", "null", false),
        ] {
            let fields = [(pointer.to_owned(), vec!["other".to_owned(), value.to_owned()])];
            assert_eq!(all_match(body, &fields), matches, "{pointer} = {value}");
            assert!(!all_match(b"live=true", &fields));
        }
    }
}
