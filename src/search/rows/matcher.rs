//! The patterns on the rows of all keys: from blocks to findings.

use std::sync::Arc;

use super::block::{RowBlock, RowListener};
use super::describer::RowDescriber;
use super::output::TimedFindings;
use super::runs::RowRuns;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::eval::{WORD, words};
use crate::pattern::{Bits, ones};
use crate::report::{Contents, Findings, Report, Sink};
use crate::run::Compiled;
use crate::time::Time;
use crate::zone::Timebase;

pub(super) struct RowMatcher {
    compiled: Arc<Compiled>,
    /// There are none for the reports that need only the ends of matches. Each pattern is then a `matched`.
    pub runs: Option<RowRuns>,
    pub describer: Option<RowDescriber>,
    /// By key: its name, and the patterns with a match that ends with its latest row.
    pub keys: Vec<(Option<Arc<str>>, Bits)>,
    output: TimedFindings,
    /// The conditions that have held in some row.
    pub seen: Bits,
}

/// The matcher as a listener. Its sink gets the findings whenever there are enough.
pub(super) struct Matching<'a, 's> {
    pub matcher: &'a mut RowMatcher,
    pub sink: &'a mut Sink<'s>,
}

impl RowMatcher {
    pub fn new(compiled: &Arc<Compiled>, describer: Option<RowDescriber>) -> Self {
        let runs = (!compiled.settings.report.needs_only_ends()).then(|| RowRuns::new(compiled.clone()));
        Self {
            compiled: compiled.clone(),
            runs,
            describer,
            keys: Vec::new(),
            output: TimedFindings::default(),
            seen: Bits::default(),
        }
    }

    /// What counts against the limit on memory.
    pub fn bytes(&self) -> usize {
        self.runs.as_ref().map_or(0, RowRuns::bytes) + self.describer.as_ref().map_or(0, |describer| describer.bytes)
    }

    /// Shows `sink` the findings so far, if there are at least so many.
    #[inline]
    pub fn hand_on(&mut self, least: usize, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        if let Some(found) = self.runs.as_mut().map(RowRuns::found).filter(|found| found.zones.len() >= least) {
            let contents = Contents::Narrow(std::mem::take(found).into());
            sink(&Findings {
                report: Report::Zones,
                names: self.compiled.names.clone(),
                timebase: Timebase::WHOLE,
                contents,
            })?;
        }
        if self.output.found.len() >= least { self.output.hand_on(&self.compiled, sink) } else { Ok(()) }
    }
}

impl Matching<'_, '_> {
    /// Reports the rows with which matches end, or at which that starts or stops.
    fn report_ends(&mut self, block: &RowBlock<'_>, ends: &super::Truths) -> Result<(), Diagnostic> {
        let compiled = self.matcher.compiled.clone();
        let (is_signal, is_labelled) =
            (compiled.settings.report == Report::Signal, block.keys.is_some() || compiled.parts.len() > 1);
        for rows in words(block.numbers.len()) {
            let RowMatcher { keys, output, .. } = &mut *self.matcher;
            let word = |pattern: usize| ends.word_from(compiled.parts[pattern].shared_numbers[0], rows.start);
            let any = if is_signal {
                u64::MAX
            } else {
                (0..compiled.parts.len()).fold(0, |any, pattern| any | word(pattern))
            };
            for place in ones(any & u64::MAX >> (WORD - rows.len())) {
                let (row, (name, matching)) = (rows.start + place, &mut keys[block.key(rows.start + place)]);
                for pattern in 0..compiled.parts.len() {
                    let is_end = word(pattern) >> place & 1 == 1;
                    if is_end != matching.get(pattern) {
                        matching.set(pattern, is_end && is_signal);
                        (0..2).for_each(|_| output.times.push_from(block.times, block.values.rows().start + row));
                        output.add(is_end);
                        if is_labelled {
                            output.found.label(pattern, name.as_ref());
                        }
                    }
                }
            }
            self.matcher.hand_on(Findings::ENOUGH, self.sink)?;
        }
        Ok(())
    }

