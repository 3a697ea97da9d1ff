//! A regular expression to start from, for a log whose lines have a time and then free text.

use std::ops::Range;

use crate::read::cell::time_format;
use crate::read::layout::{Looks, looks};

/// Where `line` has its time: a date with a time of day, a time of day, or the number that it starts with.
fn find_time(line: &str) -> Option<Range<usize>> {
    let mut words: Vec<Range<usize>> = Vec::new();
    for (at, c) in line.char_indices().take(120).filter(|(_, c)| !" \t[]()|=<>\"".contains(*c)) {
        match words.last_mut() {
            Some(word) if word.end == at => word.end += c.len_utf8(),
            _ => words.push(at..at + c.len_utf8()),
        }
    }
    let span = |first: usize, last: usize| {
        words[first].start..line[..words[last].end].trim_end_matches([':', ',', ';']).len().max(words[first].start)
    };
    let word = |index: usize| words.get(index).map_or("", |_| &line[span(index, index)]);
    let is_digits =
        |text: &str, lengths: &[usize]| lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    let has_clock = |index: &usize| {
        let Some((before, after)) = word(*index).split_once(':') else { return false };
        let is_digit = |c: char| c.is_ascii_digit();
        before.ends_with(is_digit) && after.starts_with(is_digit) && after.contains(':')
    };
    if is_digits(word(0), &[6, 8]) && is_digits(word(1), &[6]) {
        return Some(span(0, 1));
    }
    let Some(clock) = (0..words.len().min(10)).find(has_clock) else {
        return (looks(word(0), None).is_some() && word(0).len() > 5).then(|| span(0, 0));
    };
    let next = word(clock + 1);
    // C's `ctime` starts with the weekday, and puts the year last.
    let is_year = is_digits(next, &[4]) && clock >= 3 && word(clock - 3).len() == 3 && word(clock - 2).len() == 3;
    let is_offset = next.strip_prefix(['+', '-']).is_some_and(|digits| is_digits(digits, &[4]));
    let last = clock + usize::from(is_year || is_offset || ["AM", "PM", "UTC", "GMT"].contains(&next));
    let is_time = |text: &str| {
        looks(text, None) == Some(Looks::DateAndTime)
            || text.starts_with(|c: char| c.is_ascii_digit()) && !time_format::suggestions(text).is_empty()
    };
    (clock.saturating_sub(4)..=clock)
        .map(|first| span(first, last))
        .find(|span| is_time(&line[span.clone()]))
        .or(Some(span(clock, clock)))
}

/// The expression for lines like this one, with the groups `time` and `message`, if it has a time and then some words.
pub(super) fn regex_for(line: &str) -> Option<String> {
    let span = find_time(line)?;
    line[span.end..].split(' ').filter(|word| word.contains(char::is_alphabetic)).nth(1)?;
    let mut time = String::new();
    for c in line[span.clone()].chars() {
        let piece = match c {
            '0'..='9' => r"\d+".into(),
            ' ' | '\t' => r"\s+".into(),
            '+' => "[+-]".into(),
            '-' | 'T' | 'Z' if time.ends_with(r"\d+") => c.into(),
            _ if c.is_alphabetic() => r"\w+".into(),
            _ => regex::escape(&c.to_string()),
        };
        if !time.ends_with(&piece) {
            time += &piece;
        }
    }
    let before = if span.start == 0 { "^" } else { "" };
    Some(format!(r"{before}(?<time>{time})[\]):,|\s]*(?<message>.*)"))
}
