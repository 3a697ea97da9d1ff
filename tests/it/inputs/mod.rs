//! Files that are easy to misread, by kind.

mod advice;
mod bytes;
mod can;
mod columnar;
mod dumps;
mod formats;
mod inspect;
mod logs;
mod readings;
mod several;
mod tables;
mod times;

use crate::run::{Outcome, on_file, piped};

/// The words of a command line, as a shell takes them apart. Only single quotes are known.
fn words(line: &str) -> Vec<String> {
    let (mut words, mut is_quoted) = (vec![String::new()], false);
    for c in line.chars() {
        match c {
            '\'' => is_quoted = !is_quoted,
            ' ' if !is_quoted => words.push(String::new()),
            _ => words.last_mut().unwrap().push(c),
        }
    }
    words.into_iter().filter(|word| !word.is_empty()).collect()
}

/// Asks for the spans, from a file and from a pipe, which must agree. Each is `BEGIN,END`, with spaces between.
#[track_caller]
fn search(arguments: &str, input: impl AsRef<[u8]>) -> Outcome {
    let words = words(&format!("match --report=spans --format=csv {arguments}"));
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    let (file, pipe) = (on_file(&words, input.as_ref()), piped(&words, input.as_ref()));
    assert!(file.status == pipe.status && (file.status == 2 || file.out == pipe.out), "{file:?}\n{pipe:?}");
    Outcome { out: pipe.out.lines().skip(1).collect::<Vec<_>>().join(" "), ..pipe }
}

/// Asserts the spans, and that standard error has `note` just once, or nothing if that is empty.
#[track_caller]
fn gives(arguments: &str, input: impl AsRef<[u8]>, spans: &str, note: &str) {
    let outcome = search(arguments, input);
    let is_noted = if note.is_empty() { outcome.err.is_empty() } else { outcome.err.matches(note).count() == 1 };
    assert!(outcome.out == spans && is_noted && outcome.status == i32::from(spans.is_empty()), "{outcome:?}");
}
