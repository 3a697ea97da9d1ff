//! What is kept of the matches of one part.

use rustc_hash::FxHashMap;

use super::Key;
use crate::pattern::syntax::Limits;
use crate::report::{AnyFinding, Detail, Findings};
use crate::time::{Time, Unit};
use crate::zone::Zone;

#[derive(Clone, Debug)]
pub(super) struct Moment {
    pub key: Key,
    pub time: Time,
}

#[derive(Default)]
pub(super) struct Tally {
    pub count: u64,
    /// The shortest and the longest duration. For rows that have no times, these are numbers of rows.
    pub lengths: Option<[Time; 2]>,
    /// The begins and the ends of the first occurrences, by key.
    kept: FxHashMap<Key, Vec<[Time; 2]>>,
    /// The most occurrences to keep.
    pub room: u64,
    /// Whether the search of the part passed a limit.
    pub has_failed: bool,
}

impl Tally {
    pub fn add(&mut self, findings: &Findings, counts_rows: bool) {
        for found in findings.iter() {
            let (begin, end, rows) = match &found.finding {
                AnyFinding::Match(own) => (own.begin(), own.end(), own.get("rows")),
                AnyFinding::Span(own) => (own.begin(), own.end(), None),
                _ => continue,
            };
            let length = match rows {
                Some(Detail::Int(rows)) if counts_rows => (*rows).into(),
                _ => end - begin + i64::from(counts_rows).into(),
            };
            match &mut self.lengths {
                Some([shortest, _]) if length < *shortest => *shortest = length,
                Some([_, longest]) if length > *longest => *longest = length,
                Some(_) => {}
                None => self.lengths = Some([length.clone(), length]),
            }
            self.count += 1;
            if self.count <= self.room {
                self.kept.entry(found.key).or_default().push([begin.clone(), end.clone()]);
            }
        }
    }

    /// The least distance between the end of an occurrence and a begin of `next` on this `side` of the end, and the
    /// moment of that end.
    pub fn nearest(&self, next: &Self, side: Side) -> Option<(Time, Moment)> {
        let pairs = self.kept.iter().filter_map(|(key, own)| Some((key, own, next.kept.get(key)?)));
        let distances = pairs.flat_map(|(key, own, later)| {
            own.iter().filter_map(move |[start, end]| {
                let first = later.partition_point(|[begin, _]| begin < end || begin == end && side == Side::After);
                let distance = match side {
                    Side::Within => end - Some(&later[first.checked_sub(1)?][0]).filter(|begin| *begin > start)?,
                    Side::After | Side::AtOrAfter => &later.get(first)?[0] - end,
                };
                Some((distance, end.clone(), key))
            })
        });
        distances.min().map(|(distance, time, key)| (distance, Moment { key: key.clone(), time }))
    }
}

/// Where a begin is, seen from the end of an occurrence.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Within,
    AtOrAfter,
    After,
}

/// The matches of a pattern whose lengths come nearest to some limits. They are taken from zones, since occurrences are
/// only the longest matches.
pub(super) struct NearMisses {
    pub counts_rows: bool,
    pub min: Time,
    pub max: Option<Time>,
    /// The longest that is too short, and the shortest that is too long.
    pub too_short: Option<(Time, Moment)>,
    pub too_long: Option<(Time, Moment)>,
    /// How many more zones or rows may be looked at. A match set may be quadratic in size, and then only its start is
    /// used.
    pub budget: u64,
    /// Whether any match has not been looked at.
    pub is_partial: bool,
    /// Whether the two limits are included.
    pub are_closed: [bool; 2],
}

impl NearMisses {
    pub fn new(limits: &Limits, unit: &Unit, on_rows: bool) -> Self {
        let counts_rows = on_rows && !limits.has_unit();
        let (min, max) = match limits.counts() {
            (min, max) if counts_rows => (Time::from(i128::from(min)), max.map(|max| Time::from(i128::from(max)))),
            _ => (limits.min.0.in_unit(unit), limits.max.as_ref().map(|(max, _)| max.in_unit(unit))),
        };
        let are_closed = [limits.min.1, limits.max.as_ref().is_some_and(|(_, is_closed)| *is_closed)];
        Self { counts_rows, min, max, too_short: None, too_long: None, budget: 1 << 22, is_partial: false, are_closed }
    }

    fn offer(&mut self, length: &Time, key: &Key, time: impl FnOnce() -> Time) {
        self.budget = self.budget.saturating_sub(1);
        let is_short = *length <= self.min && self.max.as_ref().is_none_or(|max| length < max);
        let best = if is_short { &mut self.too_short } else { &mut self.too_long };
        if best.as_ref().is_none_or(|(best, _)| if is_short { length > best } else { length < best }) {
            *best = Some((length.clone(), Moment { key: key.clone(), time: time() }));
        }
    }

    /// Takes a zone. On rows, its bounds are the numbers of rows, and `stamps` has the time of each row.
    pub fn add(&mut self, zone: &Zone, key: &Key, stamps: Option<&[Time]>) {
        let (begin, end, duration) = (zone.begin(), zone.end(), zone.duration());
        let begin_of = |length: &Time| (end.min() - length).max(begin.min().clone());
        let Some(stamps) = stamps else {
            for length in [duration.min(), duration.max()] {
                self.offer(length, key, || begin_of(length));
            }
            return;
        };
        let row = |time: &Time| time.to_integer().unwrap_or_default() as usize;
        let [first, last] = [begin.min(), begin.max()].map(row);
        let [fewest, most] = [duration.min(), duration.max()].map(row);
        self.is_partial |= row(end.max()) > stamps.len() || (row(end.max()) - row(end.min())) as u64 >= self.budget;
        let ends = (row(end.min()).max(1)..=row(end.max()).min(stamps.len())).take(self.budget as usize);
        for (begin, end) in
            ends.flat_map(|end| [most, fewest].map(|count| (end.saturating_sub(count).clamp(first, last), end)))
        {
            let Some(start) = stamps[..end].get(begin) else { continue };
            let length = if self.counts_rows { Time::from((end - begin) as i64) } else { &stamps[end - 1] - start };
            self.offer(&length, key, || start.clone());
        }
    }
}
