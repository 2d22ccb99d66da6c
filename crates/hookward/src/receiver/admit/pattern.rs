//! Patterns for event types and other names.

/// Whether `text` fits `pattern`, in which `*` stands for any text. ASCII case does not count.
pub(super) fn fits(pattern: &str, text: &str) -> bool {
    let mut pieces = pattern.split('*').map(str::as_bytes);
    let first = pieces.next().unwrap_or_default();
    let text = text.as_bytes();
    let Some(last) = pieces.next_back() else { return text.eq_ignore_ascii_case(first) };
    let Some(end) = text.len().checked_sub(last.len()).filter(|&end| end >= first.len()) else {
        return false;
    };
    let mut middle = &text[first.len()..end];
    text[..first.len()].eq_ignore_ascii_case(first)
        && text[end..].eq_ignore_ascii_case(last)
        && pieces.filter(|piece| !piece.is_empty()).all(|piece| {
            let start =
                middle.windows(piece.len()).position(|part| part.eq_ignore_ascii_case(piece));
            start.inspect(|start| middle = &middle[start + piece.len()..]).is_some()
        })
}
