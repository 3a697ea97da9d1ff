//! The engines as a listener, with whatever describes their findings.

use std::sync::Arc;

use super::describe::Describer;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::pattern::Bits;
use crate::report::{Findings, Sink};
use crate::run::Engines;
use crate::signal::{Gathered, Listener, OutputRows, Values};
use crate::time::Time;

pub(crate) struct Searcher<'a, 's> {
    pub engines: &'a mut Engines,
    pub describer: Option<&'a mut Describer>,
    /// It gets the findings whenever there are enough. The owner takes the rest, or without a sink all of them.
    pub sink: Option<&'a mut Sink<'s>>,
}

impl Searcher<'_, '_> {
    /// Takes a step by which a signal is known up to `time`.
    #[inline]
    fn step(
        &mut self,
        key: usize,
        time: &Time,
        step: impl FnOnce(&mut Engines) -> Result<(), Error>,
    ) -> Result<(), Diagnostic> {
        let stepped = step(self.engines);
        if let Some(describer) = &mut self.describer {
            describer.describe(key, time, self.engines, self.sink.as_deref_mut())?;
        }
        stepped?;
        self.hand_on_if_enough()
    }

    #[inline]
    fn hand_on_if_enough(&mut self) -> Result<(), Diagnostic> {
        match &mut self.sink {
            Some(sink) if self.engines.waiting() >= Findings::ENOUGH => self.engines.hand_on(sink),
            _ => Ok(()),
        }
    }

    fn with_describer(&mut self, action: impl FnOnce(&mut Describer)) -> Result<(), Diagnostic> {
        let Some(describer) = &mut self.describer else { return Ok(()) };
        action(describer);
        Ok(describer.check_memory()?)
    }
}

impl Listener for Searcher<'_, '_> {
    fn open(&mut self, key: usize, name: Option<&Arc<str>>, time: &Time) {
        self.engines.open(key, name.cloned(), time);
        self.describer.iter_mut().for_each(|describer| describer.open(key, name));
    }

    fn outputs(&mut self, key: usize, time: &Time, values: &Values<'_>) -> Result<(), Diagnostic> {
        self.with_describer(|describer| describer.add_values(key, time, values))
    }

    fn output_rows(&mut self, rows: &OutputRows<'_>) -> Result<(), Diagnostic> {
        self.with_describer(|describer| describer.add_rows(rows))
    }

    fn next_crowded(&mut self) -> Option<(usize, Time)> {
        self.describer.as_mut()?.next_crowded()
    }

    fn catch_up(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic> {
        self.step(key, time, |engines| engines.catch_up(key, time))?;
        let cuts = self.engines.cuts(key);
        self.with_describer(|describer| describer.shorten(key, cuts.as_deref()))
    }

    #[inline]
    fn change(&mut self, key: usize, time: &Time, mask: &Bits, before: &Bits) -> Result<(), Diagnostic> {
        self.with_describer(|describer| describer.add_change(key, time, mask))?;
        self.step(key, time, |engines| engines.change(key, time, mask, before))
    }

    /// This is the one place that chooses between the online engine's two runners.
    fn changes(&mut self, mut changes: &[(i64, u64)], per_unit: i64, mut before: u64) -> Result<(), Diagnostic> {
        let time_of = |ticks: i64| Time::fraction(ticks.into(), per_unit.into());
        if let Some((last, _)) = changes.last() {
            self.engines.narrow_if_possible(&time_of(*last), per_unit.into());
        }
        while let [(ticks, mask), later @ ..] = changes {
            self.change(0, &time_of(*ticks), &Bits::from_word(*mask), &Bits::from_word(before))?;
            if self.engines.prepare_segments(changes, per_unit).is_some() {
                if let Some(describer) = self.describer.as_mut().filter(|describer| describer.has_parts()) {
                    later
                        .iter()
                        .for_each(|(ticks, mask)| describer.add_change(0, &time_of(*ticks), &Bits::from_word(*mask)));
                }
                let mut done = 0;
                while done < later.len() {
                    let taken = self.engines.take_segments(done);
                    done += taken.as_ref().unwrap_or(&0);
                    self.step(0, &time_of(changes[done].0), |_| taken.map(drop))?;
                }
                return Ok(());
            }
            before = *mask;
            changes = later;
        }
        Ok(())
    }

    fn rows_to_gather(&self, has_keys: bool) -> usize {
        if self.describer.is_some() { 0 } else { self.engines.rows_to_gather(has_keys) }
    }

    fn gathered(&mut self, gathered: &Gathered, ticks: (&[i64], i64)) -> Result<bool, Diagnostic> {
        let Some(rows) = self.engines.rows(gathered, ticks) else { return Ok(false) };
        let mut is_new = true;
        while self.engines.interleave(rows, std::mem::take(&mut is_new))? {
            self.hand_on_if_enough()?;
        }
        self.hand_on_if_enough().map(|()| true)
    }

    #[inline]
    fn reach(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic> {
        self.step(key, time, |engines| engines.reach(key, time))
    }

    fn deadline(&mut self, key: usize) -> Option<Time> {
        self.engines
            .deadline(key)
            .into_iter()
            .chain(self.describer.as_ref().and_then(|describer| describer.deadline(key)))
            .min()
    }

    fn has_deadline(
        &mut self,
        key: usize,
        time: &Time,
        (mask, _): (&Bits, &Values<'_>),
        until: &Time,
    ) -> Result<bool, Diagnostic> {
        Ok(self.engines.starts_to_match(key, time, mask, until))
    }

    fn pause(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic> {
        self.step(key, time, |engines| engines.pause(key, time))
    }

    fn close(&mut self, key: usize, time: &Time, mask: &Bits) -> Result<(), Diagnostic> {
        self.with_describer(|describer| describer.end_signal(key, time, mask))?;
        self.step(key, time, |engines| engines.close(key, time, mask))?;
        self.with_describer(|describer| describer.close(key))
    }
}
