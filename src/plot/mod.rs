//! A signal and its matches as SVG.

mod axis;
mod drawing;
mod frame;
mod legend;
mod one_key;
mod panels;
mod picture;
mod plane;
mod stretches;
mod svg;
mod waveform;

use crate::diagnostic::Diagnostic;
use crate::message::{Setting, message};
use crate::pattern::{Output, Usage};
use crate::read::{Input, Reader};
use crate::report::Report;
use crate::search::Query;
use crate::stack::make_room;
use drawing::{gather, title};
use panels::Panels;
pub(crate) use picture::Picture;
use waveform::Waveform;

/// Draws the columns of a pattern, and the values that it works out and compares, on one time axis with their
/// thresholds. The spans of its matches, or its named parts, are shaded.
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
    each: bool,
    key: Option<String>,
    from: Option<String>,
    to: Option<String>,
}

impl Plot {
    /// A plot for a query that has one pattern. If it has keys, [`key`](Self::key) must choose one.
    pub fn new(query: &Query) -> Self {
        let query = query.clone().unique_times(false).report(Report::Matches);
        Self { query, zones: false, each: false, key: None, from: None, to: None }
    }

    /// Also draws the matches in the plane of begin and end.
    #[must_use]
    pub fn zones(self, zones: bool) -> Self {
        Self { zones, ..self }
    }

    /// Draws each occurrence in a small panel of its own, labelled with the query's measures, in place of the signal.
    #[must_use]
    pub fn each(self, each: bool) -> Self {
        Self { each, ..self }
    }

    /// Draws the signal of this key. A key of several columns has commas between its parts.
    #[must_use]
    pub fn key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into()), ..self }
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
        make_room!(self.query.height(), self.draw(input));
        self.draw_one(input).map_err(|error| self.query.locate(error))
    }

    fn draw_one(&self, input: Input<'_>) -> Result<String, Diagnostic> {
        if let [first, _, ..] = &self.query.names[..] {
            let help = message!["choose one, as in ", Setting::new("name", first.to_string())];
            return Err(Diagnostic::options("a plot is of one pattern").advise(help));
        } else if self.key.is_some() && self.query.by.is_none() {
            return Err(Diagnostic::options("{--key} chooses among keys").advise("name their column with {--by}"));
        }
        let mut query = self.query.clone();
        query.by = None;
        query.check_one_signal("a plot")?;
        let mut reader = Reader::open(input, &self.query.projection(), None)?;
        let window = (reader.given_time(self.from.as_deref(), "from")?, reader.given_time(self.to.as_deref(), "to")?);
        // Nothing is shown until the end, so there is no need to report promptly.
        reader.shape.live = false;
        let (pattern, notation) = (&self.query.patterns[0], reader.shape.notation());
        let parts: Vec<String> = pattern.part_names().into_iter().map(|(name, _)| name.clone()).collect();
        let (values, waveforms): (Vec<_>, _) = Waveform::all_of(pattern, self.query.is_on_rows()).into_iter().unzip();
        // The pattern already says which columns must be numbers, so the outputs ask for nothing more.
        let output = |value| Output { value, usage: Usage::Text, source: pattern.source.clone() };
        let (outputs, key) = (values.into_iter().map(output).collect(), self.key.as_deref());
        if !self.each && !self.query.measures.is_empty() {
            return Err(Diagnostic::options("measures label the panels of single occurrences").advise("add {--each}"));
        } else if self.query.is_on_rows() && (self.each || self.zones) {
            let message = "{--each} and {--zones} draw periods of a signal, and a row takes no time";
            return Err(Diagnostic::options(message).advise("leave them out"));
        } else if self.each {
            let mut panels = Panels::new(title(&self.query), waveforms, parts, notation, window);
            gather(&mut reader, key, &query, outputs, &[Report::Matches], &mut panels)?;
            return Ok(panels.draw());
        }
        let reports =
            [Some(Report::Spans), self.zones.then_some(Report::Zones), pattern.has_names.then_some(Report::Matches)];
        let reports: Vec<_> = reports.into_iter().flatten().collect();
        let mut picture = Picture::new(&self.query, parts, waveforms, notation, window, self.zones);
        gather(&mut reader, key, &query, outputs, &reports, &mut picture)?;
        picture.draw().ok_or_else(|| {
            Diagnostic::input("there is no stretch of signal to draw")
                .advise("the input needs two times, and {--from} must be before {--to} and before its end")
        })
    }
}
