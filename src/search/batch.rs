//! Rows in bulk, as the readers hand them over, and findings in bulk, as the printer takes them.

use std::ops::Range;
use std::sync::Arc;

use super::{Search, Tier, on_core};
use crate::error::Error;
use crate::pattern::Bits;
use crate::report::{Findings, Ticks};
use crate::time::Time;
use crate::zone::Bound;

#[derive(Debug, Default)]
pub(crate) struct Batch {
    pub events: Vec<Event>,
    /// The numerator of a time, and a mask, for each row of an [`Event::Rows`].
    pub rows: Vec<(i64, u64)>,
}

#[derive(Debug)]
pub(crate) enum Event {
    Open {
        key: usize,
        name: Option<Arc<str>>,
        time: Time,
    },
    Row {
        key: usize,
        time: Time,
        mask: Bits,
    },
    /// Many rows of signal 0, whose times have one denominator.
    Rows {
        denominator: i64,
        rows: Range<usize>,
    },
    /// Report what the signal's rows so far decide.
    CatchUp {
        key: usize,
    },
    Close {
        key: usize,
    },
}

impl Batch {
    /// Each row's time and mask, whatever its signal.
    pub fn each_row(&self) -> Vec<(Time, Bits)> {
        let mut all = Vec::new();
        for event in &self.events {
            match event {
                Event::Row { time, mask, .. } => all.push((time.clone(), mask.clone())),
                Event::Rows { denominator, rows } => all.extend(self.rows[rows.clone()].iter().map(|(time, mask)| {
                    (Time::fraction((*time).into(), (*denominator).into()), Bits::from_word(*mask))
                })),
                _ => {}
            }
        }
        all
    }
}

impl Search {
    /// Takes a batch, and gives `emit` all that it decides, even if it ends in an error.
    /// `emit` may give back findings that it is done with, to have their memory used again.
    pub fn run<E: From<Error>>(
        &mut self,
        batch: &Batch,
        emit: &mut impl FnMut(Findings) -> Result<Option<Findings>, E>,
    ) -> Result<(), E> {
        let mut take = |event: &Event| -> Result<(), E> {
            match event {
                Event::Open { key, name, time } => self.open(*key, name.clone(), time),
                Event::Row { key, time, mask } => self.row(*key, time, mask.clone())?,
                Event::CatchUp { key } => on_core!(&mut self.tier, core => core.catch_up(*key))?,
                Event::Close { key } => self.close(*key)?,
                Event::Rows { denominator, rows } => {
                    self.rows((*denominator).into(), &batch.rows[rows.clone()], emit)?;
                }
            }
            self.hand_on(Findings::BATCH, emit)
        };
        let outcome = batch.events.iter().try_for_each(&mut take);
        self.hand_on(1, emit).and(outcome)?;
        Ok(on_core!(&mut self.tier, core => core.check_total(batch.events.len()))?)
    }

    fn rows<E: From<Error>>(
        &mut self,
        denominator: i128,
        mut rows: &[(i64, u64)],
        emit: &mut impl FnMut(Findings) -> Result<Option<Findings>, E>,
    ) -> Result<(), E> {
        let mut segments = Vec::new();
        while let [(first, mask), ..] = *rows {
            self.row(0, &Time::fraction(first.into(), denominator), Bits::from_word(mask))?;
            // TimeSet do not decrease, so if the first and the last are in range, all are.
            let ruler = self.ruler;
            let measure = |numerator: i64| ruler.measure(numerator.into(), denominator);
            let start = measure(rows[rows.len() - 1].0).and(measure(first));
            while let (Tier::Narrow(core), Some(start), [_, _, ..]) = (&mut self.tier, start, rows) {
                let ticks = move |numerator: i64| start + 2 * (numerator - first) * ruler.factor;
                rows = &rows[core.rows(rows, ticks, &mut segments)? - 1..];
                self.hand_on(Findings::BATCH, emit)?;
            }
            rows = &rows[1..];
            self.hand_on(Findings::BATCH, emit)?;
        }
        Ok(())
    }

    #[inline]
    fn hand_on<E>(
        &mut self,
        least: usize,
        emit: &mut impl FnMut(Findings) -> Result<Option<Findings>, E>,
    ) -> Result<(), E> {
        if on_core!(&self.tier, core => core.found.len()) < least {
            return Ok(());
        }
        let timebase = self.timebase();
        let ticks = match &mut self.tier {
            Tier::Narrow(core) => Ticks::Narrow(std::mem::take(&mut core.found)),
            Tier::Wide(core) => Ticks::Exact(core.found.take().map(|bound| bound.to_exact(timebase.scale))),
            Tier::Exact(core) => Ticks::Exact(core.found.take()),
        };
        let spent = emit(Findings { timebase, ticks })?.map(|findings| findings.ticks);
        if let (Tier::Narrow(core), Some(Ticks::Narrow(spent))) = (&mut self.tier, spent) {
            core.found = spent;
            core.found.clear();
        }
        Ok(())
    }
}
