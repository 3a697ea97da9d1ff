//! Where a restarted input starts, if its first time could stand for several.
//!
//! A date with no year comes once a year, and a local time twice when the clocks go back. Later rows are placed by those
//! before them, so a replay gives them their old times as long as the first row gets its own.

use crate::batch::Late;
use crate::diagnostic::Note;
use crate::read::layout::Wanted;
use crate::state::SavedExtent;
use crate::time::Time;

/// The times that this run and those before it have read.
#[derive(Clone, Debug, Default)]
pub(in crate::read) struct Extent {
    pub saved: Option<SavedExtent>,
    /// Whether no row has been read since a restart, and whether the first one may be replayed.
    is_restarting: bool,
    may_replay: bool,
}

/// The time that the first row after a restart is given.
pub(in crate::read) struct Placement {
    pub time: Time,
    pub is_replay: bool,
    /// Whether another time fits too, and would give other findings.
    pub is_doubtful: bool,
}

impl Placement {
    /// What to tell the user, if there is a doubt. The time is `shown` so.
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
        Self { saved, is_restarting, may_replay: is_restarting && wanted.query.late == Late::Skip }
    }

    /// The extent before the restart, if the next row is the first since then and may be replayed.
    pub fn before_replay(&self) -> Option<&SavedExtent> {
        self.saved.as_ref().filter(|_| self.may_replay)
    }

    /// Takes the time of the next row.
    pub fn add(&mut self, time: &Time) {
        let only =
            || SavedExtent { first: time.clone(), restart: time.clone(), latest: time.clone(), step: Time::ZERO };
        let extent = self.saved.get_or_insert_with(only);
        if self.is_restarting {
            extent.restart = time.clone();
            self.is_restarting = false;
            self.may_replay = false;
        }
        if extent.latest < *time {
            extent.step = time - &std::mem::replace(&mut extent.latest, time.clone());
        }
    }

    /// Chooses among the `candidates` for the first row after a restart, which are in order and about a `period` apart.
    /// There is no choice to make unless one of them could have been read before.
    pub fn place(&self, candidates: &[Time], period: &Time) -> Option<Placement> {
        let SavedExtent { first, restart, latest, step } = self.before_replay()?;
        let (behind, ahead) = candidates.split_at(candidates.partition_point(|time| time <= latest));
        let last_behind = behind.last().filter(|time| *time >= first || ahead.is_empty())?;
        // A pause is taken to be short: no longer than a twelfth of the period, or than about one step.
        let near = period * &Time::fraction(1, 12);
        let next = ahead.first().filter(|next| *next - latest <= near.clone().max(step * &Time::fraction(5, 4)));
        let old_start = behind.iter().find(|time| [first, restart].contains(time));
        let (time, is_doubtful) = match (old_start, next) {
            (Some(start), _) => (start, next.is_some()),
            (None, Some(next)) => (next, next - latest > near),
            (None, None) => {
                let has_rival = !ahead.is_empty() || behind.len() > 1 && latest - last_behind < *period;
                (last_behind, has_rival && latest - last_behind > near)
            }
        };
        Some(Placement { time: time.clone(), is_replay: time <= latest, is_doubtful })
    }
}
