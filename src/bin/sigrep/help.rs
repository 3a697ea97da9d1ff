//! The texts of `--help` and `-h`, and what the short one leaves out.

use clap::Command;

/// The options that `-h` shows of a command that searches.
const MOST_NEEDED: [&str; 14] = [
    "first",
    "rest",
    "report",
    "measure",
    "filter",
    "format",
    "count",
    "rows",
    "by",
    "time",
    "requirements",
    "name",
    "output",
    "help",
];

/// The commands that show the constructions of the papers.
const OF_THE_PAPERS: [&str; 4] = ["explain", "monitor", "automaton", "equiv"];

const FIRST_PATTERNS: &str = r#"  x > 5 && mode == "run"     while a condition holds
  (x > 5)%[10min,inf)        for at least ten minutes
  <:door:>%(0,2s]            a whole pulse, from edge to edge, of up to two seconds
  x < 0 ; true? ; x > 9      one thing, and then or later another"#;

pub const MATCH_HELP: &str = r#"Patterns, tightest binding first:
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
  sigrep '(temp_f > 70)%[6h,inf)' data/seattle_temps.csv
  sigrep match '<:clk:>%(0,5ns]' dump.vcd
  tail -f -n +1 plant.csv | sigrep match --report alerts '(valve && !flow)%[200ms,inf)'

The exit status is 0 for a match, 1 for none and 2 for an error."#;

pub const CHECK_HELP: &str = "A file of requirements:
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

/// Gives the whole command its help, which sets the commands of the papers apart from those for daily work.
pub fn of_all(command: Command) -> Command {
    let list = |of_the_papers: bool| -> String {
        let all = command.get_subcommands().filter(|own| OF_THE_PAPERS.contains(&own.get_name()) == of_the_papers);
        all.map(|own| format!("  {:13}{}\n", own.get_name(), own.get_about().unwrap_or_default())).collect()
    };
    let template = format!(
        "{{about}}

Usage: sigrep [OPTIONS] PATTERN [FILE]...
       sigrep COMMAND ...

  sigrep '(temp_f > 70)%[6h,inf)' data/seattle_temps.csv

Patterns:
{FIRST_PATTERNS}

Commands:
{}
Commands of the papers:
{}
`sigrep match -h` has the options that are needed most, and `sigrep match --help` all of them and the syntax.
The exit status is 0 for a match, 1 for none and 2 for an error. `sigrep --version` prints the version.
",
        list(false),
        list(true)
    );
    command
        .help_template(template)
        .mut_subcommand("match", of_search)
        .mut_subcommand("why", shorten)
        .mut_subcommand("plot", shorten)
}

/// Gives `sigrep match`, or `sigrep` with a pattern, its two kinds of help.
pub fn of_search(command: Command) -> Command {
    let short =
        format!("Patterns:\n{FIRST_PATTERNS}\n\nExample:\n  sigrep '(temp_f > 70)%[6h,inf)' data/seattle_temps.csv");
    shorten(command.mut_arg("name", |name| name.hide_short_help(true))).after_help(short).after_long_help(MATCH_HELP)
}

/// Leaves out of `-h` all options but the most needed and those of a picture.
fn shorten(command: Command) -> Command {
    command.mut_args(|option| {
        match MOST_NEEDED.contains(&option.get_id().as_str()) || option.get_help_heading() == Some("Picture") {
            true => option,
            false => option.hide_short_help(true),
        }
    })
}
