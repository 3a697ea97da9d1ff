//! Turning findings into lines of text, without writing them anywhere.

use std::fmt::Write;
use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::cache::{Known, TimeCache};
use super::details;
use super::digits::{LINE, Line};
use super::labels::prefix;
use super::layout::{self, FieldWriter};
use super::style::{LineStyle, OutputFormat};
use crate::batch::key_parts;
use crate::report::{Contents, Findings, Found, Label, Report, Verdict};
use crate::time::TimeStyle;
use crate::zone::{Bound, RawZone, Timebase};

/// Gathers lines.
#[derive(Default)]
pub(super) struct Formatter {
    /// The lines, and after them room for one more.
    buffer: Vec<u8>,
    length: usize,
    /// The latest timebase and style, and their cache if their ticks can be written the fast way.
    cache: Option<(Timebase, TimeStyle, Option<Box<TimeCache>>)>,
}

/// The fast way, for narrow ticks that are decimal.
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
            self.cache.duration(&mut self.line, bound >> 1);
        } else if self.quoted {
            self.line.put(b"\"");
            self.cache.time(&mut self.line, bound >> 1);
            self.line.put(b"\"");
        } else {
            self.cache.time(&mut self.line, bound >> 1);
        }
    }
}

/// Writes the `zones` as lines of CSV at the start of `room`, for as long as all their times are `known` and there is
/// room. Returns how many, and their length.
#[inline(always)]
fn known_zones(zones: &[RawZone<i64>], known: Known<'_>, room: &mut [u8]) -> (usize, usize) {
    let mut length = 0;
    for (count, zone) in zones.iter().enumerate() {
        let Some(bytes) = room.get_mut(length..).and_then(<[u8]>::first_chunk_mut) else { return (count, length) };
        let mut line = Line { bytes, length: 0 };
        if layout::csv_zone(
            &mut line,
            zone,
            #[inline(always)]
            |line, bound, is_time| known.put(line, bound >> 1, is_time),
        )
        .is_none()
        {
            return (count, length);
        }
        length += line.length;
    }
    (zones.len(), length)
}

/// The general way.
struct ExactWriter<'a> {
    line: &'a mut Vec<u8>,
    timebase: &'a Timebase,
    style: &'a LineStyle,
    /// A cache for [`details::time`].
    places: &'a mut (i128, usize),
}

impl<B: Bound> FieldWriter<B> for ExactWriter<'_> {
    fn text(&mut self, text: &[u8]) {
        self.line.extend_from_slice(text);
    }

    fn value(&mut self, bound: &B, is_time: bool) {
        let value = if is_time { self.timebase.time(bound) } else { bound.to_exact(self.timebase.scale).value };
        details::time(self.line, &value, is_time, self.style, self.places);
    }
}

impl Formatter {
    pub fn lines(&self) -> &[u8] {
        &self.buffer[..self.length]
    }

    pub fn clear(&mut self) {
        self.length = 0;
    }

    /// Adds text.
    #[inline]
    pub fn put(&mut self, text: &[u8]) {
        self.make_room(text.len());
        self.buffer[self.length..self.length + text.len()].copy_from_slice(text);
        self.length += text.len();
    }

    #[inline]
    fn make_room(&mut self, bytes: usize) {
        if self.buffer.len() < self.length + bytes {
            self.buffer.resize(self.length + bytes + 32 * LINE, 0);
        }
    }

