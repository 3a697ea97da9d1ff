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
/// Those on sets of times come first. At an instant, a set of begins stands for the periods from
/// them to that instant. From `Start` on, they are operations of a stretch (t, t′].
#[derive(Clone, Copy, Debug)]
pub(super) enum Op {
    Add {
        to: Slot,
        from: Slot,
    },
    /// Adds, and empties `from`.
    Move {
        to: Slot,
        from: Slot,
    },
    Clear(Slot),
    KeepFirst(Slot),
    IntersectTimes {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    SubtractTimes {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    /// The begins whose age is in the window.
    Aged {
        to: Slot,
        from: Slot,
        window: u32,
    },
    Enter {
        scope: u32,
        from: Slot,
    },
    /// The begins of the scope's entries that end at one of the inner begins `from`.
    Leave {
        to: Slot,
        scope: u32,
        from: Slot,
    },
    /// Matches that end at this instant.
    Report(Slot),
    /// Fresh begins: at t, or with `whole` all of [t, t′). With `fill`, also any gap before them.
    Start {
        store: Slot,
        whole: bool,
        fill: bool,
    },
    StartScope {
        scope: u32,
        whole: bool,
    },
    /// The periods from the store's begins into the stretch, or with `at_end` to t′ alone.
    Yield {
        to: Register,
        store: Slot,
        at_end: bool,
    },
    /// Like `Yield`, and it may leave out the periods that do not fit the window.
    YieldAged {
        to: Register,
        store: Slot,
        window: u32,
    },
    /// Stores the begins of the zones that end before t′.
    Absorb {
        store: Slot,
        from: Register,
    },
    /// The zones followed by Γ.
    Extend {
        to: Register,
        from: Register,
        at_end: bool,
    },
    Append {
        to: Register,
        from: Register,
    },
    Restrict {
        to: Register,
        from: Register,
        window: u32,
    },
    IntersectZones {
        to: Register,
        a: Register,
        b: Register,
    },
    SubtractZones {
        to: Register,
        cuts: Register,
    },
    Concatenate {
        to: Register,
        a: Register,
        b: Register,
    },
    /// Stores the zones that end before t′ as entries.
    Admit {
        scope: u32,
        from: Register,
    },
    /// The scope's entries followed by the zones.
    Compose {
        to: Register,
        scope: u32,
        from: Register,
    },
    /// The zones made longer by each duration in `by`.
    Prolong {
        to: Register,
        from: Register,
        by: Slot,
    },
    /// Merges zones, and with `earliest` drops those that begin later than need be.
    Coalesce {
        zones: Register,
        earliest: bool,
    },
    /// All the durations that fit in the stretch.
    Durations(Slot),
    Clip {
        to: Slot,
        from: Slot,
        window: u32,
    },
    Sums {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    /// The sums of zero or more of the durations.
    Multiples {
        to: Slot,
        from: Slot,
    },
}

/// Where the cache keeps the operations for one pair of masks.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Plan {
    /// The plan is gone once the cache has moved on from this. No live plan has epoch 0.
    pub epoch: u64,
    /// Where the operations of the instant start, where those of the stretch do, and where they end.
    pub bounds: [u32; 3],
    pub slots: u32,
    pub registers: u32,
    /// Whether a match can begin at the instant.
    pub opens: bool,
    /// Whether one can end in the stretch.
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
