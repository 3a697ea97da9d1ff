//! The search of event traces in batches: one trace for each key, with its factors found or its verdict given.

use std::sync::Arc;

use super::batch_search::{BatchSearch, Ending, Stop};
use super::query::Query;
use super::trace_patterns::{TraceFindings, TracePattern};
use crate::batch::{Batch, Cell, Dropped, KeyQueue, RowShape};
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::events::{self, Factors, LazyDfa};
use crate::report::{Contents, Findings, Label, Report, Sink};
use crate::state::{Damaged, Owner, SavedContents, SavedSettings, SavedTrace, SavedTraces, Snapshot};
use crate::time::Time;
use crate::timeline::{Keys, check_key};
use crate::zone::Timebase;

#[derive(Default)]
struct Trace<P> {
    /// By pattern.
    places: Box<[P]>,
    /// The row of the input at which it last had an event.
    last_row: u64,
}

struct TraceSearch<P: TracePattern> {
    query: Query,
    names: Arc<[Arc<str>]>,
    event_column: usize,
    key_column: Option<usize>,
    patterns: Vec<P>,
    traces: Keys<Trace<P::Place>>,
    /// The traces that will be forgotten if they stay quiet, each queued by a row at which it had an event.
    quiet: KeyQueue<u64>,
    /// The number of events so far, and of rows in earlier batches. A row may have no event.
    events: u64,
    rows_before: usize,
    /// What all traces count for against the limit on memory.
    bytes: usize,
    found: TraceFindings,
    dropped: Dropped,
    notes: Vec<Note>,
    has_warned: bool,
}

pub(super) fn start(
    query: &Query,
    options: &events::Options,
    shape: &RowShape,
) -> Result<Box<dyn BatchSearch>, Diagnostic> {
    let (patterns, options) = (query.patterns.iter(), &options.clone().max_zones(query.max_zones));
    Ok(if query.report == Report::Verdicts {
        Box::new(TraceSearch::new(query, shape, patterns.map(|pattern| LazyDfa::new(pattern, options)))?)
    } else {
        Box::new(TraceSearch::new(query, shape, patterns.map(|pattern| Factors::new(pattern, options, query.report)))?)
    })
}

impl<P: TracePattern> TraceSearch<P> {
    fn new(
        query: &Query,
        shape: &RowShape,
        patterns: impl Iterator<Item = Result<P, Error>>,
    ) -> Result<Self, Diagnostic> {
        let mut search = Self {
            query: query.clone(),
            names: query.finding_names(),
            event_column: shape.places[0],
            key_column: shape.key_column(),
            patterns: patterns.collect::<Result<_, _>>()?,
            traces: Keys::new(query.max_keys),
            quiet: KeyQueue::default(),
            events: 0,
            rows_before: 0,
            bytes: 0,
            found: TraceFindings::default(),
            dropped: Dropped::default(),
            notes: Vec::new(),
            has_warned: false,
        };
        if search.key_column.is_none() {
            // An empty trace has a verdict too.
            search.open(None);
        }
        Ok(search)
    }

    fn open(&mut self, name: Option<&str>) -> usize {
        let places = vec![P::Place::default(); self.patterns.len()].into();
        let key = self.traces.add(name.map(Arc::from), Trace { places, last_row: self.events });
        self.bytes += self.bytes_of(key);
        self.watch(key);
        key
    }

    fn bytes_of(&self, key: usize) -> usize {
        self.traces.get(key).map_or(0, |trace| trace.places.iter().map(P::bytes).sum())
    }

    fn watch(&mut self, key: usize) {
        if let Some(trace) = self.traces.get(key).filter(|_| self.query.forget_after.is_some()) {
            self.quiet.set(key, Some(trace.last_row));
        }
    }

