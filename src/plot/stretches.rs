//! A text or a bus, drawn as a waveform viewer does: a box with the value in it for each stretch.

use std::fmt::Write;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::svg::{CHARACTER, Svg, line, rectangle, short};
use crate::pattern::{Number, Value};
use crate::text::shorten;

/// Narrower stretches are drawn together as a filled band.
const NARROW: f64 = 4.0;
const MAX_LABEL: usize = 120;

/// The labels that the levels of a waveform stand for. A level is a hash of its label, so that a label can be dropped
/// once no point has it.
#[derive(Clone, Default)]
pub(super) struct Labels {
    /// Whether whole numbers are shown in hexadecimal.
    pub is_bus: bool,
    by_level: FxHashMap<u64, Box<str>>,
}

impl Labels {
    pub fn of_bus() -> Self {
        Self { is_bus: true, ..Self::default() }
    }

    /// The level of `value`, which is NaN if the value is unknown.
    pub fn level_of(&mut self, value: &Value<'_>) -> f64 {
        let label = match (value, value.number()) {
            (Value::Text(text), number) if !self.is_bus || number.is_err() => text.to_string(),
            (_, Ok(Some(number))) => match (number.whole(), &number) {
                (Some(whole @ 0..), _) if self.is_bus => format!("{whole:#x}"),
                (Some(whole), _) => whole.to_string(),
                (None, Number::Float(float)) => float.to_string(),
                _ => number.to_string(),
            },
            _ => return f64::NAN,
        };
        let level = FxBuildHasher.hash_one(&label) >> 12;
        self.by_level.entry(level).or_insert_with(|| shorten(&label, MAX_LABEL).into());
        level as f64
    }

    /// A copy with only the labels of these `levels`.
    pub fn only(&self, levels: impl Iterator<Item = f64>) -> Self {
        let by_level =
            levels.filter_map(|level| Some((level as u64, self.by_level.get(&(level as u64))?.clone()))).collect();
        Self { is_bus: self.is_bus, by_level }
    }

    pub fn len(&self) -> usize {
        self.by_level.len()
    }

    /// Draws stretches between `top` and `bottom`. `starts` has the left side and the level of each, and the last one
    /// runs to `end`. A level with no label is shown as a number.
    pub fn draw(&self, svg: &mut Svg, starts: &[(f64, f64)], end: f64, (top, bottom): (f64, f64)) {
        let (middle, mut boxes, mut unknown) = ((top + bottom) / 2.0, String::new(), String::new());
        let (mut bands, mut labels) = (Vec::<(f64, f64)>::new(), Svg::default());
        for (&(left, level), right) in starts.iter().zip(starts.iter().skip(1).map(|(next, _)| *next).chain([end])) {
            if right - left < NARROW {
                match bands.last_mut().filter(|(_, last)| left <= *last) {
                    Some((_, last)) => *last = last.max(right),
                    None => bands.push((left, right.max(left + 1.0))),
                }
            } else if level.is_nan() {
                unknown += &line((left, middle), (right, middle));
            } else {
                let [a, b, c, d, top, middle_line, bottom] =
                    [left, left + 2.0, right - 2.0, right, top, middle, bottom].map(short);
                _ = write!(boxes, "M{a} {middle_line}L{b} {top}H{c}L{d} {middle_line}L{c} {bottom}H{b}Z");
                let label =
                    self.by_level.get(&(level as u64)).map_or_else(|| level.to_string(), |label| label.to_string());
                let room = ((right - left - NARROW) / CHARACTER) as usize;
                if room >= label.chars().count().min(3) {
                    labels.text("", "middle", ((left + right) / 2.0, middle + 4.0), &shorten(&label, room.max(1)));
                }
            }
        }
        svg.path("wave", &boxes);
        svg.paths("row", bands.iter().map(|(left, right)| rectangle((*left, top), (*right, bottom))));
        svg.path("threshold", &unknown);
        svg.body += &labels.body;
    }
}
