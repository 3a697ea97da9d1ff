//! The patterns of Table 3 in the paper, and the signals that they are run on.
//!
//! The paper gives neither its signals nor its bounds I and J. The cycles are those of the examples
//! published with its authors' tool, and the bounds are ours.

// The firmware has this file too, and no standard library.
extern crate alloc;

use alloc::vec::Vec;
use core::ops::Range;

/// The duration of each segment, and the values of p, q and r in it.
pub type Cycle = Vec<(u64, [bool; 3])>;

pub fn rows() -> [(&'static str, Cycle); 5] {
    let cycle = |segments: &[(u64, &str)]| {
        segments.iter().map(|(length, holds)| (*length, ['p', 'q', 'r'].map(|name| holds.contains(name)))).collect()
    };
    let alternating = [(1, "q"), (1, "p")];
    [
        ("p", cycle(&alternating)),
        ("p ; q", cycle(&alternating)),
        ("(p ; q ; (p ; q ; p)%[2,3] ; q ; p)%[5,7]", cycle(&alternating)),
        ("((p ; q)%[4,5] ; r) & (p ; (q ; r)%[4,5])", cycle(&[(3, "pr"), (4, "q")])),
        ("p ; (q ; r)*", cycle(&[&[(1, "p")][..], &[(1, "q"), (1, "r")].repeat(24), &[(1, "")]].concat())),
    ]
}

/// The cycle, for ever.
pub fn segments(cycle: &Cycle) -> impl Iterator<Item = (Range<u64>, [bool; 3])> {
    cycle.iter().cycle().scan(0, |now, (length, values)| Some((core::mem::replace(now, *now + length)..*now, *values)))
}

/// The zones of a row in so many segments, a multiple of 50. One ends in every other segment, once
/// the signal is as long as the pattern.
pub fn expected_zones(row: usize, segments: usize) -> usize {
    segments / 2 - [0, 1, 3, 1, 0][row]
}
