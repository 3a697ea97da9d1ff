//! `sigrep monitor`.

use std::fmt::Write as _;
use std::io::Write;
use std::path::PathBuf;

use clap::Args;

use super::args::{Keyed, Language, Reordering, Resume};
use super::session::Halt;
use super::terminal::{self, Progress};
use super::traces::{self, Heard, Judge, letter};
use crate::codec::{Damaged, Decoder, Encoder};
use crate::error::Error;
use crate::events::{LazyDfa, Position, Verdict};
use crate::pattern::Pattern;
use crate::read::{self, Fault, Keys, Letters, Source, Trace};
use crate::write::{Format, Medium, prefix};

#[derive(Args, Debug)]
pub(super) struct Monitor {
    /// The pattern that the whole trace should match
    pattern: String,
    /// The trace, with one event on each line [default: standard input]
    file: Option<PathBuf>,
    /// How to print verdicts
    #[arg(long, value_enum, default_value_t, help_heading = "Output")]
    format: Format,
    /// Read the events from this column of a table or of JSON Lines
    #[arg(long, value_name = "COL", help_heading = "Event traces")]
    event_column: Option<String>,
    /// The format, with --event-column [default: told from the content]
    #[arg(long, value_name = "FORMAT", help_heading = "Event traces")]
    input_format: Option<read::Format>,
    /// Implied: a monitor always reads events
    #[arg(long, hide = true)]
    events: bool,
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    reordering: Reordering,
    #[command(flatten)]
    keyed: Keyed,
    #[command(flatten)]
    resume: Resume,
}

impl Monitor {
    pub fn run(self) -> Result<bool, Fault> {
        let pattern: Pattern = self.pattern.parse()?;
        let dfa = LazyDfa::new(&pattern, &self.reordering.apply(self.language.options())?)?;
        let options = self.keyed.apply(read::Options { input_format: self.input_format, ..read::Options::default() });
        let source = Source::open(self.file.as_deref())?;
        let progress = Progress::new(&source);
        let header = if options.by.is_some() { "key,verdict,event\n" } else { "verdict,event\n" };
        let verdicts = Verdicts {
            description: format!("verdicts {} {}", pattern.root, dfa.describe()),
            dfa,
            letters: Letters::new(),
            out: progress.stdout(),
            text: if self.format == Format::Csv { header.into() } else { String::new() },
            format: self.format,
            medium: terminal::medium(),
            all_accepted: true,
            warned: false,
        };
        traces::run(verdicts, source, &options, self.event_column.as_deref(), &self.resume, progress)
    }
}

struct Verdicts {
    dfa: LazyDfa,
    letters: Letters,
    out: Box<dyn Write + Send>,
    /// What is not yet written.
    text: String,
    format: Format,
    medium: Medium,
    all_accepted: bool,
    warned: bool,
    description: String,
}

/// A trace's place, and whether its violation has been printed in this run.
type Watched = (Position, bool);

impl Verdicts {
    fn print(&mut self, (position, told): &mut Watched, key: Option<&str>) -> Result<(), Fault> {
        let verdict = position.verdict(&self.dfa);
        let (name, event) = (verdict.name(), if let Verdict::Violated(event) = verdict { Some(event) } else { None });
        self.text += &prefix(self.format, self.medium, key.map(|key| ("key", key)));
        _ = match self.format {
            Format::Text => writeln!(self.text, "{verdict}"),
            Format::Csv => writeln!(self.text, "{name},{}", event.map_or(String::new(), |event| event.to_string())),
            Format::Jsonl => {
                writeln!(self.text, "\"verdict\":\"{name}\",\"event\":{}}}", serde_json::Value::from(event))
            }
        };
        (self.all_accepted, *told) = (self.all_accepted && verdict == Verdict::Accepted, true);
        if self.text.len() > 64 << 10 { self.flush() } else { Ok(()) }
    }
}

impl Judge for Verdicts {
    type Kept = Watched;

    fn start(&self) -> Watched {
        Watched::default()
    }

    fn event(&mut self, watched: &mut Watched, key: Option<&str>, name: &[u8]) -> Result<bool, Halt> {
        let letter = letter(&self.dfa, name)?;
        if !watched.0.push(&mut self.dfa, letter).map_err(|error| Halt::Fatal(error.into()))? {
            return Ok(true);
        }
        self.print(watched, key).map(|()| key.is_some()).map_err(Halt::Fatal)
    }

    fn sprint(&mut self, (position, _): &mut Watched, trace: &mut Trace) {
        let (dfa, mut place) = (&self.dfa, position.clone());
        trace.sprint(&mut self.letters, |name| letter(dfa, name).ok(), |letter| place.push_if_cached(dfa, letter));
        *position = place;
    }

    fn close(&mut self, watched: &mut Watched, key: Option<&str>, _: bool) -> Result<(), Fault> {
        if watched.1 { Ok(()) } else { self.print(watched, key) }
    }

    fn is_full(&self) -> bool {
        self.dfa.is_full()
    }

    fn compact(&mut self, traces: &mut Keys<Heard<Watched>>) -> Result<(), Error> {
        self.dfa.compact(traces.values_mut().map(|((position, _), _)| position))
    }

    fn flush(&mut self) -> Result<(), Fault> {
        if !self.dfa.exact && !std::mem::replace(&mut self.warned, true) {
            terminal::warning(
                "proving that the pattern can still match passes --max-states, so a violation may show late, or as pending",
            );
        }
        self.out.write_all(std::mem::take(&mut self.text).as_bytes())?;
        Ok(self.out.flush()?)
    }

    fn summarize(&mut self) -> Result<bool, Fault> {
        Ok(self.all_accepted)
    }

    fn describe(&self) -> String {
        self.description.clone()
    }

    fn automata(&mut self) -> impl Iterator<Item = &mut LazyDfa> {
        std::iter::once(&mut self.dfa)
    }

    fn encode((position, _): &Watched, out: &mut Encoder) {
        position.encode(out);
    }

    fn decode(input: &mut Decoder<'_>, states: &[Vec<u32>]) -> Result<Watched, Damaged> {
        Ok((Position::decode(input, &states[0])?, false))
    }
}
