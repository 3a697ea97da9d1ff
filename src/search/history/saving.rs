//! History in a saved state.

use std::sync::Arc;

use super::lookback::{MatchEnds, Memory, text_bytes_of};
use super::mean::MovingMean;
use super::{History, Past};
use crate::eval::{Lookback, ValueSlot};
use crate::pattern::{Bits, Number, Value};
use crate::report::Transition;
use crate::run::{Compiled, Engines};
use crate::state::{
    Damaged, HistoryLegend, SavedHistory, SavedMemory, SavedSignal, SavedSignals, SavedValue, renumbering,
};
use crate::time::Time;

fn save_slot(slot: &ValueSlot) -> SavedValue {
    SavedValue::from(&slot.get())
}

fn restore_slot(saved: &SavedValue) -> Result<ValueSlot, Damaged> {
    saved.to_value().map(ValueSlot::of)
}

fn restore_number(saved: &SavedValue) -> Result<Option<Number>, Damaged> {
    saved.to_value()?.number().map_err(|_| Damaged)
}

/// Fails unless the times are in order, and none is after `latest`.
fn check_times<T>(entries: &[(Time, T)], latest: &Time) -> Result<(), Damaged> {
    Damaged::unless(entries.iter().map(|(time, _)| time).chain([latest]).is_sorted())
}

/// For each item of `today`, its index in `saved`.
fn places(saved: &[String], today: &[String]) -> Result<Vec<usize>, Damaged> {
    renumbering(today, saved)
}

impl History {
    pub fn legend(&self) -> HistoryLegend {
        let conditions = &self.compiled.conditions;
        let legend = |lookback: &Lookback| match lookback {
            Lookback::Matched(pattern, _) => self.compiled.matched[*pattern].legends().pop(),
            _ => None,
        };
        HistoryLegend {
            inputs: conditions.tracked_labels.clone(),
            lookbacks: conditions.lookback_labels.clone(),
            patterns: conditions.lookbacks.iter().map(legend).collect(),
        }
    }

    pub fn save(&self, key: usize) -> Option<Box<SavedHistory>> {
        let past = self.pasts.get(key)?.as_ref()?;
        let memories = past.memories.iter().zip(&self.compiled.conditions.lookbacks);
        Some(Box::new(SavedHistory {
            now: past.now.clone(),
            inputs: past.inputs.iter().map(save_slot).collect(),
            holding: past.plain.members().collect(),
            has_change: past.has_change,
            has_row: past.has_row,
            next_change: past.next_change.clone(),
            memories: memories.map(|(memory, lookback)| self.save_memory(key, memory, lookback)).collect(),
        }))
    }

    fn save_memory(&self, key: usize, memory: &Memory, lookback: &Lookback) -> SavedMemory {
        let number = |number: &Number| SavedValue::from(&number.clone().into_value());
        match (memory, lookback) {
            (Memory::Hold { latest }, _) => SavedMemory::Hold { latest: save_slot(latest) },
            (Memory::Previous { current, previous }, _) => {
                SavedMemory::Previous { current: save_slot(current), previous: save_slot(previous) }
            }
            (Memory::OddChanges { current, is_odd }, _) => {
                SavedMemory::OddChanges { current: save_slot(current), is_odd: *is_odd }
            }
            (Memory::Ago { shown, coming, .. }, _) => SavedMemory::Ago {
                shown: save_slot(shown),
                coming: coming.iter().map(|(due, value)| (due.clone(), value.into())).collect(),
            },
            (Memory::Extreme { current, earlier }, _) => SavedMemory::Extreme {
                current: current.as_ref().map_or(SavedValue::Unknown, number),
                earlier: earlier.iter().map(|(leaves, value)| (leaves.clone(), number(value))).collect(),
            },
            (Memory::Mean(mean), _) => SavedMemory::Mean {
                result: (&Value::Float(mean.result)).into(),
                pieces: mean.pieces().map(|(start, value)| (start.clone(), (&Value::Float(value)).into())).collect(),
                older: mean.older,
            },
            (Memory::Matched(MatchEnds { coming, is_open, last, .. }), Lookback::Matched(pattern, _)) => {
                SavedMemory::Matched {
                    runs: self.engines[*pattern].save(key),
                    coming: coming.iter().map(|next| (next.time.clone(), next.matched)).collect(),
                    is_open: *is_open,
                    last: last.clone(),
                }
            }
            _ => SavedMemory::Nothing,
        }
    }

