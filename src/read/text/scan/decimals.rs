//! Reading a column of plain decimals, four cells at a time and with no branch.
//!
//! A cell is taken as one to three words of eight bytes that end where it does, and has a lane of a vector to itself.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i16x16, i64x4, u8x32, u16x16, u64x4};

use super::grid::GridColumn;
use crate::read::cell::digits::PageText;

const LANES: usize = 4;
const MOST_WORDS: usize = 3;
/// The most decimal places whose power of ten fits 64 bits.
pub(super) const MOST_PLACES: usize = 18;
/// Stands in `places` for a cell that is not read here.
pub(super) const DECLINED: i64 = 31;

/// The decimals of the column that was read last, by row.
#[derive(Clone, Default)]
pub(super) struct Decimals {
    /// The digits as a whole number, and how many are after the point.
    pub numerators: Vec<i64>,
    pub places: Vec<i64>,
    /// The length of the cell, and its words from the last.
    lengths: Vec<i64>,
    words: [Vec<u64>; MOST_WORDS],
}

/// A mask of bytes as four lanes, in which each byte that passed the `test` is all ones.
#[inline(always)]
fn lanes_of<S: Simd>(test: fearless_simd::mask8x32<S>) -> u64x4<S> {
    test.to_vector().bitcast()
}

/// All ones in the lanes that are not zero.
#[inline(always)]
fn where_any<S: Simd>(lanes: u64x4<S>) -> u64x4<S> {
    lanes.simd_ne(0).to_vector().bitcast()
}

/// Takes the bytes of each lane as digits in this `BASE`, with the first lowest. In base one that is their sum.
#[inline(always)]
fn value<S: Simd, const BASE: i16>(simd: S, digits: u64x4<S>) -> u64x4<S> {
    let pairs = (digits.bitcast::<u16x16<S>>() * ((BASE as u16) << 8 | 1)) >> 8;
    let weights = u64x4::splat(simd, ((BASE.pow(2) as u64) | 1 << 16) * (1 << 32 | 1)).bitcast::<i16x16<S>>();
    let fours: u64x4<S> = pairs.bitcast::<i16x16<S>>().pairwise_dot_product(weights).bitcast();
    let weights = u64x4::splat(simd, BASE.pow(4) as u64 | 1 << 16).bitcast::<i16x16<S>>();
    (fours | fours >> 16).bitcast::<i16x16<S>>().pairwise_dot_product(weights).bitcast()
}

/// The numerators and the decimal places of four cells.
#[inline(always)]
fn read_cells<S: Simd, const WORDS: usize>(
    simd: S,
    words: [u64x4<S>; WORDS],
    lengths: i64x4<S>,
    point: u8,
) -> [i64x4<S>; 2] {
    const EACH_BYTE: u64 = u64::from_le_bytes([1; 8]);
    let zero = u64x4::splat(simd, 0);
    let length: u8x32<S> =
        lengths.bitcast::<u8x32<S>>().swizzle_dyn_within_blocks(u8x32::from_fn(simd, |byte| byte as u8 & 8));
    let mut wrong: u64x4<S> = lengths.simd_gt(8 * WORDS as i64).to_vector().bitcast();
    let (mut any_digit, mut any_minus, mut has_point) = (zero, zero, zero);
    // By word, `digits` has its digits with zeros for all other bytes, and `up_to_point` masks the point and the bytes
    // before it.
    let (mut digits, mut up_to_point) = ([zero; WORDS], [zero; WORDS]);
    for word in 0..WORDS {
        let (bytes, from_end) =
            (words[word].bitcast::<u8x32<S>>(), u8x32::from_fn(simd, |byte| (8 * word + 8 - byte % 8) as u8));
        let (inside, values) = (lanes_of(length.simd_ge(from_end)), bytes - b'0');
        let is_digit = inside & lanes_of(values.simd_le(9));
        let (is_point, is_minus) =
            (inside & lanes_of(bytes.simd_eq(point)), lanes_of(bytes.simd_eq(b'-') & length.simd_eq(from_end)));
        let points = is_point & EACH_BYTE;
        wrong |= inside & !(is_digit | is_point | is_minus) | points & ((points - 1) | has_point);
        digits[word] = values.bitcast::<u64x4<S>>() & is_digit;
        up_to_point[word] = has_point | where_any(points) & (is_point | (is_point - 1));
        (any_digit, any_minus, has_point) = (any_digit | is_digit, any_minus | is_minus, has_point | where_any(points));
    }
    // The digits before the point move up into its place.
    let (mut number, mut after_point, mut carried) = (zero, zero, zero);
    for word in (0..WORDS).rev() {
        let own =
            value::<S, 10>(simd, digits[word] & !up_to_point[word] | (digits[word] << 8 | carried) & up_to_point[word]);
        if word == MOST_WORDS - 1 {
            wrong |= own.bitcast::<i64x4<S>>().simd_ge(i64::MAX / 10i64.pow(16)).to_vector().bitcast::<u64x4<S>>();
        }
        number = if word == WORDS - 1 { own } else { number * 100_000_000 + own };
        (after_point, carried) = (after_point + (!up_to_point[word] & EACH_BYTE), digits[word] >> 56);
    }
    let places: i64x4<S> = (value::<S, 1>(simd, after_point) & has_point).bitcast();
    let is_sound = wrong.simd_eq(0) & any_digit.simd_ne(0) & places.simd_le(MOST_PLACES as i64);
    let sign = where_any(any_minus);
    [((number ^ sign) - sign).bitcast(), is_sound.select(places, i64x4::splat(simd, DECLINED))]
}

