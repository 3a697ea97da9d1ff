//! Plans: what a step does, as straight-line code.
//!
//! Which nodes take part in a step, and in what order, depends only on the conditions that held
//! before it and those that hold in it. So the tree is walked once for each such pair, and the
//! walk is cached as a list of operations in which idle parts of the pattern do not appear.

use core::ops::Range;

use super::tree::Slot;

/// A set of zones that lives for one stretch. The matches are left in [`OUTPUT`], which no
/// operation reads.
pub(super) type Register = u32;
pub(super) const OUTPUT: Register = 0;

/// Each operation adds to `to` unless it says otherwise.
///
/// The operations of an instant come first. There, a set of begins stands for the periods from those begins to the
/// instant. From `Start` on come the operations of a stretch (t, t′].
#[derive(Clone, Copy, Debug)]
pub(super) enum Op {
    /// Adds the times of `from`.
    Add { to: Slot, from: Slot },
    /// Adds, and empties `from`.
    Move { to: Slot, from: Slot },
    /// Empties the slot.
    Clear(Slot),
    /// Drops all intervals of the slot but the first.
    KeepFirst(Slot),
    /// The times that are in both.
    IntersectTimes { to: Slot, a: Slot, b: Slot },
    /// The times that are in `a` and not in `b`.
    SubtractTimes { to: Slot, a: Slot, b: Slot },
    /// The begins whose age is in the window.
    Aged { to: Slot, from: Slot, window: u32 },
    /// Stores the periods from the begins `from` to this instant as the scope's entries.
    Enter { scope: u32, from: Slot },
    /// The begins of the scope's entries that end at one of the inner begins `from`.
    Leave { to: Slot, scope: u32, from: Slot },
    /// Outputs the periods from these begins to this instant as matches.
    Report(Slot),
    /// Fresh begins: at t, or with `whole` all of [t, t′). With `fill`, also any gap before them.
    Start { store: Slot, whole: bool, fill: bool },
    /// Like `Start`, for a scope: the fresh begins become entries of no length.
    StartScope { scope: u32, whole: bool },
    /// The periods from the store's begins into the stretch, or with `at_end` to t′ alone.
    Yield { to: Register, store: Slot, at_end: bool },
    /// Like `Yield`, but free to leave out the periods that do not fit the window.
    YieldAged { to: Register, store: Slot, window: u32 },
    /// Stores the begins of the zones that end before t′.
    Absorb { store: Slot, from: Register },
    /// The zones made longer by any time within the stretch, or with `at_end` up to t′: the paper's `· Γ`.
    Extend { to: Register, from: Register, at_end: bool },
    /// The zones of `from`.
    Append { to: Register, from: Register },
    /// The periods whose duration is in the window.
    Restrict { to: Register, from: Register, window: u32 },
    /// The periods that are in both.
    IntersectZones { to: Register, a: Register, b: Register },
    /// Takes the periods of `cuts` out of `to`.
    SubtractZones { to: Register, cuts: Register },
    /// The periods made of one from `a` followed by one from `b`.
    Concatenate { to: Register, a: Register, b: Register },
    /// Stores the zones that end before t′ as entries.
    Admit { scope: u32, from: Register },
    /// The scope's entries followed by the zones.
    Compose { to: Register, scope: u32, from: Register },
    /// The zones made longer by each duration in `by`.
    Prolong { to: Register, from: Register, by: Slot },
    /// Merges zones, and with `earliest` drops those that begin later than need be.
    Coalesce { zones: Register, earliest: bool },
    /// All the durations that fit in the stretch.
    Durations(Slot),
    /// The durations that are in the window and fit in the stretch.
    Clip { to: Slot, from: Slot, window: u32 },
    /// The sums of a duration from each that fit in the stretch.
    Sums { to: Slot, a: Slot, b: Slot },
    /// The sums of zero or more of the durations.
    Multiples { to: Slot, from: Slot },
}

/// Where the cache keeps the operations for one pair of masks.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Plan {
    /// The epoch of the cache when it made this plan. The plan is gone once the cache starts afresh. No live plan has
    /// epoch 0.
    pub epoch: u64,
    /// Where the operations of the instant start, where those of the stretch do, and where they end.
    pub bounds: [u32; 3],
    pub slots: u32,
    pub registers: u32,
    /// Whether a match can begin at the instant.
    pub opens: bool,
    /// Whether a match can end in the stretch.
    pub ends: bool,
    /// On rows, a bit for each window in time whose part can begin with the row.
    pub opening_windows: u64,
}

impl Plan {
    pub const INSTANT: [usize; 2] = [0, 1];
    pub const STRETCH: [usize; 2] = [1, 2];
    pub const WHOLE: [usize; 2] = [0, 2];

    #[inline(always)]
    pub fn range(&self, [from, to]: [usize; 2]) -> Range<usize> {
        self.bounds[from] as usize..self.bounds[to] as usize
    }
}