    /// Applies `step` to each pattern's place in one trace, and labels what it finds.
    fn each_pattern(
        &mut self,
        key: usize,
        mut step: impl FnMut(usize, &mut P, &mut P::Place, &mut TraceFindings) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (name, is_labelled) =
            (self.traces.name(key).cloned(), self.key_column.is_some() || self.patterns.len() > 1);
        let places = self.traces.get_mut(key).into_iter().flat_map(|trace| &mut trace.places);
        for (index, (pattern, place)) in self.patterns.iter_mut().zip(places).enumerate() {
            let verdicts = self.found.verdicts.len();
            self.bytes -= P::bytes(place);
            step(index, pattern, place, &mut self.found)?;
            self.bytes += P::bytes(place);
            if is_labelled {
                self.found.factors.label(index, name.as_ref(), Default::default());
                for (label, _) in &mut self.found.verdicts[verdicts..] {
                    *label = Label { pattern: index, key: name.clone(), ..Label::default() };
                }
            }
        }
        Ok(())
    }

    fn end_trace(&mut self, key: usize, ending: Ending) -> Result<(), Error> {
        self.each_pattern(key, |_, pattern, place, found| {
            pattern.end(place, ending, found);
            Ok(())
        })
    }

    fn first_quiet_key(&mut self) -> Option<usize> {
        let after = self.query.forget_after.as_ref()?;
        // Rows have whole numbers, so rounding the horizon up does not change which rows are before it.
        let horizon = -&(&after.amount - &Time::from(self.events)).floor();
        let last_heard = |key| self.traces.get(key).map_or(0, |trace| trace.last_row);
        self.quiet.first_quiet(&u64::try_from(horizon.to_integer()?).ok()?, last_heard).map(|(key, _)| key)
    }

    fn forget_quiet_keys(&mut self) -> Result<(), Error> {
        while let Some(key) = self.first_quiet_key() {
            self.end_trace(key, Ending::Finish)?;
            self.bytes -= self.bytes_of(key);
            self.traces.remove(key);
            self.quiet.set(key, None);
        }
        Ok(())
    }

    /// Has each automaton forget the states that no trace is in: always, or only if it is full.
    fn compact(&mut self, always: bool) -> Result<(), Error> {
        for (index, pattern) in self.patterns.iter_mut().enumerate() {
            if always || pattern.dfa().is_full() {
                pattern.dfa().compact(self.traces.values_mut().map(|trace| &mut trace.places[index]))?;
            }
        }
        Ok(())
    }

    /// Takes the event in one row. `letters` has, by pattern and by code, the letter of each name in the batch.
    fn take_row(&mut self, batch: &Batch, row: usize, letters: &[Vec<Result<usize, Error>>]) -> Result<(), Stop> {
        let Some(code) = batch.columns[self.event_column].cells[row].code() else { return Ok(()) };
        let rows_before = self.rows_before;
        let refuse = |error| Stop::Refused(batch.locate(error, row, None, rows_before));
        let fail = |error: Error| Stop::Failed(batch.locate(error.into(), row, None, rows_before));
        let keys = self.key_column.map(|column| &batch.columns[column]);
        let name = keys.map(|keys| check_key(keys.cells[row].code().map(|code| keys.texts.text(code))));
        let name = match name.transpose() {
            Ok(name) => name,
            Err(error) => {
                let dropped = self.query.bad.admit(batch.locate(error, row, self.key_column, rows_before));
                return dropped.map(|dropped| self.dropped.add(dropped)).map_err(Stop::Refused);
            }
        };
        if let Some(error) = letters.iter().find_map(|letters| letters[code].as_ref().err()) {
            return Err(refuse(error.clone().into()));
        }
        if name.is_some() && self.traces.find(name).is_none() && self.first_quiet_key().is_none() {
            self.traces.check_room().map_err(refuse)?;
        }
        self.forget_quiet_keys().and_then(|()| self.compact(false)).map_err(fail)?;
        let key = match self.traces.find(name) {
            Some(key) => key,
            None => self.open(name),
        };
        self.each_pattern(key, |index, pattern, place, found| {
            pattern.push(place, letters[index][code].clone()?, found)
        })
        .map_err(fail)?;
        if self.key_column.is_some() && self.bytes > self.query.max_memory {
            return Err(fail(Error::TooMuchMemory { limit: self.query.max_memory }));
        }
        if let Some(trace) = self.traces.get_mut(key) {
            trace.last_row = self.events;
        }
        self.events += 1;
        Ok(())
    }

