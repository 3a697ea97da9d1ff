//! The search of signals in batches: the stages of [`crate::signal`], joined to the engines.

use super::batch_search::{BatchSearch, Ending};
use super::describe::{Describer, RowReport};
use super::feed::{Feed, end_signals};
use super::query::Query;
use super::searcher::Searcher;
use crate::batch::{Batch, RowShape};
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::report::Sink;
use crate::run::{Compiled, Engine, Engines};
use crate::signal::{Listener, Signals, Stop};
use crate::sorting::sort_by;
use crate::state::{Damaged, SavedContents, SavedSettings, SavedSignal, SavedSignals, Snapshot};
use crate::time::Time;

pub(crate) struct SignalSearch {
    feed: Feed,
    engines: Engines,
    describer: Option<Describer>,
    settings: SavedSettings,
}

impl SignalSearch {
    pub fn new(query: &Query, shape: &RowShape) -> Result<Self, Diagnostic> {
        let feed = Feed::new(query, shape, query.details()?)?;
        let settings = feed.saved_settings(&feed.compiled, query, shape);
        let rows =
            settings.context.clone().map(|context| (RowReport::new(&shape.row_names, query.finding_names()), context));
        Ok(Self {
            engines: Engines::new(feed.compiled.clone()),
            describer: Describer::new(&feed.compiled, rows)?,
            feed,
            settings,
        })
    }

    fn compiled(&self) -> &Compiled {
        self.engines.compiled()
    }

    /// Takes a step, and hands on all that it finds even if it ends in an error.
    fn search(
        &mut self,
        sink: &mut Sink<'_>,
        step: impl FnOnce(&mut Signals, &mut dyn Listener) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let outcome = self.feed.step(
            &mut Searcher { engines: &mut self.engines, describer: self.describer.as_mut(), sink: Some(sink) },
            step,
        );
        if let Some((rows, _)) = self.describer.as_mut().and_then(|describer| describer.rows.as_mut()) {
            rows.hand_on(sink).map_err(Stop::Failed)?;
            self.feed.notes.extend(rows.take_note());
        }
        self.engines.hand_on(sink).map_err(Stop::Failed).and(outcome)
    }

    /// Reports all that the rows so far decide, and returns a time before which no later finding begins. There are no keys.
    #[cfg(feature = "input")]
    pub fn catch_up(&mut self, sink: &mut Sink<'_>) -> Result<Option<Time>, Stop> {
        self.search(sink, |signals, searcher| signals.pause(searcher))?;
        Ok(self.engines.cuts(0).and_then(|cuts| Some(cuts.first()?.min().clone())))
    }

    fn check_engine(&self) -> Result<(), Error> {
        match self.compiled().settings.engine {
            Engine::Online => Ok(()),
            _ => Err(Error::Options { reason: "only the online engine has a state to save".into() }),
        }
    }
}

impl BatchSearch for SignalSearch {
    fn push(&mut self, batch: &mut Batch, sink: &mut Sink<'_>) -> Result<(), Stop> {
        self.feed.take_readings(batch);
        self.search(sink, |signals, searcher| signals.push(batch, searcher))?;
        let limit = self.compiled().settings.max_memory;
        if self.engines.bytes() + self.describer.as_ref().map_or(0, |describer| describer.bytes) + self.feed.bytes()
            > limit
        {
            return Err(Stop::Failed(Error::TooMuchMemory { limit }.into()));
        }
        Ok(())
    }

    fn advance_to(&mut self, time: &Time, sink: &mut Sink<'_>) -> Result<(), Stop> {
        self.search(sink, |signals, searcher| signals.advance_to(time, searcher))
    }

    fn clock(&self) -> Option<&Signals> {
        self.feed.clock()
    }

    fn end(&mut self, ending: Ending, sink: &mut Sink<'_>) -> Result<(), Stop> {
        let until = self.feed.until.take_if(|_| ending != Ending::Flush);
        self.search(sink, |signals, searcher| end_signals(signals, until.as_ref(), ending, searcher))?;
        self.feed.count_dropped_rows(ending)
    }

