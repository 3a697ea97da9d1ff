//! The command's search, on columns in memory or on a file.

use std::num::NonZeroU32;
use std::ops::Range;
use std::path::Path;

use super::Results;
use crate::error::Error;
use crate::pattern::{Conditions, Pattern, Value};
use crate::read::{Fault, Options, Probe, Sampler, Signal, Source, Stamp, TimeStyle, When, positive};
use crate::report::Report;
use crate::search::{Query, Search, Settings};
use crate::snapshot::Snapshot;
use crate::time::Time;

/// The rows converted at a time, which keeps the working set in the cache.
const CHUNK: usize = 4096;

/// A column. It has no value in a row that is empty.
pub trait Cells {
    fn value(&self, row: usize) -> Option<Value<'_>>;

    fn numbers(&self, rows: Range<usize>) -> Numbers<'_>;
}

/// The values of some rows as they lie in memory, if each has a number of one type.
pub enum Numbers<'a> {
    Whole(&'a [[u8; 8]]),
    Float(&'a [[u8; 8]]),
    Mixed,
}

pub struct Columns<'a, C> {
    pub rows: usize,
    pub time: &'a C,
    /// How many of a whole-number time make one unit.
    pub ticks: NonZeroU32,
    pub key: Option<&'a C>,
    /// In the order of [`Scan::columns`].
    pub values: &'a [C],
}

pub struct Scan {
    sampler: Sampler,
    search: Search,
    results: Results,
    description: String,
    /// The rows taken so far.
    rows: usize,
    /// The power of ten that last made a float's shortest decimal whole.
    power: f64,
}

impl Options {
    /// Sets `--max-gap`.
    pub fn set_max_gap(&mut self, text: &str) -> Result<(), Fault> {
        self.max_gap = Some(positive(text).map_err(|why| Fault::new(format!("max_gap is not a duration: {why}")))?);
        Ok(())
    }
}

impl Scan {
    /// The index among `names` of each column that `pattern` reads.
    pub fn columns(pattern: &Pattern, names: &[String]) -> Result<Vec<usize>, Error> {
        let variables = Conditions::of(std::slice::from_ref(pattern)).variables;
        variables.iter().map(|variable| Ok(variable.resolve(names)?)).collect()
    }

    pub fn new(pattern: &Pattern, report: Report, options: &Options, max_zones: usize) -> Result<Self, Error> {
        Self::assemble(
            pattern,
            Settings { report, unit: options.time_unit.clone().unwrap_or_default(), max_zones, ..Settings::default() },
            options,
            TimeStyle::Number,
        )
    }

    fn assemble(pattern: &Pattern, settings: Settings, options: &Options, style: TimeStyle) -> Result<Self, Error> {
        let query = Query::new(std::slice::from_ref(pattern), settings)?;
        let (sampler, results) =
            (Sampler::new(&query, options, style), Results { report: query.settings.report, findings: Vec::new() });
        let description = format!("scan {}{}", query.description, sampler.describe(options));
        Ok(Self { sampler, search: Search::new(query.into()), results, description, rows: 0, power: 1.0 })
    }

    /// Searches a whole file. Also returns the style of its times, and any note on how it was read.
    pub fn file(
        pattern: &Pattern,
        report: Report,
        options: &Options,
        max_zones: usize,
        path: &Path,
    ) -> Result<(Results, TimeStyle, Option<String>), Fault> {
        let mut signal = Signal::open(Source::open(Some(path))?, options, std::slice::from_ref(pattern))?;
        let settings = Settings { report, unit: signal.unit.clone(), max_zones, ..Settings::default() };
        let mut scan = Self::assemble(pattern, settings, options, signal.style)?;
        let Self { sampler, search, results, .. } = &mut scan;
        signal.read_all(sampler, |sampler, _| Ok(work(sampler, search, results)?))?;
        Ok((scan.results, signal.style, signal.note))
    }

    /// Takes more rows.
    pub fn push<C: Cells>(&mut self, columns: &Columns<'_, C>) -> Result<(), Fault> {
        let quick = self.sampler.has_lane() && columns.key.is_none();
        let probes: Vec<_> = (0..if quick { columns.values.len() } else { 0 })
            .map(|variable| Probe::new(&self.sampler.conditions, variable, variable))
            .collect();
        let (mut row, mut size, mut searched) = (0, 1, 0);
        while row < columns.rows {
            let wanted = row..columns.rows.min(row + size);
            let taken = if quick { self.quick_rows(columns, &probes, wanted.clone()) } else { 0 };
            (row, size) = (row + taken, (2 * taken).clamp(1, CHUNK));
            if row < wanted.end {
                self.row(columns, row).map_err(|fault| fault.row(self.rows + row))?;
                row += 1;
            }
            if row >= searched + CHUNK || row == columns.rows {
                work(&mut self.sampler, &mut self.search, &mut self.results)?;
                searched = row;
            }
        }
        self.rows += columns.rows;
        Ok(())
    }

