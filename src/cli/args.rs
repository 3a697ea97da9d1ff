//! The groups of options that several commands have.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::terminal;
use crate::events;
use crate::read::{self, DEFAULT_MAX_KEYS, Fault, positive};
use crate::text::quoted;
use crate::time::{Length, Unit};
use crate::zone::Budget;

#[derive(Args, Debug)]
#[command(next_help_heading = "Keys")]
pub(super) struct Keyed {
    /// One independent signal or trace for each value of this column
    #[arg(long, value_name = "COL")]
    pub by: Option<String>,
    /// Close and drop a key that has been quiet this long (in a trace, for this many rows)
    #[arg(long, value_name = "DURATION", requires = "by", value_parser = positive)]
    pub forget_after: Option<Length>,
    /// The most keys to hold at once
    #[arg(long, value_name = "N", default_value_t = DEFAULT_MAX_KEYS)]
    pub max_keys: usize,
}

impl Keyed {
    pub fn apply(&self, options: read::Options) -> read::Options {
        read::Options {
            by: self.by.clone(),
            forget_after: self.forget_after.clone(),
            max_keys: Some(self.max_keys),
            ..options
        }
    }
}

#[derive(Args, Debug)]
#[command(next_help_heading = "State")]
pub(super) struct Resume {
    /// Resume from this file if it exists, and save to it; the end of the input is then a pause
    #[arg(long, value_name = "FILE")]
    pub state: Option<PathBuf>,
    /// How often to save while input keeps coming
    #[arg(long, value_name = "DURATION", default_value = "1s", requires = "state", value_parser = interval)]
    pub save_every: Duration,
}

fn interval(text: &str) -> Result<Duration, String> {
    let milliseconds =
        Length { unit: Some(Unit::SECOND), amount: positive(text)?.in_unit(&Unit::SECOND) }.in_unit(&Unit::MILLISECOND);
    let milliseconds = milliseconds.floor().to_integer().and_then(|whole| u64::try_from(whole).ok());
    Ok(Duration::from_millis(milliseconds.unwrap_or(u64::MAX).max(1)))
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Limits")]
pub(super) struct MaxZones {
    /// The most zones to hold, or to make in one step
    #[arg(long, value_name = "N", default_value_t = Budget::DEFAULT_ZONES)]
    pub max_zones: usize,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Event traces")]
pub(super) struct Language {
    /// Only these events occur [default: any]
    #[arg(long, value_name = "A,B,…", value_delimiter = ',')]
    pub alphabet: Option<Vec<String>>,
    /// The most states of an automaton, or of a proof that one is dead
    #[arg(long, value_name = "N", default_value_t = events::Options::DEFAULT_MAX_STATES)]
    max_states: usize,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Reordering")]
pub(super) struct Reordering {
    /// These pairs of events may swap places
    #[arg(long, value_name = "A:B,…", value_delimiter = ',')]
    independent: Vec<String>,
    /// Use the refined automaton truncated at this rank: finite, but it may accept less
    #[arg(long, value_name = "N")]
    rank: Option<usize>,
}

impl Language {
    pub fn options(&self) -> events::Options {
        let options = events::Options::new().max_states(self.max_states);
        match &self.alphabet {
            Some(names) => options.alphabet(names.iter().map(|name| name.trim()).filter(|name| !name.is_empty())),
            None => options,
        }
    }
}

impl Reordering {
    pub fn apply(&self, mut options: events::Options) -> Result<events::Options, Fault> {
        for pair in &self.independent {
            let names: Vec<_> = pair.split(':').map(str::trim).collect();
            options = match names[..] {
                [a, b] if !a.is_empty() && !b.is_empty() => options.independent(a, b),
                _ => {
                    return Err(Fault::new(format!("--independent: {} is not a pair of events", quoted(pair)))
                        .help("write --independent a:b,a:c"));
                }
            };
        }
        if let Some(rank) = self.rank {
            terminal::warning(format!(
                "truncated at rank {rank}, the automaton may accept less than the pattern's trace closure"
            ));
            options = options.rank(rank);
        }
        Ok(options)
    }
}
