//! The `sigrep` command: its arguments, and a file for each thing that it does. It uses only the public interface
//! of the library.

mod ahead;
mod args;
mod automata;
mod check;
mod choices;
mod driver;
mod explain;
mod files;
mod help;
mod inspect;
mod matching;
mod monitor;
mod patterns;
mod pipe;
mod plot;
mod results;
mod session;
mod state;
mod terminal;
mod timer;
mod why;
#[cfg(windows)]
mod windows;

use std::ffi::OsString;
use std::io::IsTerminal;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

/// grep for signals: find every period of a signal that matches a timed regular expression
#[derive(Debug, Parser)]
#[command(name = "sigrep", version, max_term_width = 110)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

/// Find the occurrences of a pattern, and print them in columns. The options are those of `sigrep match`
#[derive(Debug, Parser)]
#[command(name = "sigrep", max_term_width = 110)]
struct Bare {
    #[command(flatten)]
    search: matching::MatchArgs,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Find every period that matches a pattern, as exact zones or in another report
    Match(Box<matching::MatchArgs>),
    /// Show how often each part of a pattern matches, and where the matches run out
    #[command(after_help = "It takes all the options of `sigrep match`, and has no use for those of the output.

Example:
  sigrep why '(temp_f > 74)%[6h,inf)' data/seattle_temps.csv")]
    Why(Box<why::WhyArgs>),
    /// Say whether runs meet the requirements in a file, with margins
    #[command(after_help = help::CHECK_HELP)]
    Check(Box<check::CheckArgs>),
    /// Show how a file is read, and what is in each of its columns
    #[command(after_help = "Example:
  sigrep inspect data/seattle_temps.csv")]
    Inspect(Box<inspect::InspectArgs>),
    /// Draw a signal and its matches as SVG
    #[command(after_help = "Example:
  sigrep plot '(temp_f > 70)%[6h,inf)' data/seattle_temps.csv --to 2010-07-14 -o july.svg")]
    Plot(Box<plot::PlotArgs>),
    /// Show the derivative and what is extracted from it after each segment, as in the paper
    #[command(after_help = "Example:
  sigrep explain '(p ; q)%[4,7]' data/paper_signal.csv")]
    Explain(Box<explain::ExplainArgs>),
    /// Say whether an event trace is accepted, pending or violated
    #[command(after_help = "Example:
  printf 'open\\nread\\nopen\\n' | sigrep monitor '(open ; read* ; close)*'

The exit status is 0 if every trace is accepted, 1 if not and 2 for an error.")]
    Monitor(Box<monitor::MonitorArgs>),
    /// Print the automaton of a pattern over events
    #[command(after_help = "Example:
  sigrep automaton --alphabet green,red,yellow '~(true* ; green ; red ; true*)' | dot -Tsvg > lights.svg")]
    Automaton(automata::AutomatonArgs),
    /// Say whether two patterns over events are equivalent, or print a shortest trace that shows not
    #[command(after_help = "Example:
  sigrep equiv '(a | b)*' '(a* ; b*)*'

The exit status is 0 if they are equivalent, 1 if not and 2 for an error.")]
    Equiv(automata::EquivArgs),
    /// Print completions for a shell
    #[command(after_help = "Example:
  sigrep completions bash > ~/.local/share/bash-completion/completions/sigrep")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Has the allocator keep what is freed. It would otherwise give large buffers back to the system at once, and fresh
/// memory costs as much as the work that is done in it.
fn keep_freed_memory() {
    // SAFETY: these calls only set thresholds, before any other thread has started.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 4 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 32 << 20);
    }
}

/// Runs `sigrep PATTERN`. If the first argument is like the name of a command, `misspelt` is the error that says so.
/// That error is shown when the arguments make no sense as a search.
fn run_bare(arguments: &[OsString], misspelt: Option<clap::Error>) -> u8 {
    let given = help::of_search(Bare::command()).try_get_matches_from(arguments);
    let parsed = given.and_then(|given| Ok((Bare::from_arg_matches(&given)?.search, given)));
    let has_input = |search: &matching::MatchArgs| match &search.patterns.arguments()[..] {
        [] | [_] => !std::io::stdin().is_terminal(),
        [_, paths @ ..] => paths.iter().all(|path| path.exists() || files::is_dash(path)),
    };
    if let Some(error) = misspelt.as_ref().filter(|_| !parsed.as_ref().is_ok_and(|(search, _)| has_input(search))) {
        error.exit();
    }
    let (search, given) = parsed.unwrap_or_else(|error| error.exit());
    let is_swapped = matches!(&search.patterns.arguments()[..], [first, .., last] if first.is_file() && !last.exists());
    let status = terminal::status(matching::check_trace(&given).and_then(|()| search.run(true)));
    let similar = misspelt.as_ref().and_then(|error| error.get(ContextKind::SuggestedSubcommand));
    if let (2, Some(command)) = (status, similar) {
        terminal::note(format!("the first argument was read as a pattern; a similar subcommand exists: '{command}'"));
    } else if status == 2 && is_swapped {
        terminal::note(
            "the first argument was read as a pattern, and is the name of a file; write `sigrep PATTERN FILE`",
        );
    }
    status
}

/// Whether `error` suggests a command that is about as long as `word`. The length matters because clap finds even `x`
/// to be like `explain`.
fn is_misspelt(word: &str, error: &clap::Error) -> bool {
    let Some(ContextValue::Strings(commands)) = error.get(ContextKind::SuggestedSubcommand) else { return false };
    word.len() > 1
        && word.chars().all(char::is_alphabetic)
        && commands.iter().any(|own| own.len().abs_diff(word.len()) <= own.len() / 3 + 1)
}

fn main() -> ExitCode {
    keep_freed_memory();
    let all: Vec<_> = std::env::args_os().collect();
    // The first argument alone says whether there is a subcommand. Building clap's tree of all the commands takes time, so
    // clap is only asked about an argument that is not plainly the name of one.
    if let Some(first) = all.get(1)
        && !first.to_str().is_some_and(Command::has_subcommand)
        && let Err(error) = Arguments::command().try_get_matches_from(&all[..2])
        && (first == "--" || matches!(error.kind(), ErrorKind::InvalidSubcommand | ErrorKind::UnknownArgument))
    {
        return run_bare(&all, Some(error).filter(|error| is_misspelt(&first.to_string_lossy(), error))).into();
    }
    let given = help::of_all(Arguments::command()).get_matches_from(all);
    let arguments = Arguments::from_arg_matches(&given).unwrap_or_else(|error| error.exit());
    let outcome = match arguments.command {
        Command::Match(command) => matching::check_trace(&given).and_then(|()| command.run(false)),
        Command::Why(command) => command.run(),
        Command::Check(command) => return command.run().unwrap_or_else(|error| terminal::status(Err(error))).into(),
        Command::Inspect(command) => command.run(),
        Command::Plot(command) => command.run(),
        Command::Explain(command) => command.run(),
        Command::Monitor(command) => command.run(),
        Command::Automaton(command) => command.run(),
        Command::Equiv(command) => command.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "sigrep", &mut script);
            terminal::print(String::from_utf8_lossy(&script)).map(|()| true).map_err(Into::into)
        }
    };
    terminal::status(outcome).into()
}
