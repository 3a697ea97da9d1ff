//! `sigrep check`.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use clap::Args;
use sigrep::check::{Judgement, Requirements, Summary, Verdict};
use sigrep::{Clock, Diagnostic, Note, Query};

use crate::ahead::work_ahead;
use crate::args::{InputArgs, Keyed, MaxZones, PeriodArgs, RowArgs};
use crate::choices::FormatChoice;
use crate::files::{
    Configure, Files, Inputs, expanded, input_at, refuse_to_overwrite, refuse_to_read_twice, write_file,
};
use crate::patterns::Replacements;
use crate::terminal::{self, Progress};

#[derive(Args, Debug)]
#[command(mut_arg("forget_after", |option| option.hide(true)))]
pub struct CheckArgs {
    /// The file of requirements
    requirements: PathBuf,
    /// The runs [default: standard input]
    #[arg(value_name = "FILE")]
    runs: Vec<PathBuf>,
    #[command(flatten)]
    replacements: Replacements,
    /// How to print the verdicts
    #[arg(long, value_enum, default_value = "text", help_heading = "Output")]
    format: FormatChoice,
    /// Also write JUnit XML, in which only a pass is a success
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    junit: Option<PathBuf>,
    /// Also write one self-contained page, with a plot of what did not pass
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    html: Option<PathBuf>,
    #[command(flatten)]
    period: PeriodArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    keyed: Keyed,
    /// With `input`, each key lasts to the latest time of all, and not only to its own last row
    #[arg(long, value_name = "WHOSE", value_parser = ["key", "input"], default_value = "key", help_heading = "Keys")]
    clock: String,
    #[command(flatten)]
    rows: RowArgs,
    #[command(flatten)]
    limit: MaxZones,
}

type Outcome = Result<Vec<Judgement>, Diagnostic>;

impl CheckArgs {
    /// Returns the exit status.
    pub fn run(mut self) -> Result<u8, Diagnostic> {
        self.runs = expanded(&self.runs);
        if self.rows.column_of_trace().is_some() {
            let error = Diagnostic::new("requirements are judged on signals or rows, not on a trace");
            return Err(error.help("add --rows"));
        }
        refuse_to_read_twice(&self.requirements, &self.runs)?;
        for output in self.junit.iter().chain(&self.html) {
            refuse_to_overwrite(output, self.runs.iter().chain([&self.requirements]))?;
            refuse_other_than_markup(output)?;
        }
        let query = self.replacements.apply(self.rows.apply(Query::default())?)?.max_zones(self.limit.max_zones);
        let query = self.input.apply_to_query(self.period.apply(self.keyed.apply(query)));
        let query = query.clock(if self.clock == "input" { Clock::Input } else { Clock::Key });
        let requirements =
            Requirements::read(&query, input_at(Some(&self.requirements)))?.pictures(self.html.is_some());

        let (mut summary, mut has_error, progress) = (Summary::new(&requirements), false, Progress::new());
        let mut add = |name: &str, outcome: Outcome| {
            progress.finish();
            has_error |= outcome.as_ref().is_err_and(|error| terminal::status(Err(error.clone())) > 0);
            summary.add(name, outcome);
        };
        let configure = |input| self.input.clone().apply_to_input(input);
        match self.files.inputs(&self.runs, &progress, &configure)? {
            Inputs::One(input) => {
                let names: Vec<_> = self.runs.iter().map(|path| path.to_string_lossy()).collect();
                let name = if names.is_empty() { "standard input".into() } else { names.join(", ") };
                add(&name, requirements.check(*input));
            }
            Inputs::Each(paths, configure) => check_each(&requirements, paths, configure, &mut add),
        }

        let out = io::stdout();
        terminal::print(match self.format {
            _ if summary.judgements().next().is_none() => String::new(),
            FormatChoice::Text => summary.text(terminal::has_colour(&out)),
            FormatChoice::Csv => summary.csv(out.is_terminal()),
            FormatChoice::Jsonl => summary.jsonl(),
        })?;
        self.junit.iter().try_for_each(|path| write_file(path, &summary.junit()))?;
        self.html.iter().try_for_each(|path| write_file(path, &summary.html()))?;
        Ok(match summary.verdict() {
            _ if has_error => 2,
            Verdict::Pass => 0,
            Verdict::Fail => 1,
            _ => 3,
        })
    }
}

/// Fails if `path` is a file that is not an earlier report. A user who forgets the report's name, as in `--junit
/// runs/*.csv`, would otherwise overwrite a run.
fn refuse_other_than_markup(path: &Path) -> Result<(), Diagnostic> {
    let mut first = [b'<'];
    if path.is_file() && File::open(path).and_then(|mut file| file.read(&mut first)).is_ok() && first != *b"<" {
        let error = Diagnostic::new("the report would overwrite a file that is neither XML nor HTML");
        let help = "give the report a name of its own, as in --junit verdicts.xml";
        return Err(error.file(&path.to_string_lossy()).help(help));
    }
    Ok(())
}

/// Checks the files side by side, and calls `add` with the name and the outcome of each, in the order of the `paths`.
fn check_each(
    requirements: &Requirements,
    paths: &[PathBuf],
    configure: Configure<'_>,
    add: &mut dyn FnMut(&str, Outcome),
) {
    let check = move |path: &Path| {
        let notes = Rc::new(RefCell::new(Vec::<Note>::new()));
        let kept = notes.clone();
        let input = configure(input_at(Some(path))).on_note(move |note| kept.borrow_mut().push(note.clone()));
        (requirements.check(input), notes.take())
    };
    std::thread::scope(|scope| {
        // All the outcomes are kept for the summary anyway, so the threads may run ahead without limit.
        let results = work_ahead(scope, paths, usize::MAX, |_, _| true, move |path| Some(check(path)));
        for (path, result) in paths.iter().zip(results) {
            let (outcome, notes) = result.unwrap_or_else(|| check(path));
            let name = path.to_string_lossy();
            notes.iter().for_each(|note| terminal::tell_of_file(&name, note));
            add(&name, outcome.map_err(|error| error.file(&name)));
        }
    });
}
