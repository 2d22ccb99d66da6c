//! Splits a command into words as a shell would, and expands nothing.
//!
//! The crates for this lack `$'…'` and `^`, which browsers write when they copy a request.

use std::iter::Peekable;
use std::str::Chars;

use super::cut_short;

type Rest<'t> = Peekable<Chars<'t>>;

const MAX_WORDS: usize = 4 * super::MAX_HEADERS;

/// The words of the first command in `text`.
pub fn words(text: &str) -> Result<Vec<Vec<u8>>, String> {
    let first_line = text.lines().next().unwrap_or_default();
    let is_cmd = first_line.ends_with(" ^")
        || first_line.split('\'').next().is_some_and(|start| start.contains(" ^\""));
    let unescaped = is_cmd.then(|| without_carets(text));
    let mut rest = unescaped.as_deref().unwrap_or(text).chars().peekable();
    let (mut words, mut word): (_, Option<Vec<u8>>) = (Vec::new(), None);
    while let Some(character) = rest.next() {
        match character {
            '\n' | ';' | '|' | '&' | '<' | '>' => break,
            '#' if word.is_none() => break,
            ' ' | '\t' | '\r' | '\u{a0}' => words.extend(word.take()),
            '\\' | '`' if ends_line(&mut rest) => {}
            '\\' => push(word.get_or_insert_default(), rest.next().ok_or_else(unclosed)?),
            '\'' => loop {
                let word = word.get_or_insert_default();
                match rest.next().ok_or_else(unclosed)? {
                    '\'' => break,
                    character => push(word, character),
                }
            },
            '"' => double_quoted(&mut rest, word.get_or_insert_default(), is_cmd)?,
            '$' if rest.next_if_eq(&'\'').is_some() => {
                with_escapes(&mut rest, word.get_or_insert_default())?
            }
            _ if expands(character, &mut rest) => return Err(EXPANSION.into()),
            _ => push(word.get_or_insert_default(), character),
        }
        if words.len() > MAX_WORDS {
            return Err(super::too_many_headers());
        }
    }
    words.extend(word);
    Ok(words)
}

const EXPANSION: &str = "the curl command has a variable or another command in it, which is never expanded or run; write the value out";

fn unclosed() -> String {
    cut_short("the curl command ends inside a quote")
}

fn push(word: &mut Vec<u8>, character: char) {
    word.extend(character.encode_utf8(&mut [0; 4]).as_bytes());
}

fn expands(character: char, rest: &mut Rest<'_>) -> bool {
    let starts_name = |next: &char| next.is_ascii_alphabetic() || "_({".contains(*next);
    character == '`' || (character == '$' && rest.peek().is_some_and(starts_name))
}

/// Passes over the end of the line, if only spaces come before it.
fn ends_line(rest: &mut Rest<'_>) -> bool {
    let mut ahead = rest.clone();
    let is_end = ahead.find(|character| !matches!(character, ' ' | '\r')) == Some('\n');
    if is_end {
        *rest = ahead;
    }
    is_end
}

fn double_quoted(rest: &mut Rest<'_>, word: &mut Vec<u8>, is_cmd: bool) -> Result<(), String> {
    loop {
        match rest.next().ok_or_else(unclosed)? {
            '"' => return Ok(()),
            '\\' if !is_cmd && rest.next_if_eq(&'\n').is_some() => {}
            '\\' => push(word, rest.next_if(|next| "\"\\$`".contains(*next)).unwrap_or('\\')),
            character if !is_cmd && expands(character, rest) => return Err(EXPANSION.into()),
            character => push(word, character),
        }
    }
}

/// The inside of `$'…'`.
fn with_escapes(rest: &mut Rest<'_>, word: &mut Vec<u8>) -> Result<(), String> {
    let number = |rest: &mut Rest<'_>, radix: u32, most: usize| {
        let digits =
            (0..most).map_while(|_| rest.next_if(|digit| digit.is_digit(radix))?.to_digit(radix));
        digits.fold(0, |sum, digit| sum * radix + digit)
    };
    loop {
        match rest.next().ok_or_else(unclosed)? {
            '\'' => return Ok(()),
            '\\' if rest.peek().is_some_and(|digit| digit.is_digit(8)) => {
                word.push(number(rest, 8, 3) as u8)
            }
            '\\' => match rest.next().ok_or_else(unclosed)? {
                'x' => word.push(number(rest, 16, 2) as u8),
                'u' => push(word, char::from_u32(number(rest, 16, 4)).unwrap_or_default()),
                'U' => push(word, char::from_u32(number(rest, 16, 8)).unwrap_or_default()),
                'n' => word.push(b'\n'),
                'r' => word.push(b'\r'),
                't' => word.push(b'\t'),
                'b' => word.push(8),
                'f' => word.push(12),
                character @ ('\\' | '\'' | '"' | '?') => push(word, character),
                other => ['\\', other].into_iter().for_each(|character| push(word, character)),
            },
            character => push(word, character),
        }
    }
}

/// Windows' cmd takes the character after `^` as it is, once it has passed over one line end.
fn without_carets(text: &str) -> String {
    let mut rest = text.chars().filter(|&character| character != '\r').peekable();
    let mut plain = String::new();
    while let Some(character) = rest.next() {
        if character == '^' {
            rest.next_if_eq(&'\n');
            plain.extend(rest.next());
        } else {
            plain.push(character);
        }
    }
    plain
}
