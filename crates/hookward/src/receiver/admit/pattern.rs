//! Patterns for event types and other names.

/// Whether `text` fits `pattern`, in which `*` stands for any text. ASCII case does not count.
pub(super) fn fits(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else {
        return pattern.eq_ignore_ascii_case(text);
    };
    let (pattern, text) = (rest.to_ascii_lowercase(), text.to_ascii_lowercase());
    let (middle, last) = pattern.rsplit_once('*').unwrap_or(("", &pattern));
    let inner =
        text.strip_prefix(&first.to_ascii_lowercase()).and_then(|text| text.strip_suffix(last));
    let Some(mut inner) = inner else { return false };
    for piece in middle.split('*') {
        let Some((_, after)) = inner.split_once(piece) else { return false };
        inner = after;
    }
    true
}
