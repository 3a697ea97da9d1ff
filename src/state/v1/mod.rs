//! Version 1 of the saved state, which opens for ever. All knowledge of that format is in this folder.
//!
//! It had a fingerprint of the settings, and the state as a run of [`words`] that named nothing. What a word
//! meant followed from the order in which that release numbered conditions, tests and stores, so [`signals`]
//! works those numberings out again from the patterns.

mod signals;
mod traces;
mod words;

use core::fmt::{Display, Write};

use words::Words;

use super::{Damaged, Legend, Owner, SavedAlphabet, SavedContents, SavedReading, SavedSettings, SavedState};
use crate::error::Error;
use crate::pattern::Pattern;
use crate::prelude::*;
use crate::time::TimeStyle;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Envelope {
    pub fingerprint: String,
    pub checksum: u32,
    pub state: String,
}

impl Envelope {
    pub fn is_sound(&self) -> bool {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(self.fingerprint.as_bytes());
        hasher.update(self.state.as_bytes());
        hasher.finalize() == self.checksum
    }

    /// The same state in today's format, if it was saved with these settings.
    pub fn upgrade(
        &self,
        settings: &SavedSettings,
        patterns: &[Pattern],
        legends: &[Legend],
    ) -> Result<SavedState, Error> {
        if !descriptions(settings).iter().any(|description| fingerprint(description) == self.fingerprint) {
            return Err(Error::SnapshotMismatch);
        }
        let mut words = Words(&self.state);
        let contents = match settings.signal {
            Some(_) => SavedContents::Signals(signals::read(&mut words, settings.owner, patterns, legends)?),
            None => SavedContents::Traces(traces::read(&mut words, settings)?),
        };
        Damaged::unless(words.0.is_empty())?;
        Ok(SavedState { settings: settings.clone(), contents })
    }
}

/// How version 1 read any input: it drew no conclusions from the size of a time, or from an instrument's settings.
pub(super) fn reading() -> SavedReading {
    SavedReading { literal_times: true, ..SavedReading::default() }
}

/// FNV-1a.
fn fingerprint(description: &str) -> String {
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    format!("{:016x}", description.bytes().fold(0xcbf2_9ce4_8422_2325, step))
}

/// A count and then the items, as words.
fn list<T: Display>(items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>) -> String {
    let items = items.into_iter();
    format!("{} ", items.len()) + &items.map(|item| format!("{item} ")).collect::<String>()
}

fn with_length(text: &String) -> String {
    format!("{} {text}", text.len())
}

/// The texts of which a state with these settings may have the fingerprint.
fn descriptions(settings: &SavedSettings) -> Vec<String> {
    let SavedSettings { owner, patterns, report, by, signal, alphabets, measures, .. } = settings;
    if !measures.is_empty() {
        return Vec::new();
    }
    let by = list(by.iter().map(with_length));
    let Some(signal) = signal else {
        let lines: Vec<_> =
            patterns.iter().zip(alphabets).map(|(pattern, own)| format!("{pattern} {}", alphabet(own))).collect();
        return vec![match (owner, report.as_str()) {
            (Owner::Monitor, _) => format!("monitor {}", lines.concat()),
            (_, "verdicts") => format!("verdicts {}{by}", lines.concat()),
            _ => format!("factors {report}\n{}\n{by}", lines.join("\n")),
        }];
    };
    if signal.shares_clock || signal.lateness.is_some() {
        return Vec::new();
    }
    let lines: String = patterns.iter().map(|pattern| format!("{pattern}\n")).collect();
    let query = format!("{report} {} {}\n{lines}", signal.unit_in_seconds, signal.unique_times);
    if *owner == Owner::Matcher {
        return vec![format!("matcher {query}{}", list(signal.names.iter().map(with_length)))];
    }
    let styles = [TimeStyle::Number, TimeStyle::Calendar, TimeStyle::Zoned, TimeStyle::Clock];
    let style = list(styles.iter().position(|style| *style == signal.time_style));
    let rules = format!("{}{}{} {by}", list(&signal.max_gap), list(&signal.period), u8::from(signal.duration_column));
    // The command wrote the first. Spark wrote the second, and took all times for numbers.
    vec![format!("signal {query}{style}{rules}"), format!("scan {query}{}{rules}", list([0]))]
}

fn alphabet(SavedAlphabet { open, events, rank }: &SavedAlphabet) -> String {
    let mut text = format!("{} {open}", rank.unwrap_or(0));
    for event in events {
        _ = write!(text, " {}:{}", event.name.len(), event.name);
        event.independent_of.iter().for_each(|partner| _ = write!(text, ",{partner}"));
    }
    text
}
