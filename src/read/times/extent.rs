//! Where a restarted input starts, if its first time could stand for several.
//!
//! A date with no year comes once a year, and a local time twice when the clocks go back. Later rows are placed by those
//! before them, so a replay gives them their old times as long as the first row gets its own.

use crate::batch::Late;
use crate::diagnostic::Note;
use crate::read::layout::Wanted;
use crate::state::SavedExtent;
use crate::time::{Time, Unit};

/// At most this many gaps are remembered, the longest. That covers every gap of a short input, and the nights or the
/// weekends of a long one.
const MAX_GAPS: usize = 64;

/// The times that this run and those before it have read.
#[derive(Clone, Debug, Default)]
pub(super) struct Extent {
    pub saved: Option<SavedExtent>,
    /// Whether no row has been read since a restart, and whether the first one may be replayed.
    is_restarting: bool,
    may_replay: bool,
    /// A gap is only remembered if it is longer than this.
    shortest_gap: Time,
    /// How much earlier than the first a later row may have been.
    lateness: Time,
}

/// The time that the first row after a restart is given.
pub(super) struct Placement {
    pub time: Time,
    pub is_replay: bool,
    /// Whether another time fits too, and would give other findings.
    pub is_doubtful: bool,
}

impl Placement {
    /// The warning to give if the placement is doubtful. `shown` is the time as it is printed.
    pub fn note(&self, shown: impl std::fmt::Display) -> Option<Note> {
        let reading = if self.is_replay { "replays earlier rows" } else { "goes on with new rows" };
        let text = format!(
            "the input could be a replay or new rows; it is taken to start at {shown}, and so {reading}; times with a year and an offset leave no doubt"
        );
        self.is_doubtful.then(|| Note::warning(text))
    }
}

impl Extent {
    pub fn new(saved: Option<SavedExtent>, wanted: &Wanted<'_>) -> Self {
        let is_restarting = wanted.is_restart && saved.is_some();
        Self {
            saved,
            is_restarting,
            may_replay: is_restarting && wanted.projection.late == Late::Skip,
            shortest_gap: Time::ZERO,
            lateness: wanted.projection.lateness_in(&Unit::SECOND),
        }
    }

    /// The extent before the restart, if the next row is the first since then and may be replayed.
    pub fn before_replay(&self) -> Option<&SavedExtent> {
        self.saved.as_ref().filter(|_| self.may_replay)
    }

    /// Takes the time of the next row.
    pub fn add(&mut self, time: &Time) {
        let extent = self.saved.get_or_insert_with(|| between(time.clone(), time.clone()));
        if self.is_restarting {
            extent.restart = time.clone();
        }
        self.is_restarting = false;
        self.may_replay = false;
        if extent.last != *time {
            extent.step = time - &std::mem::replace(&mut extent.last, time.clone());
        }
        if *time <= extent.greatest {
            return extent.gaps.retain(|(from, to)| time <= from || to <= time);
        }
        let before = std::mem::replace(&mut extent.greatest, time.clone());
        if time - &before > self.shortest_gap {
            extent.gaps.push((before, time.clone()));
        }
        if extent.gaps.len() > MAX_GAPS {
            let lengths = extent.gaps.iter().map(|(from, to)| to - from);
            self.shortest_gap = lengths.min().unwrap_or_default();
            extent.gaps.retain(|(from, to)| to - from > self.shortest_gap);
        }
    }

