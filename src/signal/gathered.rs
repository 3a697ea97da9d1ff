//! The changes in many rows of one or more signals, gathered so that a listener can take them in an order of its own.
//!
//! This is a fast way to [`ChangeFinder::row`] for each of those rows. Nothing takes effect until the listener has
//! agreed to take them.

use std::ops::Range;

use super::changes::ChangeFinder;
use crate::eval::Masks;
use crate::pattern::Bits;
use crate::time::Time;

/// Stands for no row, and for no signal.
const NONE: u32 = u32::MAX;

/// A signal that has rows among those gathered.
#[derive(Clone, Debug)]
pub(crate) struct GatheredSignal {
    pub key: usize,
    pub first_row: u32,
    pub last_row: u32,
    /// The time and the mask of its latest row, and the mask of its latest change.
    ticks: i64,
    mask: Bits,
    heard: Bits,
}

#[derive(Clone, Debug)]
pub(crate) struct GatheredChange {
    /// Its place among the signals.
    pub signal: u32,
    /// The first row of that signal with a later time, which settles it.
    pub settled_by: u32,
    pub ticks: i64,
    pub mask: Bits,
    pub before: Bits,
}

#[derive(Debug, Default)]
pub(crate) struct Gathered {
    pub signals: Vec<GatheredSignal>,
    /// In the order in which they are settled.
    pub changes: Vec<GatheredChange>,
    /// If there are keys: by row, the next of its signal.
    next_rows: Vec<u32>,
    /// By key, its place among the signals.
    places: Vec<u32>,
    seen: Bits,
    first_hidden: Option<i64>,
}

impl GatheredSignal {
    /// Takes a row that may be news: the signal is not settled, or the mask is another.
    #[inline(always)]
    fn take_row(&mut self, (place, row): (u32, u32), ticks: i64, mask: &Bits, changes: &mut Vec<GatheredChange>) {
        if self.ticks < ticks && self.mask != self.heard {
            let before = std::mem::replace(&mut self.heard, self.mask.clone());
            changes.push(GatheredChange {
                signal: place,
                settled_by: row,
                ticks: self.ticks,
                mask: self.mask.clone(),
                before,
            });
        }
        self.ticks = ticks;
        self.mask.clone_from(mask);
    }
}

impl Gathered {
    pub(super) fn clear(&mut self) {
        self.signals.drain(..).for_each(|signal| self.places[signal.key] = NONE);
        self.changes.clear();
        self.next_rows.clear();
        self.seen.clear();
        self.first_hidden = None;
    }

    /// The row of `signal` that is so many after `row`, or its last.
    pub fn row_after(&self, signal: &GatheredSignal, row: u32, count: u32) -> u32 {
        if self.next_rows.is_empty() {
            return signal.last_row.min(row.saturating_add(count));
        }
        let later =
            std::iter::successors(Some(row), |row| (*row < signal.last_row).then(|| self.next_rows[*row as usize]));
        later.take(count as usize + 1).last().unwrap_or(row)
    }

    /// Starts on a signal at its first row, unless its unsettled change is not at a whole tick.
    #[inline(never)]
    fn add_signal(&mut self, finder: &ChangeFinder, key: usize, row: u32, per_unit: i64) -> Option<u32> {
        let own = &finder.signals[key];
        let ticks = if finder.is_settled(key) { i64::MIN } else { own.time.ticks(per_unit.into())?.try_into().ok()? };
        self.places.resize(self.places.len().max(key + 1), NONE);
        self.places[key] = self.signals.len() as u32;
        self.signals.push(GatheredSignal {
            key,
            first_row: row,
            last_row: row,
            ticks,
            mask: own.mask.clone(),
            heard: own.heard.clone(),
        });
        Some(self.places[key])
    }

    /// Adds some `rows` of the block that `masks` has, which follow those that it has had. It declines if it cannot.
    pub(super) fn add(
        &mut self,
        finder: &ChangeFinder,
        rows: Range<usize>,
        (ticks, per_unit): (&[i64], i64),
        keys: Option<&[u32]>,
        masks: &Masks,
    ) -> Option<()> {
        self.next_rows.resize(keys.map_or(0, |_| rows.end), NONE);
        let (mut mask, mut change, mut row) = (Bits::default(), masks.change_at(rows.start), rows.start);
        while row < rows.end {
            masks.get(change, &mut mask);
            self.seen.add_all(&mask);
            change += 1;
            let end = masks.rows.get(change).map_or(rows.end, |next| rows.end.min(*next as usize));
            while row < end {
                let key = keys.map_or(0, |keys| keys[row] as usize);
                let place = match self.places.get(key) {
                    Some(&place) if place != NONE => place,
                    _ => self.add_signal(finder, key, row as u32, per_unit)?,
                };
                let signal = &mut self.signals[place as usize];
                if let Some(next) = self.next_rows.get_mut(signal.last_row as usize) {
                    *next = row as u32;
                }
                if signal.mask != mask || signal.mask != signal.heard {
                    if signal.ticks == ticks[row]
                        && self.first_hidden.is_none()
                        && finder.undoes(&signal.mask, &signal.heard, &mask)
                    {
                        self.first_hidden = Some(ticks[row]);
                    }
                    signal.take_row((place, row as u32), ticks[row], &mask, &mut self.changes);
                } else if keys.is_none() {
                    row = end - 1;
                }
                signal.last_row = row as u32;
                row += 1;
            }
        }
        Some(())
    }

    /// Brings `finder` up to date, once the listener has taken all that is gathered.
    pub(super) fn commit(&self, finder: &mut ChangeFinder, (ticks, per_unit): (&[i64], i64)) {
        let time_of = |ticks: i64| Time::fraction(ticks.into(), per_unit.into());
        for signal in &self.signals {
            let own = &mut finder.signals[signal.key];
            own.time = time_of(ticks[signal.last_row as usize]);
            own.mask.clone_from(&signal.mask);
            own.heard.clone_from(&signal.heard);
            finder.forget_deadline(signal.key);
        }
        finder.seen.add_all(&self.seen);
        finder.first_hidden = finder.first_hidden.take().or(self.first_hidden.map(time_of));
    }
}
