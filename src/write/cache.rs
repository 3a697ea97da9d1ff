//! Printing times by copying what was printed before.
//!
//! Time is cut into *rounds* of one length, such as a thousand seconds or an hour. The times of one round start with the
//! same *head*, and a tick has the same *tail* in every round. So most times are a head and a tail that
//! [`Digits`] has already written once.

use super::digits::{Digits, Line};
use crate::time::TimeStyle;
use crate::zone::Timebase;

/// The most ticks in a round, so that their tails fit in the processor's second-level cache.
const ROUND: i64 = 10_000;
const DURATIONS: usize = 2048;
/// The lengths that a round may have, in whole units, longest first. Each comes with the number of characters of the
/// whole units that belong to the tail.
const NUMBER_ROUNDS: &[(i64, usize)] = &[(10_000, 4), (1000, 3), (100, 2), (10, 1), (1, 0)];
const CALENDAR_ROUNDS: &[(i64, usize)] = &[(3600, 5), (600, 4), (60, 2), (10, 1), (1, 0)];
/// No time is this long. Taking lengths modulo this shows the compiler that a line has room.
const LONGEST: usize = 64;

/// Up to `N - 1` bytes of text, with the length in the last byte. A length of 0 means that the text is not known yet.
#[derive(Clone, Copy)]
struct Piece<const N: usize>([u8; N]);

impl<const N: usize> Piece<N> {
    const UNKNOWN: Self = Self([0; N]);

    /// What was written to `line` from `start` to `end`, if it fits.
    #[inline(always)]
    fn cut(line: &Line<'_>, start: usize, end: usize) -> Option<Self> {
        let mut bytes = *line.bytes[start..].first_chunk().filter(|_| end - start < N)?;
        bytes[N - 1] = (end - start) as u8;
        Some(Self(bytes))
    }

    #[inline(always)]
    fn is_known(&self) -> bool {
        self.0[N - 1] != 0
    }

    #[inline(always)]
    fn put(&self, line: &mut Line<'_>) {
        line.put_first(&self.0, usize::from(self.0[N - 1]) % N);
    }
}

pub(super) struct TimeCache {
    digits: Digits,
    round: (i64, usize),
    /// The first tick of the latest round, and its head.
    base: i64,
    head: Piece<32>,
    /// The tail of each tick of a round. The list is empty if the ticks are too fine for any round.
    tails: Vec<Piece<8>>,
    /// The text of each short duration, by its number of ticks.
    durations: [Piece<8>; DURATIONS],
    /// Whether anything has been printed anew since this was last cleared.
    pub has_missed: bool,
}

/// A read-only view of a cache, for lines whose times are all known. Using it makes no calls, so it stays in registers.
#[derive(Clone, Copy)]
pub(super) struct Known<'a> {
    base: i64,
    head: &'a Piece<32>,
    tails: &'a [Piece<8>],
    durations: &'a [Piece<8>; DURATIONS],
}

impl Known<'_> {
    /// Writes a time, or else a duration. Returns false if it is not known.
    #[inline(always)]
    pub fn put(&self, line: &mut Line<'_>, ticks: i64, is_time: bool) -> bool {
        let piece =
            if is_time { self.tails.get((ticks - self.base) as usize) } else { self.durations.get(ticks as usize) };
        let Some(piece) = piece.filter(|piece| piece.is_known()) else { return false };
        if is_time {
            self.head.put(line);
        }
        piece.put(line);
        true
    }
}