    /// The fast way for one pattern on one trace. Returns how many of `cells` it has taken.
    fn take_cached(&mut self, cells: &[Cell], letters: &[Vec<Result<usize, Error>>]) -> usize {
        let ([pattern], [letters], None) = (&self.patterns[..], letters, self.key_column) else { return 0 };
        let letters = cells.iter().map_while(|cell| letters[cell.code()?].as_ref().ok().copied());
        let count = self.traces.get_mut(0).map_or(0, |trace| pattern.push_cached(&mut trace.places[0], letters));
        self.events += count as u64;
        count
    }

    fn take_rows(&mut self, batch: &Batch, sink: &mut Sink<'_>) -> Result<(), Stop> {
        let events = &batch.columns[self.event_column];
        let letters = |pattern: &mut P| events.texts.texts().map(|name| pattern.dfa().letter(name)).collect();
        let letters: Vec<Vec<_>> = self.patterns.iter_mut().map(letters).collect();
        let mut row = 0;
        loop {
            row += self.take_cached(&events.cells[row..], &letters);
            if row == events.len() || self.is_decided() {
                return Ok(());
            }
            self.take_row(batch, row, &letters)?;
            self.hand_on(Findings::ENOUGH, sink)?;
            row += 1;
        }
    }

    /// Shows `sink` the findings so far, if there are at least `least` of them.
    fn hand_on(&mut self, least: usize, sink: &mut Sink<'_>) -> Result<(), Stop> {
        if self.found.factors.len() + self.found.verdicts.len() < least {
            return Ok(());
        }
        let (TraceFindings { factors, verdicts }, report) = (std::mem::take(&mut self.found), self.query.report);
        let contents =
            if report == Report::Verdicts { Contents::Verdicts(verdicts) } else { Contents::Narrow(factors.into()) };
        sink(&Findings { report, names: self.names.clone(), timebase: Timebase::WHOLE, contents }).map_err(Stop::Failed)
    }

    fn settings(&mut self) -> SavedSettings {
        SavedSettings {
            owner: Owner::Search,
            patterns: self.query.patterns.iter().map(|pattern| pattern.root.to_string()).collect(),
            report: self.query.report.name().into(),
            measures: Vec::new(),
            context: None,
            by: self.query.by.clone(),
            signal: None,
            alphabets: self.patterns.iter_mut().map(|pattern| pattern.dfa().alphabet()).collect(),
        }
    }
}

impl<P: TracePattern> BatchSearch for TraceSearch<P> {
    fn push(&mut self, batch: &mut Batch, sink: &mut Sink<'_>) -> Result<(), Stop> {
        for column in self.key_column.into_iter().chain([self.event_column]) {
            batch.columns[column].spell_numbers();
        }
        self.dropped.add(std::mem::take(&mut batch.dropped));
        let outcome = self.take_rows(batch, sink);
        self.rows_before += batch.len();
        self.hand_on(1, sink).and(outcome)
    }

