//! Findings as text, CSV or JSON Lines.

mod cache;
mod digits;
mod labels;
mod layout;

use std::io::{self, Write};
use std::ops::Range;

use cache::TimeCache;
use digits::{LINE, Line};
pub(crate) use labels::{Medium, prefix, safe_json};
use layout::FieldWriter;

use crate::read::TimeStyle;
use crate::report::{Findings, Found, Label, Report, Ticks};
use crate::zone::{Bound, Timebase};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Text,
    Csv,
    Jsonl,
}

/// How much is gathered for one write.
const CHUNK: usize = 64 << 10;

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub format: Format,
    pub report: Report,
    pub style: TimeStyle,
    pub medium: Medium,
    /// The patterns' names, if there is to be a column for them.
    pub patterns: Option<Vec<String>>,
    pub keyed: bool,
    /// Whether findings are only counted.
    pub silent: bool,
}

pub(crate) struct Printer {
    out: Box<dyn Write + Send>,
    settings: Settings,
    /// What is not yet written, and after it room for a line.
    buffer: Vec<u8>,
    length: usize,
    /// The latest timebase, and its cache if its ticks can be written quickly.
    cache: Option<(Timebase, Option<Box<TimeCache>>)>,
    /// The number of findings so far.
    pub count: u64,
}

struct TickWriter<'a> {
    line: Line<'a>,
    cache: &'a mut TimeCache,
    /// Whether times go in quotes.
    quoted: bool,
}

impl FieldWriter<i64> for TickWriter<'_> {
    #[inline(always)]
    fn text(&mut self, text: &[u8]) {
        self.line.put(text);
    }

    #[inline(always)]
    fn value(&mut self, bound: &i64, is_time: bool) {
        if !is_time {
            return self.cache.duration(&mut self.line, bound >> 1);
        }
        self.quoted.then(|| self.line.put(b"\""));
        self.cache.time(&mut self.line, bound >> 1);
        self.quoted.then(|| self.line.put(b"\""));
    }
}

struct ExactWriter<'a> {
    line: &'a mut Vec<u8>,
    timebase: &'a Timebase,
    settings: &'a Settings,
    /// The latest denominator that was a power of ten, and that power.
    places: &'a mut (i128, usize),
}

impl<B: Bound> FieldWriter<B> for ExactWriter<'_> {
    fn text(&mut self, text: &[u8]) {
        self.line.extend_from_slice(text);
    }

    fn value(&mut self, bound: &B, is_time: bool) {
        let (start, calendar) = (self.line.len(), is_time && self.settings.style != TimeStyle::Number);
        let value = if is_time { self.timebase.time(bound) } else { bound.to_exact(self.timebase.scale).value };
        if calendar || digits::decimal(self.line, &value, self.places).is_none() {
            self.line.extend(if calendar { self.settings.style.show(&value) } else { value.to_string() }.bytes());
        }
        if self.settings.format == Format::Jsonl && (calendar || self.line[start..].contains(&b'/')) {
            self.line.insert(start, b'"');
            self.line.push(b'"');
        }
    }
}

impl Printer {
    pub fn new(out: Box<dyn Write + Send>, settings: Settings) -> Self {
        let mut printer = Self { out, buffer: vec![0; CHUNK + LINE], length: 0, cache: None, count: 0, settings };
        let Settings { format, report, patterns, keyed, silent, .. } = &printer.settings;
        if *format == Format::Csv && !silent {
            let labels = [("pattern", patterns.is_some()), ("key", *keyed)]
                .into_iter()
                .filter_map(|(name, has)| has.then_some(name));
            let header = labels.chain(report.columns().iter().copied()).collect::<Vec<_>>().join(",") + "\n";
            printer.put(header.as_bytes());
        }
        printer
    }

    /// Adds to what is to be written, leaving room for a line.
    #[inline]
    fn put(&mut self, text: &[u8]) {
        self.buffer.resize(self.buffer.len().max(self.length + text.len() + LINE), 0);
        self.buffer[self.length..self.length + text.len()].copy_from_slice(text);
        self.length += text.len();
    }

    pub fn print(&mut self, findings: &Findings) -> io::Result<()> {
        self.count += findings.len() as u64;
        let (found, timebase) = match &findings.ticks {
            _ if self.settings.silent => return Ok(()),
            Ticks::Exact(found) => return self.exactly(found, &findings.timebase),
            Ticks::Narrow(found) => (found, &findings.timebase),
        };
        let kept = self.cache.take().filter(|(known, _)| known == timebase);
        let mut kept =
            kept.unwrap_or_else(|| (timebase.clone(), TimeCache::new(timebase, self.settings.style).map(Box::new)));
        match &mut kept.1 {
            Some(cache) => {
                found.groups().try_for_each(|(label, indices)| self.quickly(found, label, indices, cache))?
            }
            None => self.exactly(found, timebase)?,
        }
        self.cache = Some(kept);
        Ok(())
    }

    fn prefix(&self, label: &Label) -> String {
        let pattern = self.settings.patterns.as_ref().map(|names| ("pattern", names[label.pattern].as_str()));
        prefix(
            self.settings.format,
            self.settings.medium,
            pattern.into_iter().chain(label.key.as_deref().map(|key| ("key", key))),
        )
    }

    fn quickly(
        &mut self,
        found: &Found<i64>,
        label: &Label,
        indices: Range<usize>,
        cache: &mut TimeCache,
    ) -> io::Result<()> {
        let (prefix, Settings { format, report, style, .. }) = (self.prefix(label), &self.settings);
        let (format, report, quoted) = (*format, *report, *format == Format::Jsonl && *style != TimeStyle::Number);
        // With the format a constant, each loop has just its own layout.
        match format {
            Format::Csv if report == Report::Zones => self.lines(&prefix, &found.zones[indices], |line, zone| {
                let mut out = TickWriter { line, cache, quoted: false };
                layout::zone(&mut out, Format::Csv, zone);
                out.line.length
            }),
            _ => self.lines(&prefix, indices, |line, index| {
                let mut out = TickWriter { line, cache, quoted };
                layout::finding(&mut out, format, report, found, index);
                out.line.length
            }),
        }
    }

    /// Has `write` fill a line for each item, and say how long it is.
    #[inline(always)]
    fn lines<T>(
        &mut self,
        prefix: &str,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(Line<'_>, T) -> usize,
    ) -> io::Result<()> {
        for item in items {
            self.spill()?;
            if !prefix.is_empty() {
                self.put(prefix.as_bytes());
            }
            let bytes = self.buffer[self.length..].first_chunk_mut().expect("there is always room for a line");
            self.length += write(Line { bytes, length: 0 }, item);
        }
        Ok(())
    }

    fn exactly<B: Bound>(&mut self, found: &Found<B>, timebase: &Timebase) -> io::Result<()> {
        let (mut line, mut places) = (Vec::new(), (1, 0));
        for (label, indices) in found.groups() {
            let prefix = self.prefix(label);
            for index in indices {
                prefix.as_bytes().clone_into(&mut line);
                let mut out = ExactWriter { line: &mut line, timebase, settings: &self.settings, places: &mut places };
                layout::finding(&mut out, self.settings.format, self.settings.report, found, index);
                self.put(&line);
                self.spill()?;
            }
        }
        Ok(())
    }

    /// Writes out a full buffer. Only whole lines are ever written.
    #[inline]
    fn spill(&mut self) -> io::Result<()> {
        if self.length >= CHUNK { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        match std::mem::take(&mut self.length) {
            0 => Ok(()),
            length => self.out.write_all(&self.buffer[..length]).and_then(|()| self.out.flush()),
        }
    }
}
