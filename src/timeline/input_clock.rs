//! The time that the rows of all keys together have reached.

use crate::batch::KeyQueue;
use crate::time::Time;

#[derive(Debug, Default)]
pub(crate) struct InputClock {
    /// The time that a shared clock has reached, and that of the latest row. The system's clock may move the first
    /// beyond the second.
    pub now: Option<Time>,
    pub latest_row: Option<Time>,
    /// How many rows, other than heartbeats, have had the time `latest_row`.
    pub(super) rows_at_latest: u64,
    /// No key that has been forgotten had a row after this time.
    pub(super) forgotten_until: Option<Time>,
    /// The keys that will be forgotten if they stay quiet, and with a shared clock the keys whose values will become
    /// unknown. Each key is queued by the time of one of its rows, which need not be the latest.
    pub(super) to_forget: KeyQueue<Time>,
    pub(super) to_expire: KeyQueue<Time>,
}

impl InputClock {
    /// Counts `count` rows whose own time is `time`.
    pub(super) fn count_rows(&mut self, time: Time, count: u64) {
        let earlier = if self.latest_row.as_ref() == Some(&time) { self.rows_at_latest } else { 0 };
        self.rows_at_latest = earlier.saturating_add(count);
        self.latest_row = Some(time);
    }
}