    /// Like [`add`](Self::add) for each of some times, which have `per_unit` ticks to the unit.
    pub fn add_ticks(&mut self, ticks: &[i64], per_unit: i64) {
        let time = |ticks: i64| Time::fraction(ticks.into(), per_unit.into());
        let mut rest = ticks;
        while let [first, later @ ..] = rest {
            self.add(&time(*first));
            let Some(extent) = &mut self.saved else { return };
            // Times that neither open a gap nor fall in one change only the ends of the extent, and so are taken
            // together. The bounds are rounded so that any time near one is left to `add`.
            let floor = |time: &Time| time.floor_ticks(per_unit);
            let gaps: Vec<_> = extent.gaps.iter().map(|(from, to)| (floor(from), -floor(&-to))).collect();
            let (known, longest_step) = (floor(&extent.greatest), floor(&self.shortest_gap));
            let mut greatest = known;
            let is_plain = |own: &&i64| {
                let is_plain = match **own > greatest {
                    true => own.saturating_sub(greatest) <= longest_step,
                    false => {
                        gaps[gaps.partition_point(|(_, to)| to <= own)..].first().is_none_or(|(from, _)| *own <= from)
                    }
                };
                greatest = if is_plain { greatest.max(**own) } else { greatest };
                is_plain
            };
            let (taken, others) = rest.split_at(1 + later.iter().take_while(is_plain).count());
            if greatest > known {
                extent.greatest = time(greatest);
            }
            let last = taken[taken.len() - 1];
            if let Some(before) = taken.iter().rfind(|own| **own != last) {
                extent.last = time(last);
                extent.step = &extent.last - &time(*before);
            }
            rest = others;
        }
    }

    /// Chooses among the `candidates` for the first row after a restart, which are in order and about a `period` apart.
    /// There is no choice to make unless one of them is no later than the rows that have been read.
    pub fn place(&mut self, candidates: &[Time], period: &Time) -> Option<Placement> {
        let SavedExtent { first, restart, greatest, step, gaps, .. } = self.before_replay()?;
        let (behind, ahead) = candidates.split_at(candidates.partition_point(|time| time <= greatest));
        let (latest_behind, ahead) = (behind.last()?, ahead.first());
        let may_be_old = |time: &&Time| {
            *time + &self.lateness >= *first && !gaps.iter().any(|(from, to)| from < *time && *time < to)
        };
        let old: Vec<_> = behind.iter().filter(may_be_old).collect();
        // New rows would start soon after the greatest time so far, or exactly one step after it.
        let short_pause = period * &Time::fraction(1, 12);
        let next = ahead.filter(|next| *next - greatest <= short_pause || *next - greatest == *step);
        let old_start =
            old.iter().find(|time| [first, restart].contains(time) && (**time != greatest || next.is_none()));
        let old_row = old.iter().rfind(|time| gaps.iter().any(|(from, to)| from == **time || to == **time));
        let nearest = match (old.last(), ahead) {
            (Some(old), Some(new)) if new - greatest < greatest - old => new,
            (old, new) => old.copied().or(new).unwrap_or(latest_behind),
        };
        let time = old_start.copied().or(next).or(old_row.copied()).unwrap_or(nearest);
        let is_doubtful = match (old_start, next) {
            (Some(start), next) => next.is_some() || *start == greatest && old.len() > 1,
            (None, Some(_)) => !old.is_empty(),
            (None, None) => {
                let is_far = distance(time, greatest) > short_pause;
                ahead.is_some() && is_far || old.len() > 1 && greatest - latest_behind < *period
            }
        };
        let placement = Placement { time: time.clone(), is_replay: time <= greatest, is_doubtful };
        // A guess must not become the evidence for the next one.
        self.is_restarting &= !is_doubtful;
        Some(placement)
    }
}

/// The extent of rows of which only the bounds are known.
pub(super) fn between(first: Time, last: Time) -> SavedExtent {
    SavedExtent { restart: first.clone(), first, greatest: last.clone(), last, step: Time::ZERO, gaps: Vec::new() }
}

pub(super) fn distance(a: &Time, b: &Time) -> Time {
    (a - b).max(b - a)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_that_are_added_together_leave_what_they_do_one_by_one() {
        for seed in 0..300 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let (mut together, mut singly, mut now) = (Extent::default(), Extent::default(), 0);
            for _ in 0..6 {
                let per_unit = rng.i64(1..4);
                let mut next = |_| {
                    now += if rng.u8(..40) == 0 { rng.i64(-60..30) } else { rng.i64(0..3) };
                    now * per_unit + rng.i64(0..per_unit)
                };
                let ticks: Vec<i64> = (0..seed).map(&mut next).collect();
                together.add_ticks(&ticks, per_unit);
                ticks.iter().for_each(|own| singly.add(&Time::fraction((*own).into(), per_unit.into())));
                assert_eq!(together.saved, singly.saved, "seed {seed}");
            }
        }
    }
}
