//! How the fields of each report are laid out in each format, whatever writes their times.

use super::digits::Line;
use super::style::OutputFormat;
use crate::report::{Found, Report};
use crate::zone::{Bound, RawInterval, RawZone};

/// Writes text, and times that are given as the value of a bound.
pub(super) trait FieldWriter<B> {
    fn text(&mut self, text: &[u8]);

    /// A point in time, or else a duration.
    fn value(&mut self, bound: &B, is_time: bool);
}

#[inline(always)]
fn brackets<B: Bound>(interval: &RawInterval<B>) -> [u8; 2] {
    [b"(["[usize::from(interval.lo.is_closed())], b")]"[usize::from(interval.hi.is_closed())]]
}

/// The six brackets of a zone after a comma, and a line ending. Working on them as one word is quicker.
#[inline(always)]
fn bounds<B: Bound>(RawZone { begin, end, duration }: &RawZone<B>) -> [u8; 8] {
    let sides = [&duration.hi, &duration.lo, &end.hi, &end.lo, &begin.hi, &begin.lo];
    let closed = sides.iter().fold(0, |word, side| (word | u64::from(side.is_closed())) << 8) * 0xff;
    (u64::from_le_bytes(*b",[][][]\n") & closed | u64::from_le_bytes(*b",()()()\n") & !closed).to_le_bytes()
}

/// Like [`zone`] in CSV, and it gives up at a time or a duration that `put` cannot write.
#[inline(always)]
pub(super) fn csv_zone(
    line: &mut Line<'_>,
    zone: &RawZone<i64>,
    put: impl Fn(&mut Line<'_>, i64, bool) -> bool,
) -> Option<()> {
    let RawZone { begin, end, duration } = zone;
    put(line, begin.lo.complement(), true).then(|| line.put(b","))?;
    put(line, begin.hi, true).then(|| line.put(b","))?;
    put(line, end.lo.complement(), true).then(|| line.put(b","))?;
    put(line, end.hi, true).then(|| line.put(b","))?;
    put(line, duration.lo.complement(), false).then(|| line.put(b","))?;
    put(line, duration.hi, false).then(|| line.put(&bounds(zone)))
}

/// The two ends of an interval, each after its own lead.
#[inline(always)]
fn ends<B: Bound>(out: &mut impl FieldWriter<B>, leads: [&[u8]; 2], interval: &RawInterval<B>, is_time: bool) {
    out.text(leads[0]);
    out.value(&interval.lo.complement(), is_time);
    out.text(leads[1]);
    out.value(&interval.hi, is_time);
}

#[inline(always)]
fn bracketed<B: Bound>(out: &mut impl FieldWriter<B>, name: &[u8], interval: &RawInterval<B>, is_time: bool) {
    out.text(name);
    if *interval == RawInterval::point(&interval.hi) {
        return out.value(&interval.hi, is_time);
    }
    let [open, close] = brackets(interval);
    ends(out, [&[open], b", "], interval, is_time);
    out.text(&[close]);
}

#[inline(always)]
pub(super) fn zone<B: Bound>(out: &mut impl FieldWriter<B>, format: OutputFormat, zone: &RawZone<B>) {
    let RawZone { begin, end, duration } = zone;
    match format {
        OutputFormat::Text => {
            bracketed(out, b"begin ", begin, true);
            bracketed(out, b"  end ", end, true);
            bracketed(out, b"  duration ", duration, false);
            out.text(b"\n");
        }
        OutputFormat::Csv => {
            ends(out, [b"", b","], begin, true);
            ends(out, [b",", b","], end, true);
            ends(out, [b",", b","], duration, false);
            out.text(&bounds(zone));
        }
        OutputFormat::Jsonl => {
            ends(out, [b"\"begin_min\":", b",\"begin_max\":"], begin, true);
            ends(out, [b",\"end_min\":", b",\"end_max\":"], end, true);
            ends(out, [b",\"duration_min\":", b",\"duration_max\":"], duration, false);
            out.text(b",\"bounds\":\"");
            out.text(&bounds(zone)[1..7]);
            out.text(b"\"}\n");
        }
    }
}

#[inline(always)]
pub(super) fn finding<B: Bound>(
    out: &mut impl FieldWriter<B>,
    format: OutputFormat,
    report: Report,
    found: &Found<B>,
    index: usize,
) {
    match found.zones.get(index) {
        Some(one) => zone(out, format, one),
        None => {
            period(out, format, report, &found.periods[index]);
            out.text(if format == OutputFormat::Jsonl { b"}\n" } else { b"\n" });
        }
    }
}

/// A span, an occurrence, or the point of an alert or a transition.
#[inline(always)]
pub(super) fn period<B: Bound>(
    out: &mut impl FieldWriter<B>,
    format: OutputFormat,
    report: Report,
    period: &RawInterval<B>,
) {
    match (report, format) {
        (Report::Rows | Report::Summary, _) => {}
        (Report::Spans | Report::Matches, OutputFormat::Text) => ends(out, [b"begin ", b"  end "], period, true),
        (Report::Spans | Report::Matches, OutputFormat::Csv) => ends(out, [b"", b","], period, true),
        (Report::Spans | Report::Matches, OutputFormat::Jsonl) => {
            ends(out, [b"\"begin\":", b",\"end\":"], period, true)
        }
        _ => {
            out.text(if format == OutputFormat::Jsonl { b"\"time\":" } else { b"" });
            out.value(&period.hi, true);
        }
    }
    if report == Report::Signal {
        out.text(match format {
            OutputFormat::Text => b"  ",
            OutputFormat::Csv => b",",
            OutputFormat::Jsonl => b",\"matched\":",
        });
        out.text(if period.hi.is_closed() { b"1" } else { b"0" });
    }
    if report == Report::Matches {
        out.text(match format {
            OutputFormat::Text => b"  duration ",
            OutputFormat::Csv => b",",
            OutputFormat::Jsonl => b",\"duration\":",
        });
        out.value(&period.hi.plus(&period.lo), false);
    }
}