    /// The history of saved signals, which are numbered from 0. `heard` gives the mask that it last passed on.
    pub fn restore(
        compiled: &Arc<Compiled>,
        saved: &SavedSignals,
        heard: &dyn Fn(usize) -> Bits,
    ) -> Result<Option<Self>, Damaged> {
        let Some(mut history) = Self::new(compiled) else { return Ok(None) };
        let (conditions, legend) = (&compiled.conditions, saved.history.as_ref().ok_or(Damaged)?);
        let numbers = renumbering(&saved.conditions, &conditions.labels)?;
        let (inputs, lookbacks) = (
            places(&legend.inputs, &conditions.tracked_labels)?,
            places(&legend.lookbacks, &conditions.lookback_labels)?,
        );
        let pasts = saved.signals.iter().map(|signal| {
            let past = signal
                .history
                .as_deref()
                .filter(|past| past.inputs.len() == inputs.len() && past.memories.len() == lookbacks.len());
            let next_change = signal.unsettled_since.as_ref().unwrap_or(saved.time_reached(signal));
            past.filter(|past| past.now <= *next_change && signal.runs.iter().all(|run| run.now <= past.now))
                .ok_or(Damaged)
        });
        let pasts = pasts.collect::<Result<Vec<_>, _>>()?;
        for (lookback, place) in conditions.lookbacks.iter().zip(&lookbacks) {
            let Lookback::Matched(pattern, _) = lookback else { continue };
            let signal = |past: &&SavedHistory| match &past.memories[*place] {
                SavedMemory::Matched { runs, .. } => {
                    Ok(SavedSignal { time: past.now.clone(), runs: runs.clone(), ..SavedSignal::default() })
                }
                _ => Err(Damaged),
            };
            let legends = legend.patterns.get(*place).into_iter().flatten().cloned().collect();
            let own = SavedSignals {
                legends,
                signals: pasts.iter().map(signal).collect::<Result<_, _>>()?,
                ..SavedSignals::default()
            };
            history.engines[*pattern] = Engines::restore(&compiled.matched[*pattern], &own)?;
        }
        history.pasts.resize_with(pasts.len(), || None);
        for (key, saved) in pasts.into_iter().enumerate() {
            let memory = |(lookback, place): (&Lookback, &usize)| {
                history.restore_memory(key, &saved.memories[*place], lookback, &saved.now)
            };
            let past = Past {
                now: saved.now.clone(),
                inputs: inputs.iter().map(|place| restore_slot(&saved.inputs[*place])).collect::<Result<_, _>>()?,
                plain: saved
                    .holding
                    .iter()
                    .map(|index| numbers.get(*index).copied())
                    .collect::<Option<Bits>>()
                    .ok_or(Damaged)?,
                has_change: saved.has_change,
                has_row: saved.has_row,
                memories: conditions.lookbacks.iter().zip(&lookbacks).map(memory).collect::<Result<_, _>>()?,
                next_change: saved.next_change.clone(),
                heard: heard(key),
                bytes: 0,
            };
            history.keep(key, Box::new(past));
        }
        Ok(Some(history))
    }

    fn restore_memory(
        &self,
        key: usize,
        saved: &SavedMemory,
        lookback: &Lookback,
        now: &Time,
    ) -> Result<Memory, Damaged> {
        Ok(match (saved, lookback) {
            (SavedMemory::Hold { latest }, Lookback::Hold(_)) => Memory::Hold { latest: restore_slot(latest)? },
            (SavedMemory::Previous { current, previous }, Lookback::Previous(_)) => {
                Memory::Previous { current: restore_slot(current)?, previous: restore_slot(previous)? }
            }
            (SavedMemory::OddChanges { current, is_odd }, Lookback::OddChanges(_)) => {
                Memory::OddChanges { current: restore_slot(current)?, is_odd: *is_odd }
            }
            (SavedMemory::Ago { shown, coming }, Lookback::Ago(_, length)) => {
                check_times(coming, &(now + length))?;
                let coming = coming.iter().map(|(due, value)| Ok((due.clone(), value.to_value()?))).collect::<Result<
                    Vec<_>,
                    Damaged,
                >>(
                )?;
                let text_bytes = coming.iter().map(|(_, value)| text_bytes_of(value)).sum();
                Memory::Ago { shown: restore_slot(shown)?, coming: coming.into(), text_bytes }
            }
            (SavedMemory::Extreme { current, earlier }, Lookback::Extreme(_, _, length)) => {
                check_times(earlier, &(now + length))?;
                let earlier =
                    earlier.iter().map(|(leaves, value)| Ok((leaves.clone(), restore_number(value)?.ok_or(Damaged)?)));
                Memory::Extreme { current: restore_number(current)?, earlier: earlier.collect::<Result<_, Damaged>>()? }
            }
            (SavedMemory::Mean { result, pieces, older }, Lookback::Mean(..)) => {
                check_times(pieces, now)?;
                let mut mean = MovingMean::restore(pieces, *older)?;
                mean.result = result.to_float()?;
                Memory::Mean(mean)
            }
            (SavedMemory::Nothing, Lookback::During(_)) => Memory::During(None),
            (SavedMemory::Matched { coming, is_open, last, .. }, Lookback::Matched(pattern, _)) => {
                check_times(coming, now)?;
                let coming =
                    coming.iter().map(|(time, matched)| Transition { time: time.clone(), matched: *matched }).collect();
                Memory::Matched(MatchEnds {
                    heard: self.engines[*pattern].mask(key),
                    coming,
                    is_open: *is_open,
                    last: last.clone(),
                })
            }
            _ => return Err(Damaged),
        })
    }
}
