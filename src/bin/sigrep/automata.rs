//! `sigrep automaton` and `sigrep equiv`.

use clap::{Args, ValueEnum};

use sigrep::events::{self, Difference};
use sigrep::{Diagnostic, printable};

use crate::args::{Language, Reordering};
use crate::terminal;

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
enum AutomatonKind {
    /// The minimal deterministic automaton
    #[default]
    Dfa,
    /// The partial-derivative automaton
    Nfa,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
enum AutomatonFormat {
    #[default]
    Dot,
    Json,
}

#[derive(Args, Debug)]
pub struct AutomatonArgs {
    /// A pattern over events
    pattern: String,
    /// Which automaton
    #[arg(long, value_enum, default_value_t, help_heading = "Output")]
    kind: AutomatonKind,
    /// How to print it
    #[arg(long, value_enum, default_value_t, help_heading = "Output")]
    format: AutomatonFormat,
    /// Print only the number of states, without dead ones
    #[arg(short, long, help_heading = "Output")]
    count: bool,
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    reordering: Reordering,
}

impl AutomatonArgs {
    pub fn run(self) -> Result<bool, Diagnostic> {
        let build = match self.kind {
            AutomatonKind::Dfa => events::Automaton::minimal,
            AutomatonKind::Nfa => events::Automaton::partial_derivative,
        };
        let automaton = build(&self.pattern.parse()?, &self.reordering.apply(self.language.options())?)?;
        terminal::print(match self.format {
            _ if self.count => format!("{}\n", automaton.state_count()),
            AutomatonFormat::Dot => automaton.to_dot(),
            AutomatonFormat::Json => automaton.to_json() + "\n",
        })?;
        Ok(true)
    }
}

#[derive(Args, Debug)]
pub struct EquivArgs {
    /// A pattern over events
    a: String,
    /// Another
    b: String,
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    reordering: Reordering,
}

impl EquivArgs {
    pub fn run(self) -> Result<bool, Diagnostic> {
        let options = self.reordering.apply(self.language.options())?;
        let Some(Difference { trace, first_matches, .. }) =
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
