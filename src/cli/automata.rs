//! `sigrep automaton` and `sigrep equiv`.

use clap::{Args, ValueEnum};

use super::args::{Language, Reordering};
use super::terminal;
use crate::events::{self, Difference};
use crate::read::Fault;
use crate::text::printable;
use crate::write::safe_json;

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
enum Kind {
    /// The minimal deterministic automaton
    #[default]
    Dfa,
    /// The partial-derivative automaton
    Nfa,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
enum Format {
    #[default]
    Dot,
    Json,
}

#[derive(Args, Debug)]
pub(super) struct Automaton {
    /// A pattern over events
    pattern: String,
    /// Which automaton
    #[arg(long, value_enum, default_value_t, help_heading = "Output")]
    kind: Kind,
    /// How to print it
    #[arg(long, value_enum, default_value_t, help_heading = "Output")]
    format: Format,
    /// Print only the number of states, without dead ones
    #[arg(short, long, help_heading = "Output")]
    count: bool,
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    reordering: Reordering,
}

impl Automaton {
    pub fn run(self) -> Result<bool, Fault> {
        let build = match self.kind {
            Kind::Dfa => events::Automaton::minimal,
            Kind::Nfa => events::Automaton::partial_derivative,
        };
        let automaton = build(&self.pattern.parse()?, &self.reordering.apply(self.language.options())?)?;
        terminal::print(match self.format {
            _ if self.count => format!("{}\n", automaton.state_count()),
            Format::Dot => automaton.to_dot(),
            Format::Json => safe_json(&serde_json::to_string(&automaton).map_err(std::io::Error::from)?) + "\n",
        })?;
        Ok(true)
    }
}

#[derive(Args, Debug)]
pub(super) struct Equiv {
    /// A pattern over events
    a: String,
    /// Another
    b: String,
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    reordering: Reordering,
}

impl Equiv {
    pub fn run(self) -> Result<bool, Fault> {
        let options = self.reordering.apply(self.language.options())?;
        let Some(Difference { trace, first_matches }) =
            events::distinguish(&self.a.parse()?, &self.b.parse()?, &options)?
        else {
            return Ok(terminal::print("equivalent\n").map(|()| true)?);
        };
        // Standard output is just the trace, so that it can be given to `monitor`.
        let which = if first_matches { "first" } else { "second" };
        terminal::note(format!(
            "only the {which} pattern matches {}",
            if trace.is_empty() { "the empty trace" } else { "this trace" }
        ));
        terminal::print(trace.iter().map(|event| format!("{}\n", printable(event))).collect::<String>())?;
        Ok(false)
    }
}
