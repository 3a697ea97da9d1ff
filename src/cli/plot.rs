//! `sigrep plot`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::args::MaxZones;
use super::terminal::{self, Progress};
use crate::pattern::Pattern;
use crate::plot::Picture;
use crate::read::{self, Fault, Sampler, Signal, Source};
use crate::report::Report;
use crate::search::{Query, Search, Settings};

#[derive(Args, Debug)]
pub(super) struct Plot {
    /// The pattern
    pattern: String,
    /// The signal [default: standard input]
    file: Option<PathBuf>,
    /// The SVG file to write, or - for standard output
    #[arg(short, long, value_name = "OUT.svg", help_heading = "Picture")]
    output: PathBuf,
    /// Also draw the matches in the plane of begin and end
    #[arg(long, help_heading = "Picture")]
    zones: bool,
    /// Draw from this time on
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, help_heading = "Picture")]
    from: Option<String>,
    /// Draw up to this time
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, help_heading = "Picture")]
    to: Option<String>,
    #[command(flatten)]
    input: read::Options,
    #[command(flatten)]
    limit: MaxZones,
}

impl Plot {
    pub fn run(self) -> Result<bool, Fault> {
        let patterns: [Pattern; 1] = [self.pattern.parse()?];
        let place = |path: &Path| path.canonicalize().ok();
        if place(&self.output).is_some() && place(&self.output) == self.file.as_deref().and_then(place) {
            return Err(Fault::new("the picture would overwrite the input").help("name another file with -o"));
        }
        let mut signal = Signal::open(Source::open(self.file.as_deref())?, &self.input, &patterns)?;
        signal.note.iter().for_each(terminal::note);
        let mut bound = |text: &Option<String>, option| {
            text.as_ref().filter(|_| !signal.is_empty()).map(|text| signal.given_time(text, option)).transpose()
        };
        let (from, to) = (bound(&self.from, "--from")?, bound(&self.to, "--to")?);

        let query = |report| {
            Query::new(
                &patterns,
                Settings { report, unit: signal.unit.clone(), max_zones: self.limit.max_zones, ..Settings::default() },
            )
        };
        let reports = [Report::Spans].into_iter().chain(self.zones.then_some(Report::Zones));
        let mut searches =
            reports.map(|report| query(report).map(Arc::new).map(Search::new)).collect::<Result<Vec<_>, _>>()?;
        let query = searches[0].query().clone();
        let mut picture = Picture::new(&patterns[0], &query, signal.style, (from, to), self.zones);
        let mut sampler = Sampler::new(&query, &self.input, signal.style);
        sampler.record = Some(Vec::new());

        let mut progress = Progress::new(&signal.source);
        let outcome = signal.read_all(&mut sampler, |sampler, _| {
            progress.update();
            sampler
                .record
                .iter_mut()
                .flat_map(|record| record.drain(..))
                .for_each(|(time, variable, value)| picture.add_value(time, variable, &value));
            let batch = sampler.take();
            batch.each_row().into_iter().for_each(|(time, _)| picture.add_time(time));
            searches.iter_mut().try_for_each(|search| {
                search.run(&batch, &mut |findings| picture.add_findings(findings).map(|()| None).map_err(Fault::from))
            })
        });
        progress.finish();
        outcome?;

        let nothing = || {
            Fault::new("there is no stretch of signal to draw")
                .help("the input needs two times, and --from must be before --to and before its end")
        };
        let svg = picture.draw().ok_or_else(nothing)?;
        match self.output.to_str() {
            Some("-") => terminal::print(svg)?,
            _ => std::fs::write(&self.output, svg)
                .map_err(|error| Fault::from(error).file(&self.output.to_string_lossy()))?,
        }
        Ok(true)
    }
}
