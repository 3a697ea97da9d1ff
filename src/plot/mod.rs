//! A signal and its matches as SVG.

mod axis;
mod picture;
mod plane;
mod svg;
mod waveform;

use picture::Picture;
use waveform::Waveform;

use crate::diagnostic::Diagnostic;
use crate::read::{Input, Reader};
use crate::report::Report;
use crate::search::{BatchSearch, Ending, Feed, Query, SignalSearch};
use crate::signal::Stop;

/// Draws each column of a pattern, and each value that it works out and compares, on one time axis, with its thresholds, and shades the spans of its matches.
///
/// ```
/// use sigrep::{Input, Plot, Query};
///
/// let query = Query::new("(temp_f > 70)%[6h,inf)".parse()?);
/// let svg = Plot::new(&query).from("2010-07-07").to("2010-07-14").draw(Input::file("data/seattle_temps.csv"))?;
/// assert!(svg.contains("temp_f"));
/// # Ok::<(), sigrep::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
pub struct Plot {
    query: Query,
    zones: bool,
    from: Option<String>,
    to: Option<String>,
}

impl Plot {
    /// A plot for a query that has one pattern and no keys.
    pub fn new(query: &Query) -> Self {
        Self { query: query.clone().unique_times(false), zones: false, from: None, to: None }
    }

    /// Also draws the matches in the plane of begin and end.
    #[must_use]
    pub fn zones(self, zones: bool) -> Self {
        Self { zones, ..self }
    }

    /// Draws from this time on, which is written as the input's times are. Matching still sees the whole signal.
    #[must_use]
    pub fn from(self, time: impl Into<String>) -> Self {
        Self { from: Some(time.into()), ..self }
    }

    /// Draws up to this time.
    #[must_use]
    pub fn to(self, time: impl Into<String>) -> Self {
        Self { to: Some(time.into()), ..self }
    }

    /// Reads `input`, and returns the SVG.
    ///
    /// # Errors
    ///
    /// If the input cannot be read or has no stretch of time to draw, or at a limit.
    pub fn draw(&self, input: Input<'_>) -> Result<String, Diagnostic> {
        self.query.check_one_signal("a plot")?;
        let mut reader = Reader::open(input, &self.query, None)?;
        let window =
            (reader.given_time(self.from.as_deref(), "--from")?, reader.given_time(self.to.as_deref(), "--to")?);
        // Nothing is shown until the end, so there is no need to report promptly.
        reader.shape.live = false;
        let reports = [Report::Spans].into_iter().chain(self.zones.then_some(Report::Zones));
        let searches = reports.map(|report| SignalSearch::new(&self.query.clone().report(report), &reader.shape));
        let mut searches = searches.collect::<Result<Vec<_>, _>>()?;
        let pattern = &self.query.patterns[0];
        let (shown, waveforms): (Vec<_>, _) = Waveform::all_of(pattern)
            .into_iter()
            .map(|(value, waveform)| ((value, pattern.source.clone()), waveform))
            .unzip();
        let mut feed = Feed::new(&self.query, &reader.shape, &shown)?;
        let mut picture = Picture::new(&self.query, waveforms, reader.shape.notation(), window, self.zones);
        let name = reader.name().to_owned();
        let failure = |stop: Stop| stop.into_error(Some(&name));
        while let Some(batch) = reader.next_batch()? {
            // A search fills in the batch, so each has a copy of it as it was read.
            for search in &mut searches {
                search.push(&mut batch.clone(), &mut |findings| picture.add_findings(findings)).map_err(failure)?;
            }
            feed.step(&mut picture, |signals, to| signals.push(batch, to)).map_err(failure)?;
        }
        for search in &mut searches {
            search.end(Ending::Finish, &mut |findings| picture.add_findings(findings)).map_err(failure)?;
        }
        if let Some(until) = &reader.shape.until {
            feed.step(&mut picture, |signals, to| signals.hold_until(until, to)).map_err(failure)?;
        }
        feed.step(&mut picture, |signals, to| signals.close(to)).map_err(failure)?;
        reader.check_end()?;
        searches[0].take_notes().iter().for_each(|note| reader.tell(note));
        picture.draw().ok_or_else(|| {
            Diagnostic::new("there is no stretch of signal to draw")
                .help("the input needs two times, and --from must be before --to and before its end")
        })
    }
}