    /// Passes on what the engine has just found in the rows of a key. No later row comes before `now`, if that is given.
    #[inline]
    fn collect(&mut self, key: usize, rows: i64, now: Option<&Time>) -> Result<(), Diagnostic> {
        if let RowMatcher { runs: Some(runs), describer: Some(describer), output, .. } = &mut *self.matcher {
            describer.describe(key, (rows, now), runs.found(), output, self.sink)?;
        }
        self.matcher.hand_on(Findings::ENOUGH, self.sink)
    }

    /// Lets the describer drop the rows of a key that no finding needs any more.
    fn shorten_log(&mut self, key: usize, rows: i64) -> Result<(), Diagnostic> {
        self.matcher.runs.iter_mut().try_for_each(|runs| runs.release(key, None))?;
        self.collect(key, rows, None)?;
        if let RowMatcher { runs: Some(runs), describer: Some(describer), .. } = &mut *self.matcher {
            describer.shorten(key, &runs.cuts(key));
        }
        Ok(())
    }

    fn logged_rows(&self, key: usize) -> i64 {
        self.matcher.describer.as_ref().map_or(0, |describer| describer.rows_of(key))
    }
}

impl RowListener for Matching<'_, '_> {
    fn open(&mut self, key: usize, name: Option<&Arc<str>>) {
        let RowMatcher { runs, describer, keys, .. } = &mut *self.matcher;
        keys.resize_with(keys.len().max(key + 1), Default::default);
        keys[key] = (name.cloned(), Bits::default());
        runs.iter_mut().for_each(|runs| runs.open(key, name.cloned()));
        describer.iter_mut().for_each(|describer| describer.open(key, name));
    }

    fn rows(&mut self, block: &RowBlock<'_>) -> Result<(), Diagnostic> {
        let compiled = self.matcher.compiled.clone();
        let holds = block.truths_of(compiled.conditions.present.conditions.iter().map(|(_, formula)| formula));
        if self.matcher.runs.is_none() {
            return self.report_ends(block, &holds);
        }
        let mut mask = Bits::default();
        for (key, rows) in block.runs_of_keys() {
            let is_crowded =
                self.matcher.describer.as_mut().is_some_and(|describer| describer.add_rows(key, block, rows.clone()));
            for row in rows.clone() {
                let RowMatcher { runs: Some(runs), describer, seen, .. } = &mut *self.matcher else { break };
                holds.mask_at(row, &mut mask);
                seen.add_all(&mask);
                let is_waiting = describer.as_mut().is_some_and(|describer| describer.add_mask(key, &mask));
                let outcome = runs.row(key, &mask, || block.time(row));
                if is_waiting || runs.found().len() > 0 {
                    self.collect(key, block.numbers[row] + 1, None)?;
                }
                outcome?;
            }
            if is_crowded {
                self.shorten_log(key, block.numbers[rows.end - 1] + 1)?;
            }
        }
        let limit = compiled.settings.max_memory;
        if self.matcher.bytes() > limit { Err(Error::TooMuchMemory { limit }.into()) } else { Ok(()) }
    }

    fn reach(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic> {
        self.matcher.runs.iter_mut().try_for_each(|runs| runs.release(key, Some(time)))?;
        self.collect(key, self.logged_rows(key), Some(time))
    }

    fn deadline(&mut self, key: usize, now: &Time) -> Option<Time> {
        let of_rows = self.matcher.describer.as_ref()?.deadline(key);
        self.matcher.runs.as_mut()?.deadline(key, now).into_iter().chain(of_rows).min()
    }

    fn close(&mut self, key: usize) -> Result<(), Diagnostic> {
        self.matcher.runs.iter_mut().try_for_each(|runs| runs.close(key))?;
        self.collect(key, i64::MAX, None)?;
        self.matcher.describer.iter_mut().for_each(|describer| describer.close(key));
        self.matcher.keys[key].0 = None;
        Ok(())
    }
}