impl TimeCache {
    pub fn known(&self) -> Known<'_> {
        Known { base: self.base, head: &self.head, tails: &self.tails, durations: &self.durations }
    }

    pub fn new(timebase: &Timebase, style: TimeStyle) -> Option<Self> {
        let digits = Digits::new(timebase, style)?;
        let rounds = if style == TimeStyle::Number { NUMBER_ROUNDS } else { CALENDAR_ROUNDS };
        let round = rounds.iter().copied().find(|(units, _)| digits.scale() <= ROUND / units).unwrap_or_default();
        let tails = vec![Piece::UNKNOWN; (round.0 * digits.scale()) as usize];
        Some(Self {
            digits,
            round,
            base: i64::MIN / 2,
            head: Piece::UNKNOWN,
            tails,
            durations: [Piece::UNKNOWN; DURATIONS],
            has_missed: false,
        })
    }

    #[inline(always)]
    pub fn time(&mut self, line: &mut Line<'_>, ticks: i64) {
        match self.tails.get((ticks - self.base) as usize).copied().filter(Piece::is_known) {
            Some(tail) => {
                self.head.put(line);
                tail.put(line);
            }
            None => line.length += self.new_time(Line { bytes: line.bytes, ..*line }, ticks) % LONGEST,
        }
    }

    #[inline(always)]
    pub fn duration(&mut self, line: &mut Line<'_>, ticks: i64) {
        match self.durations.get(ticks as usize).filter(|piece| piece.is_known()) {
            Some(piece) => piece.put(line),
            None => line.length += self.new_duration(Line { bytes: line.bytes, ..*line }, ticks) % LONGEST,
        }
    }

    /// Writes a time that is not cached, and returns its length. `line` is passed by value, so that the caller's own
    /// copy can stay in registers.
    #[inline(never)]
    fn new_time(&mut self, mut line: Line<'_>, ticks: i64) -> usize {
        self.has_missed = true;
        let (start, (units, width)) = (line.length, self.round);
        // A number in the first round has no head, and lacks the zeros that later tails start with.
        if let Some((whole, end)) = self.digits.time(&mut line, ticks)
            && units > 0
            && whole >= units
            && let Some(head) = Piece::cut(&line, start, end - width)
            && let Some(tail) = Piece::cut(&line, end - width, line.length)
        {
            let tick = whole % units * self.digits.scale() + ticks.rem_euclid(self.digits.scale());
            (self.base, self.head, self.tails[tick as usize]) = (ticks - tick, head, tail);
        }
        line.length - start
    }

    #[inline(never)]
    fn new_duration(&mut self, mut line: Line<'_>, ticks: i64) -> usize {
        self.has_missed = true;
        let start = line.length;
        self.digits.duration(&mut line, ticks);
        if let Some(piece) = self.durations.get_mut(ticks as usize) {
            *piece = Piece::cut(&line, start, line.length).unwrap_or(Piece::UNKNOWN);
        }
        line.length - start
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::Time;
    use crate::write::digits::{LINE, decimal};

    fn written(write: impl FnOnce(&mut Line<'_>)) -> String {
        let mut line = Line { bytes: &mut [0; LINE], length: 0 };
        write(&mut line);
        String::from_utf8(line.bytes[..line.length].to_vec()).unwrap()
    }

    #[test]
    fn ticks_print_as_their_exact_times_do() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let most = [2, 5, 16][rng.usize(..3)];
            let scale = 2i128.pow(rng.u32(..=most)) * 5i128.pow(rng.u32(..=most));
            let timebase = Timebase { origin: (rng.i64(..) >> rng.u32(2..64)).into(), scale };
            let style = [TimeStyle::Number, TimeStyle::Calendar, TimeStyle::Zoned][rng.usize(..3)];
            let mut cache = TimeCache::new(&timebase, style).unwrap();
            // A few ticks of a few rounds, so that heads and tails meet that were not written together.
            let (first, round) = (rng.i64(..) >> rng.u32(6..64), cache.tails.len() as i64);
            let within = [0, rng.i64(0..10), rng.i64(0..=round)];
            for _ in 0..20 {
                let offset = within[rng.usize(..3)];
                let ticks = first + offset + round * rng.i64(-1..2);
                let time = &timebase.origin + &Time::fraction(ticks.into(), scale);
                assert_eq!(written(|line| cache.time(line, ticks)), style.show(&time));
                assert_eq!(
                    written(|line| cache.duration(line, offset)),
                    Time::fraction(offset.into(), scale).to_string()
                );
                let mut plain = Vec::new();
                assert!(
                    decimal(&mut plain, &time, &mut (1, 0))
                        .is_none_or(|()| plain == Time::from(time.to_ratio()).to_string().as_bytes())
                );
            }
        }
    }
}