    fn row<C: Cells>(&mut self, columns: &Columns<'_, C>, row: usize) -> Result<(), Fault> {
        let time = match columns.time.value(row) {
            Some(Value::Int(whole)) => Ok(Time::fraction(whole, columns.ticks.get().into())),
            Some(Value::Float(float)) => Time::try_from(float),
            Some(Value::Text(text)) => text.parse(),
            _ => return Err(Fault::new("the row has no time")),
        };
        let time = time.map_err(|cause| Fault::new(format!("the time is {cause}")))?;
        let key = match columns.key.map(|keys| keys.value(row)) {
            None => None,
            Some(Some(Value::Int(number))) => Some(number.to_string()),
            Some(_) => return Err(Fault::new("the row has no key")),
        };
        self.sampler.row(key.as_deref(), When::At(time), |cells| {
            let mut values =
                columns.values.iter().enumerate().filter_map(|(variable, column)| Some((variable, column.value(row)?)));
            values.try_for_each(|(variable, value)| cells.set(variable, &value))
        })
    }

    /// Takes the first of `rows` through the sampler's lane, and returns how many.
    fn quick_rows<C: Cells>(&mut self, columns: &Columns<'_, C>, probes: &[Probe], rows: Range<usize>) -> usize {
        let Some(held) = self.sampler.truths() else { return 0 };
        let (mut stamps, ticks) = (vec![(0, 1); rows.len()], columns.ticks.get().into());
        let mut count = match columns.time.numbers(rows.clone()) {
            Numbers::Whole(words) => fill(&mut stamps, words, |word, _| Some((i64::from_ne_bytes(*word), ticks))),
            Numbers::Float(words) => fill(&mut stamps, words, |word, _| self.stamp(f64::from_ne_bytes(*word))),
            Numbers::Mixed => 0,
        };
        let (mut truths, conditions) = (vec![0; count], &self.sampler.conditions);
        for (probe, column) in probes.iter().zip(columns.values) {
            let (truths, mut bits) = (&mut truths[..count], probe.part_of(held));
            count = match (column.numbers(rows.clone()), probe.thresholds()) {
                (Numbers::Whole(words), Some(tests)) => {
                    fill(truths, words, |word, so_far| Some(so_far | tests.float(i64::from_ne_bytes(*word) as f64)?))
                }
                (Numbers::Float(words), Some(tests)) => fill(truths, words, |word, so_far| {
                    let float = f64::from_ne_bytes(*word);
                    Some(so_far | tests.float(float).or_else(|| probe.value(&float.into(), conditions))?)
                }),
                _ => fill(truths, rows.clone(), |row, so_far| {
                    bits = column.value(row).map_or(Some(bits), |value| probe.value(&value, conditions))?;
                    Some(so_far | bits)
                }),
            };
        }
        self.sampler.quick_rows(&mut stamps[..count], &truths[..count])
    }

    /// The shortest decimal of a float, if that is quick to find.
    #[inline]
    fn stamp(&mut self, float: f64) -> Option<Stamp> {
        // No two decimals of up to fifteen digits read as the same float. So one that reads as this
        // float is its shortest.
        loop {
            let numerator = (float * self.power + 0.5f64.copysign(float)) as i64;
            if numerator.unsigned_abs() >= 10u64.pow(15) || self.power > 1e15 {
                self.power = 1.0;
                return None;
            } else if numerator as f64 / self.power == float {
                return Some((numerator, self.power as i64));
            }
            self.power *= 10.0;
        }
    }

    /// Ends the signals, or only `pauses` them.
    pub fn finish(&mut self, pauses: bool) -> Result<(), Fault> {
        self.sampler.finish(!pauses);
        Ok(work(&mut self.sampler, &mut self.search, &mut self.results)?)
    }

    /// The findings since the last call.
    pub fn take(&mut self) -> Results {
        Results { report: self.results.report, findings: std::mem::take(&mut self.results.findings) }
    }

    pub fn snapshot(&self) -> Snapshot {
        self.sampler.snapshot(&self.search, &self.description)
    }

    /// Takes on a saved state, before any row.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        self.sampler.restore(&mut self.search, &self.description, snapshot)
    }
}

/// Replaces each of `out` by what `read` makes of it and its item, until that declines. Returns how many.
#[inline(never)]
fn fill<I, T: Copy>(
    out: &mut [T],
    items: impl IntoIterator<Item = I>,
    mut read: impl FnMut(I, T) -> Option<T>,
) -> usize {
    out.iter_mut().zip(items).map_while(|(out, item)| read(item, *out).map(|new| *out = new)).count()
}

fn work(sampler: &mut Sampler, search: &mut Search, results: &mut Results) -> Result<(), Error> {
    search.run(&sampler.take(), &mut |findings| {
        results.findings.push(findings);
        Ok(None)
    })
}
