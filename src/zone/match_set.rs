//! Finite unions of zones, as users of the library see them.

use core::ops::RangeBounds;

use serde::{Deserialize, Serialize};

use super::public_zone::window;
use super::{Algebra, Exact, RawZone, Zone};
use crate::prelude::*;
use crate::time::Time;

/// A set of periods that is a finite union of [`Zone`]s, as the matches of any pattern are.
///
/// Two sets are equal if they have the same periods, however those are cut into zones. An operation on sets
/// of m and n zones may take m·n steps, and give as many zones.
///
/// ```
/// use sigrep::{MatchSet, Matcher};
///
/// let matches = |pattern: &str| -> Result<MatchSet, sigrep::Error> {
///     let mut matcher = Matcher::new(&pattern.parse()?, &["p", "q"])?;
///     let mut zones = matcher.push_segment(0..3, &[true, false])?.to_vec();
///     zones.extend_from_slice(matcher.push_segment(3..8, &[true, true])?);
///     Ok(zones.into_iter().collect())
/// };
/// let (p, q) = (matches("p")?, matches("q")?);
/// assert_eq!(p.concatenation(&q).restrict_duration(4..=7), matches("(p ; q)%[4,7]")?);
/// assert!(p.difference(&q).contains(2, 5) && !p.difference(&q).contains(4, 5));
/// # Ok::<(), sigrep::Error>(())
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct MatchSet {
    zones: Vec<Zone>,
}

/// The caller holds the operands and asked for the result, so there is no limit to keep to.
fn algebra() -> Algebra<Exact> {
    Algebra::new(usize::MAX)
}

impl MatchSet {
    /// The set with no periods.
    pub fn new() -> Self {
        Self::default()
    }

    fn from_raw(mut zones: Vec<RawZone<Exact>>) -> Self {
        algebra().coalesce(&mut zones);
        Self { zones: zones.iter().map(Zone::from_raw).collect() }
    }

    fn to_raw(&self) -> Vec<RawZone<Exact>> {
        self.zones.iter().map(Zone::to_raw).collect()
    }

    /// Zones whose union is this set. They may overlap.
    pub fn zones(&self) -> &[Zone] {
        &self.zones
    }

    /// Whether the set has no periods.
    pub fn is_empty(&self) -> bool {
        self.zones.is_empty()
    }

    /// Whether the period from `begin` to `end` is in the set.
    pub fn contains(&self, begin: impl Into<Time>, end: impl Into<Time>) -> bool {
        let (begin, end) = (begin.into(), end.into());
        self.zones.iter().any(|zone| zone.contains(&begin, &end))
    }

    /// The periods that are in either set: `|` in a pattern.
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        self.zones.iter().chain(&other.zones).cloned().collect()
    }

    /// The periods that are in both sets: `&` in a pattern.
    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        let mut both = Vec::new();
        algebra().intersect(&mut self.to_raw(), &mut other.to_raw(), &mut both);
        Self::from_raw(both)
    }

    /// The periods that are in this set and not in `other`: `E & ~F` in a pattern.
    #[must_use]
    pub fn difference(&self, other: &Self) -> Self {
        let mut rest = self.to_raw();
        algebra().subtract(&mut rest, &mut other.to_raw());
        Self::from_raw(rest)
    }

    /// The periods made of one of these followed at once by one of `next`: `;` in a pattern.
    #[must_use]
    pub fn concatenation(&self, next: &Self) -> Self {
        let mut joined = Vec::new();
        algebra().concatenate(&mut self.to_raw(), &mut next.to_raw(), &mut joined);
        Self::from_raw(joined)
    }

    /// The periods whose duration is in `range`: `%` in a pattern. The range may lack an end.
    #[must_use]
    pub fn restrict_duration<T: Clone + Into<Time>>(&self, range: impl RangeBounds<T>) -> Self {
        let window = window(&range);
        Self::from_raw(self.to_raw().iter().filter_map(|zone| zone.lasting(&window)).collect())
    }
}

impl PartialEq for MatchSet {
    fn eq(&self, other: &Self) -> bool {
        self.difference(other).is_empty() && other.difference(self).is_empty()
    }
}

impl Eq for MatchSet {}

impl From<Zone> for MatchSet {
    fn from(zone: Zone) -> Self {
        Self { zones: vec![zone] }
    }
}

impl FromIterator<Zone> for MatchSet {
    fn from_iter<I: IntoIterator<Item = Zone>>(zones: I) -> Self {
        Self::from_raw(zones.into_iter().map(|zone| zone.to_raw()).collect())
    }
}

impl Extend<Zone> for MatchSet {
    fn extend<I: IntoIterator<Item = Zone>>(&mut self, zones: I) {
        self.zones.extend(zones);
    }
}

impl IntoIterator for MatchSet {
    type Item = Zone;
    type IntoIter = alloc::vec::IntoIter<Zone>;

    fn into_iter(self) -> Self::IntoIter {
        self.zones.into_iter()
    }
}

impl Zone {
    /// The periods that are in either zone.
    pub fn union(&self, other: &Self) -> MatchSet {
        [self.clone(), other.clone()].into_iter().collect()
    }

    /// The periods that are in this zone and not in `other`.
    pub fn difference(&self, other: &Self) -> MatchSet {
        MatchSet::from(self.clone()).difference(&other.clone().into())
    }
}