    #[cfg(feature = "input")]
    fn thresholds(&self) -> Option<Vec<Vec<f64>>> {
        self.compiled().conditions.thresholds().filter(|_| self.describer.is_none())
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        self.check_engine()?;
        let describer = self.describer.as_ref();
        let saved = SavedSignals {
            spans: describer.and_then(|describer| describer.rows.as_ref()).map_or(0, |(rows, _)| rows.spans),
            ..self.feed.save(|key, signal| SavedSignal {
                runs: self.engines.save(key),
                log: describer.and_then(|describer| describer.save(key)),
                ..signal
            })
        };
        Ok(Snapshot::seal(self.settings.clone(), SavedContents::Signals(saved)))
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        self.check_engine()?;
        let compiled = self.engines.compiled();
        let saved = snapshot.open(&self.settings, &compiled.patterns, &compiled.legends())?;
        let SavedContents::Signals(saved) = &saved.contents else { return Err(Damaged.into()) };
        let engines = Engines::restore(compiled, saved)?;
        let describer = self.describer.as_ref().map(|describer| describer.restored(saved)).transpose()?;
        self.feed.restore(saved, &|key| engines.mask(key))?;
        self.describer = describer;
        self.engines = engines;
        Ok(())
    }

    fn take_notes(&mut self) -> Vec<Note> {
        self.feed.take_notes()
    }

    fn conditions_never_held(&self) -> Vec<&str> {
        let parts = self.compiled().parts.iter();
        let atoms = parts.flat_map(|part| {
            part.atoms.iter().map(|atom| (part.shared_numbers[atom.holds], &*part.labels[atom.holds]))
        });
        // The bit that `steady` is made of is no condition of the user's.
        let mut never: Vec<_> = atoms
            .filter(|(condition, label)| {
                !self.feed.seen().get(*condition) && !label.trim_start_matches('!').starts_with("odd_changes(")
            })
            .collect();
        sort_by(&mut never, Ord::cmp);
        never.dedup();
        never.into_iter().map(|(_, label)| label).collect()
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::pattern::random_pattern;
    use crate::report::{Findings, Report};
    use crate::time::Unit;

    #[test]
    fn runs_that_go_ahead_report_in_the_order_that_single_rows_give() {
        let (mut taken_ahead, mut lines) = (0, 0);
        for seed in 0..600 {
            let rng = &mut Rng::with_seed(seed);
            let report = [Report::Spans, Report::Alerts, Report::Matches, Report::Signal][rng.usize(..4)];
            let (key_count, mut query) = (rng.u8(1..4), Query::default().report(report).prompt(rng.u8(..8) > 0));
            for name in 0..rng.u8(if key_count == 1 { 2 } else { 1 }..4) {
                query.add(&format!("n{name}={}", random_pattern(rng, 1 + seed as u32 % 3))).unwrap();
            }
            let query = if key_count > 1 { query.by("key") } else { query };
            let (mut now, mut values, restlessness) = (0, [0u8; 4], rng.u8(1..8));
            let mut next_row = |_| {
                let key = rng.u8(..key_count);
                now += rng.u32(..3);
                if rng.u8(..restlessness) == 0 {
                    values[usize::from(key)] = rng.u8(..8);
                }
                (now, key, values[usize::from(key)])
            };
            let rows: Vec<_> = (0..300).map(&mut next_row).collect();
            let shape = query.start(&["key", "p", "q", "r"], Unit::SECOND).unwrap().shape;
            let mut search_by = |length: usize| {
                let (mut search, mut found) = (SignalSearch::new(&query, &shape).unwrap(), Vec::new());
                let mut sink = |findings: &Findings| {
                    found.extend(findings.iter());
                    Ok(())
                };
                for rows in rows.chunks(length) {
                    let mut columns = vec![rows.iter().map(|(_, key, _)| *key).collect()];
                    columns.extend((0..3).map(|bit| rows.iter().map(|(.., values)| values >> bit & 1).collect()));
                    search
                        .push(&mut Batch::new(rows.iter().map(|(time, ..)| *time).collect(), columns), &mut sink)
                        .unwrap();
                }
                search.end(Ending::Finish, &mut sink).unwrap();
                taken_ahead += search.engines.interleaver.taken_ahead;
                let notes: Vec<_> = search.take_notes().iter().map(Note::to_string).collect();
                (found, notes)
            };
            let expected = search_by(1);
            assert_eq!(search_by(60 + seed as usize % 250), expected, "seed {seed}: {:?}", query.patterns());
            lines += expected.0.len();
        }
        assert!(taken_ahead > 10_000 && lines > 10_000, "{taken_ahead} changes were taken ahead, for {lines} lines");
    }
}
