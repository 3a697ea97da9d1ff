//! The text of a version 1 state: a flat run of words in a fixed order, each followed by a space.

use core::ops::Bound::{Excluded, Included};
use core::str::FromStr;

use crate::pattern::{Bits, Value};
use crate::prelude::*;
use crate::state::{Damaged, SavedZone};
use crate::time::Time;
use crate::zone::Interval;

/// The words that are still to be read.
pub(super) struct Words<'a>(pub &'a str);

impl<'a> Words<'a> {
    fn next(&mut self) -> Result<&'a str, Damaged> {
        let (word, rest) = self.0.split_once(' ').ok_or(Damaged)?;
        self.0 = rest;
        Ok(word)
    }

    pub fn word<T: FromStr>(&mut self) -> Result<T, Damaged> {
        self.next()?.parse().map_err(|_| Damaged)
    }

    /// A number below `count`.
    pub fn index(&mut self, count: usize) -> Result<usize, Damaged> {
        Some(self.word()?).filter(|index| *index < count).ok_or(Damaged)
    }

    pub fn flag(&mut self) -> Result<bool, Damaged> {
        Ok(self.index(2)? == 1)
    }

    pub fn time(&mut self) -> Result<Time, Damaged> {
        Time::read_back(self.next()?).map_err(|_| Damaged)
    }

    /// A length in bytes, and then the text.
    pub fn text(&mut self) -> Result<String, Damaged> {
        let length = self.word()?;
        let (text, rest) = self.0.split_at_checked(length).ok_or(Damaged)?;
        self.0 = rest.strip_prefix(' ').ok_or(Damaged)?;
        Ok(text.into())
    }

    /// A count, and then the items.
    pub fn list<T>(&mut self, mut each: impl FnMut(&mut Self) -> Result<T, Damaged>) -> Result<Vec<T>, Damaged> {
        (0..self.index(self.0.len())?).map(|_| each(self)).collect()
    }

    /// A list of at most one item.
    pub fn option<T>(&mut self, some: impl FnOnce(&mut Self) -> Result<T, Damaged>) -> Result<Option<T>, Damaged> {
        if self.flag()? { some(self).map(Some) } else { Ok(None) }
    }

    pub fn bits(&mut self) -> Result<Bits, Damaged> {
        // Far more than any patterns have conditions, and still a small allocation.
        Ok(self.list(|words| words.index(1 << 24))?.into_iter().collect())
    }

    /// An interval that is counted from `origin`.
    pub fn interval(&mut self, origin: &Time) -> Result<Interval, Damaged> {
        let end = |time: Time, closed| if closed { Included(origin + &time) } else { Excluded(origin + &time) };
        let (min_closed, min, max, max_closed) = (self.flag()?, self.time()?, self.time()?, self.flag()?);
        Interval::new((end(min, min_closed), end(max, max_closed))).ok_or(Damaged)
    }

    pub fn intervals(&mut self, origin: &Time) -> Result<Vec<Interval>, Damaged> {
        self.list(|words| words.interval(origin))
    }

    pub fn zone(&mut self, origin: &Time) -> Result<SavedZone, Damaged> {
        Ok(SavedZone {
            begin: self.interval(origin)?,
            end: self.interval(origin)?,
            duration: self.interval(&Time::ZERO)?,
        })
    }

    pub fn value(&mut self) -> Result<Value<'static>, Damaged> {
        match self.next()? {
            "u" => Ok(Value::Unknown),
            "b" => self.flag().map(Value::Bool),
            "i" => self.word().map(Value::Int),
            "f" => self.word().map(f64::from_bits).map(Value::Float),
            "t" => self.text().map(Value::from),
            _ => Err(Damaged),
        }
    }
}