    fn end(&mut self, ending: Ending, sink: &mut Sink<'_>) -> Result<(), Stop> {
        self.notes.extend(std::mem::take(&mut self.dropped).note());
        // A trace that may have been cut short has no verdict.
        for key in (0..self.traces.end()).filter(|_| ending != Ending::Flush) {
            self.end_trace(key, ending).map_err(|error| Stop::Failed(error.into()))?;
            self.hand_on(Findings::ENOUGH, sink)?;
        }
        self.hand_on(1, sink)
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        self.compact(true)?;
        let traces = self.traces.iter().map(|(_, name, trace)| SavedTrace {
            key: name.map(|name| name.to_string()),
            last_row: trace.last_row,
            runs: trace.places.iter().map(P::save).collect(),
        });
        let automata = self.patterns.iter_mut().map(|pattern| pattern.dfa().save()).collect();
        let saved = SavedTraces { automata, rows: self.events, traces: traces.collect() };
        Ok(Snapshot::seal(self.settings(), SavedContents::Traces(saved)))
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        let saved = snapshot.open(&self.settings(), &self.query.patterns, &[])?;
        let SavedContents::Traces(saved) = &saved.contents else { return Err(Damaged.into()) };
        let is_keyed = self.key_column.is_some();
        Damaged::unless(saved.automata.len() == self.patterns.len() && saved.rows < u64::MAX / 2)?;
        Damaged::unless(is_keyed || saved.traces.len() == 1)?;
        let mut automata: Vec<_> = self.patterns.iter_mut().map(|pattern| pattern.dfa().clone()).collect();
        let states = automata.iter_mut().zip(&saved.automata).map(|(dfa, saved)| dfa.restore(saved));
        let (states, mut traces) = (states.collect::<Result<Vec<_>, _>>()?, Vec::new());
        for trace in &saved.traces {
            Damaged::unless(trace.runs.len() == states.len() && trace.key.is_some() == is_keyed)?;
            let places = trace.runs.iter().zip(&states).map(|(run, states)| P::restore(run, states, self.query.report));
            let places = places.collect::<Result<_, _>>()?;
            traces.push((trace.key.as_deref().map(Arc::from), Trace { places, last_row: trace.last_row }));
        }
        self.traces = self.traces.restored(traces)?;
        self.quiet = KeyQueue::default();
        self.patterns.iter_mut().zip(automata).for_each(|(pattern, dfa)| *pattern.dfa() = dfa);
        self.events = saved.rows;
        self.bytes = (0..self.traces.end()).map(|key| self.bytes_of(key)).sum();
        (0..self.traces.end()).for_each(|key| self.watch(key));
        Ok(())
    }

    fn take_notes(&mut self) -> Vec<Note> {
        let is_late =
            self.query.report == Report::Verdicts && self.patterns.iter_mut().any(|pattern| !pattern.dfa().exact);
        if is_late && !std::mem::replace(&mut self.has_warned, true) {
            self.notes.push(Note::warning(
                "proving that the pattern can still match passes {--max-states}, so a violation may show late, or as pending",
            ));
        }
        std::mem::take(&mut self.notes)
    }

    fn is_decided(&self) -> bool {
        self.key_column.is_none() && self.traces.get(0).is_some_and(|trace| trace.places.iter().all(P::is_decided))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pattern::Pattern;
    use crate::search::trace_patterns::Monitored;

    #[test]
    fn cached_transitions_give_the_verdict_that_rewriting_does() {
        let (pattern, options): (Pattern, _) = ("(a ; b* ; c)*".parse().unwrap(), events::Options::new());
        let (mut rng, mut cached) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..300 {
            let mut events: Vec<_> =
                (0..20).flat_map(|_| [&["a", "c"][..], &["a", "b", "b", "c"]][rng.usize(..2)]).collect();
            events.remove(rng.usize(..events.len()));
            let (mut dfa, mut place) = (LazyDfa::new(&pattern, &options).unwrap(), Monitored::default());
            let letters: Vec<_> = events.iter().map(|name| dfa.letter(name).unwrap()).collect();
            let mut rest = &letters[..];
            while let [letter, later @ ..] = rest {
                TracePattern::push(&mut dfa, &mut place, *letter, &mut TraceFindings::default()).unwrap();
                let count = dfa.push_cached(&mut place, later.iter().copied());
                cached += count;
                rest = &later[count..];
            }
            let mut monitor = events::Monitor::new(&pattern, &options).unwrap();
            events.iter().for_each(|name| _ = monitor.push(name).unwrap());
            assert_eq!(place.position.verdict(&dfa), monitor.verdict(), "{events:?}");
        }
        assert!(cached > 5000, "{cached}");
    }
}