impl Decimals {
    /// Reads `cells`, whose decimal mark is `point`.
    pub fn read(&mut self, cells: GridColumn<'_>, point: u8) {
        let room = cells.len().next_multiple_of(LANES);
        for list in [&mut self.numerators, &mut self.places, &mut self.lengths] {
            list.resize(list.len().max(room), 0);
        }
        self.words.iter_mut().for_each(|words| words.resize(words.len().max(room), 0));
        if last_words(cells, &mut self.lengths, &mut self.words[0]) >= 8 {
            let longest = self.lengths[..cells.len()].iter().fold(0, |longest, length| longest.max(*length as i16));
            let count = (longest as usize).div_ceil(8).min(MOST_WORDS);
            for (index, words) in self.words.iter_mut().enumerate().take(count).skip(1) {
                cells.convert(0, words, move |text, (_, to), word| {
                    *word = word_before(text, to.wrapping_sub(8 * index as u16));
                    Some(())
                });
            }
            match count {
                2 => return dispatch!(Level::new(), simd => self.convert::<_, 2>(simd, room, point)),
                3 => return dispatch!(Level::new(), simd => self.convert::<_, 3>(simd, room, point)),
                _ => {}
            }
        }
        dispatch!(Level::new(), simd => self.convert::<_, 1>(simd, room, point));
    }

    #[inline(always)]
    fn convert<S: Simd, const WORDS: usize>(&mut self, simd: S, count: usize, point: u8) {
        let groups = count / LANES;
        let (numerators, places) = (
            &mut self.numerators.as_chunks_mut::<LANES>().0[..groups],
            &mut self.places.as_chunks_mut::<LANES>().0[..groups],
        );
        let lengths = &self.lengths.as_chunks::<LANES>().0[..groups];
        let all_words: [&[[u64; LANES]]; WORDS] = std::array::from_fn(|word| &self.words[word].as_chunks().0[..groups]);
        for group in 0..groups {
            let mut words = [u64x4::splat(simd, 0); WORDS];
            for (word, all) in words.iter_mut().zip(all_words) {
                *word = u64x4::from_slice(simd, &all[group]);
            }
            let [numerator, place] = read_cells(simd, words, i64x4::from_slice(simd, &lengths[group]), point);
            numerator.store_slice(&mut numerators[group]);
            place.store_slice(&mut places[group]);
        }
    }
}

/// Writes the length and the last word of each cell. The result is less than eight only if every cell has from one to
/// eight bytes.
#[inline(never)]
fn last_words(cells: GridColumn<'_>, lengths: &mut [i64], words: &mut [u64]) -> usize {
    let (lengths, words, mut any) = (&mut lengths[..cells.len()], &mut words[..cells.len()], 0);
    for row in 0..cells.len() {
        let (from, to) = cells.extent(row);
        let length = usize::from(to).wrapping_sub(from.into());
        (lengths[row], words[row]) = (length as i64, word_before(cells.text, to));
        any |= length.wrapping_sub(1);
    }
    any
}

#[inline(always)]
fn word_before(text: &PageText, end: u16) -> u64 {
    text[end.wrapping_sub(8).into()..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::batch::POWERS_OF_TEN;
    use crate::read::text::scan::grid::{Cells, MARGIN, Page};
    use crate::time::Time;

    #[test]
    fn a_decimal_is_read_as_the_general_reader_reads_it() {
        let pieces = ["0", "1", "7", "25", "000", "1234567", "92233720", "99999999", ".", ".", "-", "e", "/", ":", "é"];
        let (mut rng, mut page, mut decimals, mut taken) =
            (fastrand::Rng::with_seed(1), Box::<Page>::default(), Decimals::default(), 0);
        for _ in 0..30_000 {
            let cell = |_| (0..rng.usize(..6)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
            let cells: Vec<String> = (0..5).map(cell).collect();
            page.copy(cells.concat().as_bytes());
            let mut end = MARGIN as u16;
            for (cell, cuts) in cells.iter().zip(page.cuts[1..].chunks_mut(3)) {
                cuts[..2].copy_from_slice(&[end - 1, end + cell.len() as u16]);
                end += cell.len() as u16;
            }
            decimals.read(page.grid(Cells::Picked(&[0]), 3, cells.len()).column(0), b'.');
            for ((cell, numerator), places) in cells.iter().zip(&decimals.numerators).zip(&decimals.places) {
                if let Some(power) = POWERS_OF_TEN.get(*places as usize) {
                    assert_eq!(cell.parse(), Ok(Time::fraction((*numerator).into(), (*power).into())), "{cell}");
                    taken += 1;
                } else {
                    assert!(cell.len() > 18 || cell.contains(['e', '/']) || cell.parse::<Time>().is_err(), "{cell}");
                }
            }
        }
        assert!(taken > 30_000, "{taken}");
    }
}