    /// Adds a line for each finding, and calls `after_some` every so often so that the lines need not all be held. This
    /// is the one place that chooses between [`TickWriter`] and [`ExactWriter`].
    pub fn add<E>(
        &mut self,
        findings: &Findings,
        style: &LineStyle,
        mut after_some: impl FnMut(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        let timebase = &findings.timebase;
        let mut cache = match (self.cache.take(), &findings.contents) {
            _ if style.times.zone.is_some() => None,
            (Some((known, own, cache)), _) if known == *timebase && own == style.times.style => cache,
            (_, Contents::Narrow(_)) => TimeCache::new(timebase, style.times.style).map(Box::new),
            _ => None,
        };
        for (label, indices) in findings.labels() {
            let prefix = line_start(findings, label, style);
            for start in indices.clone().step_by(Findings::ENOUGH) {
                let some = start..indices.end.min(start + Findings::ENOUGH);
                match (&findings.contents, &mut cache) {
                    (Contents::Narrow(found), Some(cache)) => {
                        self.add_ticks(found, some, &prefix, (findings.report, style), cache)
                    }
                    (Contents::Narrow(found), None) => self.add_exact(found, some, &prefix, findings, style),
                    (Contents::Exact(found), _) => self.add_exact(found, some, &prefix, findings, style),
                    (Contents::Verdicts(verdicts), _) => {
                        self.put(verdict_line(prefix.clone(), verdicts[start].1, style.format).as_bytes())
                    }
                }
                after_some(self)?;
            }
        }
        self.cache = Some((timebase.clone(), style.times.style, cache)).filter(|_| style.times.zone.is_none());
        Ok(())
    }

    fn add_ticks(
        &mut self,
        found: &Found<i64>,
        indices: Range<usize>,
        prefix: &str,
        (report, style): (Report, &LineStyle),
        cache: &mut TimeCache,
    ) {
        let (format, quoted) = (style.format, style.format == OutputFormat::Jsonl && !style.times.is_numeric());
        // With the format a constant, the loop has just its own layout.
        match format {
            _ if !style.leads.is_empty() => {
                let (mut rest, mut places) = (Vec::new(), (1, 0));
                for index in indices {
                    self.add_lines(prefix, [index], |line, index| {
                        let mut out = TickWriter { line, cache, quoted };
                        layout::period(&mut out, format, report, &found.periods[index]);
                        out.line.length
                    });
                    rest.clear();
                    details::end_line(&mut rest, found.details_of(index), report, style, &mut places);
                    self.put(&rest);
                }
            }
            OutputFormat::Csv if report == Report::Zones => {
                let mut zones = &found.zones[indices];
                while let [zone, rest @ ..] = zones {
                    cache.has_missed = false;
                    self.add_lines(prefix, [zone], |line, zone| {
                        let mut out = TickWriter { line, cache, quoted: false };
                        layout::zone(&mut out, OutputFormat::Csv, zone);
                        out.line.length
                    });
                    zones = rest;
                    if !cache.has_missed && prefix.is_empty() {
                        let (known, room) = (cache.known(), &mut self.buffer[self.length..]);
                        let (count, length) = dispatch!(Level::new(), _simd => known_zones(zones, known, room));
                        self.length += length;
                        zones = &zones[count..];
                    }
                }
            }
            _ => self.add_lines(prefix, indices, |line, index| {
                let mut out = TickWriter { line, cache, quoted };
                layout::finding(&mut out, format, report, found, index);
                out.line.length
            }),
        }
    }

    /// Has `write` fill a line for each item, and say how long it is.
    #[inline(always)]
    fn add_lines<T>(
        &mut self,
        prefix: &str,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(Line<'_>, T) -> usize,
    ) {
        for item in items {
            if !prefix.is_empty() {
                self.put(prefix.as_bytes());
            }
            self.make_room(LINE);
            let bytes = self.buffer[self.length..].first_chunk_mut().expect("there is room for a line");
            self.length += write(Line { bytes, length: 0 }, item);
        }
    }

    fn add_exact<B: Bound>(
        &mut self,
        found: &Found<B>,
        indices: Range<usize>,
        prefix: &str,
        findings: &Findings,
        style: &LineStyle,
    ) {
        let mut places = (1, 0);
        self.buffer.truncate(self.length);
        for index in indices {
            self.buffer.extend_from_slice(prefix.as_bytes());
            let mut out =
                ExactWriter { line: &mut self.buffer, timebase: &findings.timebase, style, places: &mut places };
            if style.leads.is_empty() {
                layout::finding(&mut out, style.format, findings.report, found, index);
            } else {
                layout::period(&mut out, style.format, findings.report, &found.periods[index]);
                details::end_line(&mut self.buffer, found.details_of(index), findings.report, style, &mut places);
            }
        }
        self.length = self.buffer.len();
    }
}

fn line_start(findings: &Findings, label: &Label, style: &LineStyle) -> String {
    let file = style.file.as_deref().map(|file| ("file", file));
    let pattern = style.named.then(|| ("pattern", &*findings.names[label.pattern]));
    let parts = label.key.as_deref().filter(|_| style.key_names.len() > 1).map(key_parts).unwrap_or_default();
    let whole = label.key.as_deref().filter(|_| style.key_names.len() == 1);
    let keys = style.key_names.iter().map(String::as_str).zip(parts.iter().map(String::as_str).chain(whole));
    prefix(style.format, style.medium, file.into_iter().chain(pattern).chain(keys))
}

fn verdict_line(mut line: String, verdict: Verdict, format: OutputFormat) -> String {
    let (name, event) =
        (verdict.name(), if let Verdict::Violated(event) = verdict { Some(event.to_string()) } else { None });
    _ = match format {
        OutputFormat::Text => writeln!(line, "{verdict}"),
        OutputFormat::Csv => writeln!(line, "{name},{}", event.unwrap_or_default()),
        OutputFormat::Jsonl => {
            writeln!(line, "\"verdict\":\"{name}\",\"event\":{}}}", event.as_deref().unwrap_or("null"))
        }
    };
    line
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;
    use crate::time::TimeNotation;
    use crate::zone::{RawInterval, RawZone};

    #[test]
    fn lines_from_ticks_are_those_from_exact_times() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let timebase = Timebase { origin: rng.i32(..).into(), scale: 10i128.pow(rng.u32(..7)) };
            let report = [Report::Zones, Report::Spans, Report::Alerts][rng.usize(..3)];
            let format = [OutputFormat::Text, OutputFormat::Csv, OutputFormat::Jsonl][rng.usize(..3)];
            let times = [TimeStyle::Number, TimeStyle::Calendar, TimeStyle::Zoned][rng.usize(..3)];
            let (style, mut found) = (
                LineStyle {
                    format,
                    times: TimeNotation { style: times, ..Default::default() },
                    named: rng.bool(),
                    ..Default::default()
                },
                Found::default(),
            );
            let mut interval = || {
                let start = 2 * rng.i64(-50..50);
                RawInterval::between(&start, true, &(start + 2 * rng.i64(0..3)), true)
            };
            for _ in 0..10 {
                match report {
                    Report::Zones => found.zones.extend(RawZone::spanning(&interval(), &interval())),
                    _ => found.periods.push(interval()),
                }
            }
            let exact = Contents::Exact(found.map(|bound| bound.to_exact(timebase.scale)));
            let [fast, general] = [Contents::Narrow(found.into()), exact].map(|contents| {
                let mut formatter = Formatter::default();
                let findings = Findings { report, names: ["a".into()].into(), timebase: timebase.clone(), contents };
                let Ok(()) = formatter.add(&findings, &style, |_| Ok::<_, Infallible>(()));
                formatter
            });
            assert_eq!(str::from_utf8(fast.lines()), str::from_utf8(general.lines()));
            assert!(
                matches!((fast.cache, general.cache), (Some((.., Some(_))), Some((.., None)))),
                "each way is taken"
            );
        }
    }
}
