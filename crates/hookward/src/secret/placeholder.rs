//! Recognises what a template or an example file leaves where the secret should be.
//!
//! Anyone can guess such text. Each rule needs a whole shape and not one character, as real secrets
//! have `$`, `#` and brackets in them.

use zeroize::Zeroizing;

/// What senders put in front of a secret.
const PREFIXES: [&str; 8] =
    ["whsec_", "whpk_", "whsk_", "pdl_ntfset_", "lin_wh_", "shpss_", "sk_live_", "sk_test_"];

/// What templates put around a variable's name.
const BRACKETS: [(&str, &str); 12] = [
    ("#{", "}#"),
    ("#{", "}"),
    ("%{", "}"),
    ("%(", ")s"),
    ("((", "))"),
    ("[[", "]]"),
    ("{", "}"),
    ("<", ">"),
    ("[", "]"),
    ("%", "%"),
    ("@", "@"),
    ("__", "__"),
];

/// These hold an expression, which may have any character in it.
const EXPRESSIONS: [(&str, &str); 6] = [
    ("${", "}"),
    ("$(", ")"),
    ("{{", "}}"),
    ("{%", "%}"),
    ("<%", "%>"),
    ("@Microsoft.KeyVault(", ")"),
];

/// How a reference to a secret manager starts.
const REFERENCES: [&str; 6] =
    ["op://", "vault:", "ref+", "arn:aws:secretsmanager:", "arn:aws:ssm:", "$env:"];

/// What programs print for a value that is not there, and what people write in its place.
const STAND_INS: [&str; 12] = [
    "undefined",
    "null",
    "none",
    "nil",
    "todo",
    "tbd",
    "changeme",
    "changeit",
    "replaceme",
    "placeholder",
    "redacted",
    "objectobject",
];

const WORD_BREAKS: [char; 8] = ['_', '-', '.', ' ', ':', '/', '[', ']'];

/// Says what is wrong with `text` if it is no secret at all.
pub(super) fn fault(text: &str) -> Option<&'static str> {
    let rest = PREFIXES.iter().find_map(|prefix| text.strip_prefix(prefix)).unwrap_or(text);
    if rest.is_empty() {
        Some("the secret is a placeholder: it has nothing after its prefix")
    } else if is_comment(rest) {
        Some("the secret is a placeholder: a comment stands where its value should be")
    } else if is_variable(rest) {
        Some("the secret is a placeholder: a variable or reference that was never filled in")
    } else if is_example(rest) {
        Some("the secret is a placeholder: an example, or a value that is masked or missing")
    } else {
        None
    }
}

fn is_comment(text: &str) -> bool {
    ["#", "//", ";"].iter().filter_map(|mark| text.strip_prefix(mark)).any(|rest| {
        rest.is_empty() || rest.starts_with(' ') || (rest.contains(' ') && is_wording(rest))
    }) || text.strip_prefix('#').is_some_and(is_example)
}

fn is_variable(text: &str) -> bool {
    let inside = |(open, close): &(&str, &str)| text.strip_prefix(open)?.strip_suffix(close);
    EXPRESSIONS.iter().any(|pair| inside(pair).is_some())
        || BRACKETS.iter().filter_map(inside).any(is_wording)
        || REFERENCES.iter().any(|start| text.starts_with(start))
        || ["$", "process.env.", "env:", "env."]
            .iter()
            .filter_map(|start| text.strip_prefix(start))
            .any(is_variable_name)
        // A variable may be only part of the value, as in `prod-${SECRET}`.
        || text.split("${").skip(1).any(|rest| {
            rest.split_once('}').is_some_and(|(name, _)| is_variable_name(name))
        })
}

fn is_example(text: &str) -> bool {
    let is_masked = text.chars().all(|c| matches!(c, '.' | '…' | '*' | '•'))
        || (text.len() >= 3 && text.bytes().all(|byte| byte.eq_ignore_ascii_case(&b'x')));
    is_masked || (is_wording(text) && is_stand_in(&Zeroizing::new(text.to_ascii_lowercase())))
}

fn is_stand_in(text: &str) -> bool {
    let words: Vec<&str> = text.split(WORD_BREAKS).filter(|word| !word.is_empty()).collect();
    match words[..] {
        ["your" | "paste" | "insert" | "replace", .., "secret" | "key" | "token" | "here"] => true,
        [_, .., "here"] => is_telling(text),
        _ => STAND_INS.iter().any(|word| word.bytes().eq(words.iter().flat_map(|w| w.bytes()))),
    }
}

/// Words and names, where a random secret would mix in digits and other marks.
fn is_wording(text: &str) -> bool {
    let is_word = |word: &str| {
        let letters = word.trim_end_matches(|c: char| c.is_ascii_digit());
        letters.bytes().all(|byte| byte.is_ascii_alphabetic()) && word.len() <= 24
    };
    text.contains(char::is_alphabetic) && text.split(WORD_BREAKS).all(is_word)
}

fn is_variable_name(text: &str) -> bool {
    let has_one_case = !text.contains(char::is_lowercase) || !text.contains(char::is_uppercase);
    is_wording(text) && (is_telling(text) || (has_one_case && text.contains('_')))
}

fn is_telling(name: &str) -> bool {
    ["secret", "key", "token", "password"].iter().any(|word| {
        name.as_bytes().windows(word.len()).any(|part| part.eq_ignore_ascii_case(word.as_bytes()))
    })
}
