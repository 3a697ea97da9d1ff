//! Users' text in messages: made safe for a terminal, and compared for likely misspellings.

use alloc::borrow::Cow;

#[cfg(not(target_os = "none"))]
use strsim::osa_distance as edit_distance;

use crate::prelude::*;

/// Whether a terminal would act on this character, or reorder the line, rather than show it.
pub(crate) fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// The text with the characters that a terminal would act on, rather than show, written as escapes.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    let escape = |c: char| if is_unprintable(c) { c.escape_default().collect() } else { c.to_string() };
    text.chars().map(escape).collect::<String>().into()
}

/// `json` with escapes for the characters that JSON allows but that a terminal would act on.
#[cfg(feature = "input")]
pub(crate) fn safe_json(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for c in json.chars() {
        if is_unprintable(c) { safe += &format!("\\u{:04x}", u32::from(c)) } else { safe.push(c) }
    }
    safe
}

/// The text as it may stand in XML or HTML, between tags or in double quotes.
#[cfg(feature = "input")]
pub(crate) fn markup_text(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// The text in quotes for a message, printable and of a readable length.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("'{}…'", printable(&text[..cut])),
        None => format!("'{}'", printable(text)),
    }
}

/// The text as one word of a shell command, for advice that is to be pasted.
pub(crate) fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "_.,/:=+@-".contains(c);
    if !text.is_empty() && text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", printable(text).replace('\'', r"'\''"))
    }
}

/// `text` cut to at most `most` characters.
#[cfg(feature = "input")]
pub(crate) fn shorten(text: &str, most: usize) -> String {
    if text.chars().count() <= most { text.into() } else { text.chars().take(most - 1).chain(['…']).collect() }
}

/// A number and a noun, as in "1 row" and "2 rows".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first few of `names`, quoted.
pub(crate) fn listed<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    let mut names = names.into_iter();
    let first: Vec<String> = names.by_ref().take(12).map(|name| quoted(name.as_ref())).collect();
    match names.count() {
        0 => first.join(", "),
        more => format!("{} and {more} more", first.join(", ")),
    }
}

/// The crate that counts edits needs the standard library, so without that only equal texts are near.
#[cfg(target_os = "none")]
fn edit_distance(a: &str, b: &str) -> usize {
    if a == b { 0 } else { usize::MAX }
}

/// The one of `names` that `wanted` is most likely a misspelling or the beginning of.
pub(crate) fn nearest<'a>(wanted: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Comparing costs the product of the lengths.
    const LONGEST: usize = 200;
    let wanted = wanted.to_lowercase();
    let score = |name: &'a str| {
        let lower = (name.len().max(wanted.len()) <= LONGEST).then(|| name.to_lowercase())?;
        let (distance, length) = (edit_distance(&wanted, &lower), wanted.chars().count());
        let near = distance <= (length + 1) / 3 || (length > 2 && lower.contains(&wanted));
        near.then_some((distance, name))
    };
    names.into_iter().filter_map(score).min().map(|(_, name)| name)
}
