//! `sigrep why`.

use std::path::PathBuf;

use clap::Args;
use sigrep::check::{Requirements, Summary, Verdict};
use sigrep::{Diagnostic, Input, Query, Why, printable};

use crate::files::{Configure, Inputs, expanded, input_at, refuse_to_read_twice, watched_input};
use crate::matching::MatchArgs;
use crate::terminal::{self, Progress};

#[derive(Args, Debug)]
#[command(mut_arg("first", |pattern| pattern.required_unless_present("requirements")))]
pub struct WhyArgs {
    /// In place of a pattern, the requirement in this file that --name chooses
    #[arg(short, long, value_name = "FILE", help_heading = "Patterns", conflicts_with_all = ["expressions", "files", "measure", "filter"])]
    requirements: Option<PathBuf>,
    #[command(flatten)]
    search: MatchArgs,
}

impl WhyArgs {
    pub fn run(self) -> Result<bool, Diagnostic> {
        let (search, patterns) = (&self.search, &self.search.patterns);
        if search.resume.state.is_some() {
            terminal::note("`why` looks at the input alone, and leaves the state as it is");
        }
        let Some(file) = &self.requirements else {
            let (query, paths) = patterns.choose()?;
            let query = search.add_measures(search.apply_to_query(query)?)?;
            return self.print_each(&paths, |input| query.why(input));
        };
        let paths = expanded(&patterns.arguments());
        refuse_to_read_twice(file, &paths)?;
        let options = search.apply_to_query(patterns.replacements.apply(Query::default())?)?;
        let all = Requirements::read(&options, input_at(Some(file)))?;
        let names: Vec<_> = all.names().map(|name| printable(name).into_owned()).collect();
        let requirement = match &patterns.name {
            Some(name) => all.select(name)?,
            None if names.len() == 1 => all,
            None => {
                return Err(Diagnostic::new("the file has several requirements")
                    .help(format!("choose one, as in --name {}", names[0])));
            }
        };
        let has_match = self.print_each(&paths, |input| requirement.why(input))?;
        // The verdict takes a second reading, which a pipe does not allow.
        if paths.is_empty() || !paths.iter().all(|path| path.is_file()) {
            terminal::note(
                "there is no verdict, since the input can be read only once; the exit status says whether anything matched",
            );
            return Ok(has_match);
        }
        let (mut summary, quietly) = (Summary::new(&requirement), |input| search.apply_to_input(input).on_note(|_| {}));
        self.each_input(&paths, &quietly, |name, input| {
            summary.add(name.unwrap_or_default(), Ok(requirement.check(input)?));
            Ok(())
        })?;
        terminal::print(format_args!("\n{}", summary.text(terminal::has_colour(&std::io::stdout()))))?;
        Ok(summary.verdict() == Verdict::Pass)
    }

    /// Prints the answer for each input, and returns whether any has a match.
    fn print_each(
        &self,
        paths: &[PathBuf],
        why: impl Fn(Input<'_>) -> Result<Why, Diagnostic>,
    ) -> Result<bool, Diagnostic> {
        let (mut has_match, mut separator) = (false, "");
        self.each_input(paths, &|input| self.search.apply_to_input(input), |name, input| {
            let answer = why(input)?;
            let heading = name.map(|name| format!("{}:\n", printable(name))).unwrap_or_default();
            terminal::print(format_args!("{separator}{heading}{answer}"))?;
            has_match |= answer.has_match();
            separator = "\n";
            Ok(())
        })?;
        Ok(has_match)
    }

    /// Calls `take` with each input, and with its name if there are several.
    fn each_input(
        &self,
        paths: &[PathBuf],
        configure: Configure<'_>,
        mut take: impl FnMut(Option<&str>, Input<'_>) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let progress = Progress::hidden();
        match self.search.files.inputs(paths, &progress, configure)? {
            Inputs::One(input) => take(None, *input),
            Inputs::Each(..) => paths.iter().try_for_each(|path| {
                take(Some(&path.to_string_lossy()), configure(watched_input(Some(path), &progress)))
            }),
        }
    }
}
