//! Many small sets in two blocks of memory, for state that is kept long and used seldom.

use super::{Bound, RawInterval, RawZone, TimeSet};
use crate::prelude::*;

/// A sequence of numbers and a sequence of bounds. Only the code that wrote them knows what they stand for.
#[derive(Clone, Debug)]
pub(crate) struct Packed<B> {
    /// Seven bits to a byte, with the top bit set in all but the last of a number.
    numbers: Box<[u8]>,
    bounds: Box<[B]>,
}

#[derive(Clone, Debug)]
pub(crate) struct Packer<B> {
    numbers: Vec<u8>,
    bounds: Vec<B>,
}

/// Reads a [`Packed`], in the order in which it was written.
pub(crate) struct Unpacker<'a, B> {
    numbers: &'a [u8],
    bounds: &'a [B],
}

impl<B> Default for Packer<B> {
    fn default() -> Self {
        Self { numbers: Vec::new(), bounds: Vec::new() }
    }
}

impl<B: Bound> Packed<B> {
    pub fn unpacker(&self) -> Unpacker<'_, B> {
        Unpacker { numbers: &self.numbers, bounds: &self.bounds }
    }

    pub fn map<C>(&self, f: impl FnMut(&B) -> C) -> Packed<C> {
        Packed { numbers: self.numbers.clone(), bounds: self.bounds.iter().map(f).collect() }
    }
}

impl<B: Bound> Packer<B> {
    pub fn number(&mut self, mut number: usize) {
        while number >= 0x80 {
            self.numbers.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.numbers.push(number as u8);
    }

    pub fn bound(&mut self, bound: &B) {
        self.bounds.push(bound.clone());
    }

    pub fn interval(&mut self, interval: &RawInterval<B>) {
        self.bound(&interval.lo);
        self.bound(&interval.hi);
    }

    pub fn times(&mut self, times: &TimeSet<B>) {
        self.number(times.len());
        times.iter().for_each(|interval| self.interval(interval));
    }

    pub fn zone(&mut self, zone: &RawZone<B>) {
        [&zone.begin, &zone.end, &zone.duration].into_iter().for_each(|side| self.interval(side));
    }

    /// All that has been written. The packer is then empty.
    pub fn finish(&mut self) -> Packed<B> {
        Packed { numbers: self.numbers.drain(..).collect(), bounds: self.bounds.drain(..).collect() }
    }
}

impl<B: Bound> Unpacker<'_, B> {
    #[inline]
    pub fn number(&mut self) -> usize {
        if let [small @ ..0x80, rest @ ..] = self.numbers {
            self.numbers = rest;
            return (*small).into();
        }
        let length = self.numbers.iter().take_while(|byte| **byte >= 0x80).count() + 1;
        let (bytes, rest) = self.numbers.split_at(length);
        self.numbers = rest;
        bytes.iter().rev().fold(0, |number, byte| number << 7 | usize::from(byte & 0x7f))
    }

    pub fn bound(&mut self) -> B {
        let bound = self.bounds[0].clone();
        self.bounds = &self.bounds[1..];
        bound
    }

    pub fn interval(&mut self) -> RawInterval<B> {
        RawInterval { lo: self.bound(), hi: self.bound() }
    }

    pub fn times(&mut self, times: &mut TimeSet<B>) {
        times.clear();
        for _ in 0..self.number() {
            times.insert(self.interval());
        }
    }

    pub fn zone(&mut self) -> RawZone<B> {
        RawZone { begin: self.interval(), end: self.interval(), duration: self.interval() }
    }
}
