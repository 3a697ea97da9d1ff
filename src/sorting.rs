//! Two sorts beside those of the standard library: one that is small, and one that is fast on many rows.

use core::cmp::Ordering;

use crate::prelude::*;

/// Sorts fewer than 2^32 words. Each word has a key above its `low_bits`, and in the low bits a number that increases
/// from word to word, so only the keys need sorting. It is a radix sort, which takes no branch that depends on the
/// keys. `spare` is room to work in.
pub(crate) fn radix_sort(items: &mut Vec<u64>, low_bits: u32, spare: &mut Vec<u64>) {
    /// With at most this many bits, the places that a pass writes to stay in the L2 cache.
    const MOST_BITS_IN_PASS: u32 = 11;
    /// With fewer items, clearing the counts takes longer than comparing.
    const FEWEST: usize = 256;
    if items.len() < FEWEST || items.is_sorted() {
        return items.sort_unstable();
    }
    let bits = u64::BITS - (items.iter().fold(0, |all, item| all | item) >> low_bits).leading_zeros();
    let width = bits.div_ceil(bits.div_ceil(MOST_BITS_IN_PASS).max(1)).max(1);
    spare.resize(items.len(), 0);
    for shift in (low_bits..low_bits + bits).step_by(width as usize) {
        let digit = |item: &u64| (item >> shift & ((1 << width) - 1)) as usize % (1 << MOST_BITS_IN_PASS);
        let (mut places, mut start) = ([0u32; 1 << MOST_BITS_IN_PASS], 0);
        items.iter().for_each(|item| places[digit(item)] += 1);
        places[..1 << width].iter_mut().for_each(|place| start += core::mem::replace(place, start));
        for item in &*items {
            spare[places[digit(item)] as usize] = *item;
            places[digit(item)] += 1;
        }
        core::mem::swap(items, spare);
    }
}

/// Sorts `items`, and keeps equal ones in their order. It is for code that seldom runs.
///
/// The standard library compiles its sort anew for each closure, at some thousand lines of machine code. This one is
/// compiled once, and pays for that with an allocation and an indirect call for each comparison.
pub(crate) fn sort_by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    for (a, b) in swaps_that_sort(items.len(), &|a, b| compare(&items[a], &items[b])) {
        items.swap(a, b);
    }
}

#[inline(never)]
fn swaps_that_sort(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<(usize, usize)> {
    let mut sources: Vec<usize> = (0..count).collect();
    sources.sort_by(|a, b| compare(*a, *b));
    let mut swaps = Vec::new();
    // Each cycle of the permutation is followed once, and a place that has its item is marked as its own source.
    for start in 0..count {
        let mut place = start;
        loop {
            let source = core::mem::replace(&mut sources[place], place);
            if source == start || source == place {
                break;
            }
            swaps.push((place, source));
            place = source;
        }
    }
    swaps
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_radix_sort_orders_words_with_keys_of_any_width() {
        let (mut rng, mut spare) = (fastrand::Rng::with_seed(1), Vec::new());
        for count in (0..3000).step_by(13) {
            let (low_bits, unused) = (rng.u32(12..40), rng.u32(..24));
            let mut items: Vec<_> =
                (0..count).map(|index| rng.u64(..) >> (low_bits + unused) << low_bits | index).collect();
            let mut expected = items.clone();
            expected.sort_unstable();
            super::radix_sort(&mut items, low_bits, &mut spare);
            assert_eq!(items, expected);
        }
    }

    #[test]
    fn it_sorts_as_the_standard_library_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in 0..200 {
            let mut items: Vec<_> = (0..count).map(|index| (rng.u8(..30), index)).collect();
            let mut expected = items.clone();
            expected.sort_by_key(|(key, _)| *key);
            super::sort_by(&mut items, |a, b| a.0.cmp(&b.0));
            assert_eq!(items, expected);
        }
    }
}
