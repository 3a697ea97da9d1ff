//! The timeline in a saved state.

use std::sync::Arc;

use super::input_clock::InputClock;
use super::replay::Replay;
use super::{NONE, Timeline};
use crate::batch::ValueSlot;
use crate::state::{Damaged, SavedClock, SavedSignal, SavedSignals, SavedValue};

impl Timeline {
    /// Each key with its number, and with what the timeline knows of it.
    pub fn save_keys(&self) -> impl Iterator<Item = (usize, SavedSignal)> {
        self.signals.iter().map(|(key, name, last)| {
            let values = self.values_of(key).map(|value| SavedValue::from(&value)).collect();
            let (name, ties) = (name.map(|name| name.to_string()), self.ties.get(key).cloned());
            (key, SavedSignal { key: name, time: last.clone(), values, ties, ..SavedSignal::default() })
        })
    }

    /// Adds to `saved` what the timeline knows of all keys together.
    pub fn save(&self, saved: SavedSignals) -> SavedSignals {
        SavedSignals {
            refused: self.refused.iter().cloned().collect(),
            has_other_columns: self.replay.has_other_columns && !self.replay.is_over(),
            clock: self.save_clock(),
            rows_at_latest_time: self.clock.rows_at_latest,
            ..saved
        }
    }

    pub(super) fn save_clock(&self) -> SavedClock {
        let InputClock { now, latest_row, forgotten_until, .. } = &self.clock;
        SavedClock { now: now.clone(), latest_row: latest_row.clone(), forgotten_until: forgotten_until.clone() }
    }

    /// A timeline with the same rules, and the signals of a saved state.
    pub fn restored(&self, saved: &SavedSignals) -> Result<Self, Damaged> {
        let SavedSignals { signals, clock, .. } = saved;
        let mut new = Self { replay: Replay::of(saved, &self.rules), ..Self::new(self.rules.clone()) };
        let rows = signals.iter().map(|signal| (signal.key.as_deref().map(Arc::from), signal.time.clone()));
        new.signals = self.signals.restored(rows.collect())?;
        new.last_row = vec![NONE; signals.len()];
        if self.rules.are_events {
            new.ties = signals.iter().map(|signal| signal.ties.clone().unwrap_or_default()).collect();
        }
        new.refused = saved.refused.iter().cloned().collect();
        new.clock.rows_at_latest = saved.rows_at_latest_time;
        new.clock.now.clone_from(&clock.now);
        new.clock.latest_row.clone_from(&clock.latest_row);
        new.clock.forgotten_until.clone_from(&clock.forgotten_until);
        for (key, SavedSignal { key: name, time, values, .. }) in signals.iter().enumerate() {
            Damaged::unless(
                values.len() == self.rules.all_places.len() && name.is_some() == self.rules.key_column.is_some(),
            )?;
            Damaged::unless(clock.now.as_ref().map_or(!self.rules.shares_clock, |now| time <= now))?;
            new.values.clear(key);
            for (variable, value) in values.iter().map(SavedValue::to_value).enumerate() {
                new.values.set(key, variable, value?);
            }
            let serials = &new.values.of(key)[self.rules.places.len()..];
            new.serial = serials.iter().map(ValueSlot::plain_float).fold(new.serial, f64::max);
            new.watch(key, time);
            if new.is_in_gap(time) {
                new.clock.to_expire.set(key, None);
            }
        }
        Damaged::unless(self.rules.shares_clock || clock.now.is_none()).map(|()| new)
    }
}
