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

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

/// grep for signals: find every period of a signal that matches a timed regular expression
#[derive(Debug, Parser)]
#[command(
    name = "sigrep",
    version,
    max_term_width = 110,
    after_help = "\
Example:
  sigrep match --report spans '(temp_f > 70)%[6h,inf)' data/seattle_temps.csv

The exit status is 0 for a match, 1 for none and 2 for an error.
`sigrep match --help` has the pattern syntax."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

const MATCH_HELP: &str = r#"Patterns, tightest binding first:
  door  imu.x  `Speed (km/h)`  $2     a column, by name or position
  -a  a * b  a / b  a + b  a - b      arithmetic, with abs(a) sqrt(a) min(a, b) max(a, b)
  round(a, 2)  if(p, a, b)            also floor(a) and mod(a, b); if(p, a) is unknown unless p is true
  bit(x, 3)  bits(x, 7, 4)            bits of a bus; signed(x, 8) is in two's complement
  hold(x)  prev(x)  ago(x, 5min)      the last known value; the one before its latest change; an earlier one
  fresh(x, 15s)  first(x)             unknown once it is that old; as it was at the begin of the match
  moving_max(x, 5min)                 over a window; also moving_min, _mean, _std, _sum, _increase and _distinct
  moving_count(x > 6, 5min)           the stretches, or the rows, in a window in which a condition holds
  rose(p)  fell(p)  changed(x)        on rows, against the row before
  x > 6   1 < x <= 2   mode == "idle" comparisons; also true, false, known(x)
  x in (1, 2)   s =~ "^ERR"           membership; a regular expression in text
  during("Mon-Fri 08:30-17:00")       times of the week
  matched(E)   matched(E, 10s)        while matches of E end; and for that long after
  ahead(x, 5min)                      a later value
  always[0,5s](C)  eventually(C)      at all, or at any, of the times that much later; with no bounds, up to the end
  !C   C && D   C || D                conditions: any period throughout which they hold
  C until[0,5s] D   C -> D            D comes that much later, and C holds until then; if C, then D
  <:C   C:>   <:C:>                   from where C turns true, to where it turns false, or both
  steady(x)                           any period in which x keeps one value; it takes edges too
  eps   empty   (E)                   the empty period, nothing, grouping
  (E as name)                         a named part, whose begin and end are printed with each match
  E*  E+  E?  E{2}  E{2,5}  E{2,}     repetition
  E%[4,7]  E%(0,100ms]  E%[5min,inf)  duration; units are fs ps ns us ms s min h d
  ~E                                  every period that E does not match
  E ; F                               E, then F from where E ends
  E ||| F                             shuffle, on event traces only
  E & F                               both, over the same period
  E | F                               either
  # …                                 a comment

Examples:
  sigrep match --report spans '(temp_f > 70)%[6h,inf)' data/seattle_temps.csv
  sigrep match '<:clk:>%(0,5ns]' dump.vcd
  tail -f -n +1 plant.csv | sigrep match --report alerts '(valve && !flow)%[200ms,inf)'

The exit status is 0 for a match, 1 for none and 2 for an error."#;

const CHECK_HELP: &str = "A file of requirements:
  let limit = 120
  speed_limit: always(speed < limit)
  gentle:      always[0,30s](rpm < 3000) -> always[0,4s](speed < 35)
  brake_light: when brake then eventually[0,50ms](light)
  no_glitch:   never <:clk:>%(0,5ns)
  warmed_up:   sometime temp > 80

`sigrep match --help` has the syntax of conditions and patterns.

Example:
  sigrep check examples/gearbox/requirements examples/gearbox/*.csv --html report.html

The exit status is 0 if all pass, 1 if any fails, 2 for an error, and 3 if any is inconclusive or is tested in no run.";

#[derive(Debug, Subcommand)]
enum Command {
    /// Find the periods of a signal, or the factors of an event trace, that match a pattern
    #[command(after_help = MATCH_HELP)]
    Match(Box<matching::MatchArgs>),
    /// Say whether runs meet the requirements in a file, with margins
    #[command(after_help = CHECK_HELP)]
    Check(Box<check::CheckArgs>),
    /// Show how a file is read, and what is in each of its columns
    #[command(after_help = "Example:
  sigrep inspect data/seattle_temps.csv")]
    Inspect(Box<inspect::InspectArgs>),
    /// Draw a signal and its matches as SVG
    #[command(after_help = "Example:
  sigrep plot '(temp_f > 70)%[6h,inf)' data/seattle_temps.csv --from 2010-07-07 --to 2010-07-14 -o july.svg")]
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

fn main() -> ExitCode {
    keep_freed_memory();
    let given = Arguments::command().get_matches();
    let arguments = Arguments::from_arg_matches(&given).unwrap_or_else(|error| error.exit());
    let outcome = match arguments.command {
        Command::Match(command) => matching::check_trace(&given).and_then(|()| command.run()),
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
