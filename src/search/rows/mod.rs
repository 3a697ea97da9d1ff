//! The search of rows that are events.
//!
//! ```text
//! Batch ── Timeline ── (Sampler) ──▶ rows ── RowValues ──▶ blocks ── RowMatcher ──▶ findings
//! ```
//!
//! Rows pass through the same timeline as a signal's. Their values, with those that look back, are worked out a column
//! at a time. The online engine then matches in row numbers, and findings get the times of their rows on the way out.

mod block;
mod describer;
mod feed;
mod lookback;
mod matcher;
mod output;
mod parts;
mod recent;
mod runs;
mod sampler;
mod saving;
mod values;

use super::batch_search::{BatchSearch, Ending};
use super::query::Query;
use crate::batch::{Batch, RowShape};
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::pattern::Pattern;
use crate::report::{Report, Sink};
use crate::signal::{Listener, Signals, Stop};
use crate::state::{RowSettings, SavedSettings, Snapshot};
use crate::time::Time;
use block::Truths;
#[cfg(feature = "input")]
pub(crate) use block::{RowBlock, RowListener};
use describer::RowDescriber;
pub(crate) use feed::RowFeed;
use matcher::{Matching, RowMatcher};

pub(crate) struct RowSearch {
    feed: RowFeed,
    matcher: RowMatcher,
    settings: SavedSettings,
}

impl RowSearch {
    pub fn new(query: &Query, shape: &RowShape) -> Result<Self, Diagnostic> {
        query.check_on_rows(shape)?;
        let as_searched =
            |pattern: &Pattern| if query.report.needs_only_ends() { pattern.as_matched() } else { pattern.clone() };
        let feed = RowFeed::new(query, shape, query.patterns.iter().map(as_searched).collect(), query.details()?)?;
        let is_described = matches!(query.report, Report::Matches | Report::Spans | Report::Rows);
        let describer = is_described.then(|| RowDescriber::new(feed.compiled(), query, shape)).transpose()?;
        let rows = RowSettings {
            sample_at: query.sample_at.as_ref().map(|edge| edge.root.to_string()),
            numbered: shape.is_numbered,
            context_counts_rows: query.context.as_ref().is_some_and(|context| context.unit.is_none()),
        };
        let mut settings = feed.input.saved_settings(feed.compiled(), query, shape);
        settings.signal.iter_mut().for_each(|signal| signal.rows = Some(rows.clone()));
        Ok(Self { matcher: RowMatcher::new(feed.compiled(), describer), feed, settings })
    }

    /// Takes a step, and hands on all that it finds even if it ends in an error.
    fn search(
        &mut self,
        sink: &mut Sink<'_>,
        step: impl FnOnce(&mut Signals, &mut dyn Listener) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let outcome = self.feed.step(&mut Matching { matcher: &mut self.matcher, sink }, step);
        if let Some(rows) = self.matcher.describer.as_mut().and_then(RowDescriber::row_report) {
            rows.hand_on(sink).map_err(Stop::Failed)?;
            self.feed.input.notes.extend(rows.take_note());
        }
        self.matcher.hand_on(1, sink).map_err(Stop::Failed).and(outcome)
    }
}

impl BatchSearch for RowSearch {
    fn push(&mut self, batch: &mut Batch, sink: &mut Sink<'_>) -> Result<(), Stop> {
        self.feed.input.take_readings(batch);
        self.search(sink, |signals, listener| signals.push(batch, listener))?;
        let limit = self.feed.compiled().settings.max_memory;
        if self.feed.bytes() + self.matcher.bytes() > limit {
            Err(Stop::Failed(Error::TooMuchMemory { limit }.into()))
        } else {
            Ok(())
        }
    }

    fn end(&mut self, ending: Ending, sink: &mut Sink<'_>) -> Result<(), Stop> {
        let until = self.feed.input.until.take_if(|_| ending != Ending::Flush);
        self.search(sink, |signals, listener| super::feed::end_signals(signals, until.as_ref(), ending, listener))?;
        self.feed.input.count_dropped_rows(ending)
    }

    fn clock(&self) -> Option<&Signals> {
        self.feed.input.clock()
    }

    fn advance_to(&mut self, time: &Time, sink: &mut Sink<'_>) -> Result<(), Stop> {
        self.search(sink, |signals, listener| signals.advance_to(time, listener))
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        Ok(self.save())
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        self.take_on(snapshot)
    }

    fn take_notes(&mut self) -> Vec<Note> {
        self.feed.input.take_notes()
    }

    fn conditions_never_held(&self) -> Vec<&str> {
        let labels = self.feed.compiled().conditions.labels.iter().enumerate().filter(|_| self.matcher.runs.is_some());
        labels.filter(|(condition, _)| !self.matcher.seen.get(*condition)).map(|(_, label)| label.as_str()).collect()
    }
}
