//! The text in which snapshots hold state: a flat run of words, each followed by a space.
//!
//! The words are written and read in one fixed order, so the format does not follow the layout of
//! any type. What is read is checked, since a snapshot may come from anywhere.

use std::fmt::{Display, Write};
use std::str::FromStr;

use crate::error::Error;
use crate::pattern::{Bits, Held, Value};
use crate::time::Time;
use crate::zone::{Exact, RawInterval, RawZone, TimeSet};

/// The text is not what an [`Encoder`] wrote.
#[derive(Debug)]
pub(crate) struct Damaged;

impl Damaged {
    pub fn unless(sound: bool) -> Result<(), Self> {
        sound.then_some(()).ok_or(Self)
    }
}

impl From<Damaged> for Error {
    fn from(_: Damaged) -> Self {
        Self::SnapshotDamaged
    }
}

#[derive(Default)]
pub(crate) struct Encoder(pub String);

impl Encoder {
    pub fn word(&mut self, word: impl Display) -> &mut Self {
        _ = write!(self.0, "{word} ");
        self
    }

    pub fn flag(&mut self, flag: bool) -> &mut Self {
        self.word(u8::from(flag))
    }

    pub fn time(&mut self, time: &Time) -> &mut Self {
        self.word(time)
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.word(text.len()).word(text)
    }

    /// The count, and then each item. An `Option` is a list of at most one.
    pub fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
        mut each: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        let items = items.into_iter();
        self.word(items.len());
        items.fold(self, |out, item| each(out, item))
    }

    pub fn bits(&mut self, bits: &Bits) -> &mut Self {
        self.list(bits.members().collect::<Vec<_>>(), Self::word)
    }

    pub fn interval(&mut self, RawInterval { lo, hi }: &RawInterval<Exact>) -> &mut Self {
        self.flag(lo.closed).time(&-&lo.value).time(&hi.value).flag(hi.closed)
    }

    pub fn times(&mut self, times: &TimeSet<Exact>) -> &mut Self {
        self.list(times.iter(), Self::interval)
    }

    pub fn zone(&mut self, zone: &RawZone<Exact>) -> &mut Self {
        self.interval(&zone.begin).interval(&zone.end).interval(&zone.duration)
    }

    pub fn held(&mut self, held: &Held) -> &mut Self {
        self.bits(&held.truths).list(&held.values, |out, value| match value {
            Value::Unknown => out.word("u"),
            Value::Bool(truth) => out.word("b").flag(*truth),
            Value::Int(whole) => out.word("i").word(whole),
            Value::Float(float) => out.word("f").word(float.to_bits()),
            Value::Text(text) => out.word("t").text(text),
        })
    }
}

pub(crate) struct Decoder<'a>(pub &'a str);

impl<'a> Decoder<'a> {
    fn next(&mut self) -> Result<&'a str, Damaged> {
        let word;
        (word, self.0) = self.0.split_once(' ').ok_or(Damaged)?;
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

    pub fn text(&mut self) -> Result<&'a str, Damaged> {
        let length = self.word()?;
        let (text, rest) = self.0.split_at_checked(length).ok_or(Damaged)?;
        self.0 = rest.strip_prefix(' ').ok_or(Damaged)?;
        Ok(text)
    }

    pub fn list<T>(&mut self, mut each: impl FnMut(&mut Self) -> Result<T, Damaged>) -> Result<Vec<T>, Damaged> {
        (0..self.index(self.0.len())?).map(|_| each(self)).collect()
    }

    pub fn option<T>(&mut self, some: impl FnOnce(&mut Self) -> Result<T, Damaged>) -> Result<Option<T>, Damaged> {
        self.flag()?.then(|| some(self)).transpose()
    }

    pub fn bits(&mut self) -> Result<Bits, Damaged> {
        // Far more than any patterns have conditions, and still a small allocation.
        Ok(self.list(|input| input.index(1 << 24))?.into_iter().collect())
    }

    pub fn interval(&mut self) -> Result<RawInterval<Exact>, Damaged> {
        let (closed, min) = (self.flag()?, self.time()?);
        RawInterval { lo: Exact::new(-&min, closed), hi: Exact::new(self.time()?, self.flag()?) }
            .nonempty()
            .ok_or(Damaged)
    }

    pub fn times(&mut self) -> Result<TimeSet<Exact>, Damaged> {
        let mut times = TimeSet::default();
        times.extend(self.list(Self::interval)?.into_iter());
        Ok(times)
    }

    pub fn zone(&mut self) -> Result<RawZone<Exact>, Damaged> {
        RawZone::tighten(self.interval()?, self.interval()?, self.interval()?).ok_or(Damaged)
    }

    pub fn held(&mut self) -> Result<Held, Damaged> {
        let value = |input: &mut Self| match input.next()? {
            "u" => Ok(Value::Unknown),
            "b" => input.flag().map(Value::Bool),
            "i" => input.word().map(Value::Int),
            "f" => input.word().map(f64::from_bits).map(Value::Float),
            "t" => input.text().map(|text| text.to_owned().into()),
            _ => Err(Damaged),
        };
        let held = Held { truths: self.bits()?, values: self.list(value)? };
        Damaged::unless(held.truths.members().all(|bit| !held.truths.get(bit ^ 1)))?;
        Ok(held)
    }
}
