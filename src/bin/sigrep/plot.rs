//! `sigrep plot`.

use std::path::PathBuf;

use clap::Args;
use sigrep::{Diagnostic, Plot, Query};

use crate::args::{InputArgs, MaxZones, RowArgs, SetIfGiven, add_measures};
use crate::files::{Files, Inputs, refuse_to_overwrite, write_file};
use crate::patterns::Patterns;
use crate::terminal::Progress;

#[derive(Args, Debug)]
pub struct PlotArgs {
    #[command(flatten)]
    patterns: Patterns,
    /// The SVG file to write, or - for standard output
    #[arg(short, long, value_name = "OUT.svg", help_heading = "Picture")]
    output: PathBuf,
    /// Also draw the matches in the plane of begin and end
    #[arg(long, help_heading = "Picture")]
    zones: bool,
    /// Draw each occurrence in a small panel of its own, all on one scale
    #[arg(long, conflicts_with = "zones", help_heading = "Picture")]
    each: bool,
    /// Label each panel with a measure, as for `match`
    #[arg(long, value_name = "[NAME=]MEASURE", requires = "each", help_heading = "Picture")]
    measure: Vec<String>,
    /// Draw only the occurrences of which this is true, as for `match`
    #[arg(long = "where", value_name = "CONDITION", requires = "each", help_heading = "Picture")]
    filter: Vec<String>,
    /// Draw from this time on
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, help_heading = "Picture")]
    from: Option<String>,
    /// Draw up to this time
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, help_heading = "Picture")]
    to: Option<String>,
    /// The column of keys, or several
    #[arg(long, value_name = "COL,…", help_heading = "Picture")]
    by: Option<String>,
    /// The one key to draw
    #[arg(long, value_name = "VALUE,…", allow_hyphen_values = true, help_heading = "Picture")]
    key: Option<String>,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    rows: RowArgs,
    #[command(flatten)]
    limit: MaxZones,
}

impl PlotArgs {
    pub fn run(self) -> Result<bool, Diagnostic> {
        if self.rows.column_of_trace().is_some() {
            return Err(Diagnostic::new("a trace has no times to draw").help("add --rows"));
        }
        let (query, paths) = self.patterns.choose()?;
        let query = self.rows.apply(query)?.max_zones(self.limit.max_zones).set(self.by, Query::by);
        let query = add_measures(query, &self.measure, &self.filter)?;
        refuse_to_overwrite(&self.output, paths.iter().chain(&self.patterns.files))?;
        let (progress, configure) = (Progress::new(), |input| self.input.clone().apply_to_input(input));
        let Inputs::One(input) = self.files.inputs(&paths, &progress, &configure)? else {
            return Err(Diagnostic::new("a plot is of one signal")
                .help("make the files one with --combine append or --combine merge"));
        };
        let drawn = Plot::new(&self.input.apply_to_query(query))
            .set(self.key, Plot::key)
            .zones(self.zones)
            .each(self.each)
            .set(self.from, Plot::from)
            .set(self.to, Plot::to)
            .draw(*input);
        progress.finish();
        write_file(&self.output, &drawn?).map(|()| true)
    }
}
