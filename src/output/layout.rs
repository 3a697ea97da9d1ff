//! How a zone, a span and an alert are laid out in each format, whatever writes their times.

use super::Format;
use crate::report::{Found, Report};
use crate::zone::{Bound, Interval, Zone};

/// Writes text, and times that are given as the value of a bound.
pub(super) trait Pen<B> {
    fn text(&mut self, text: &[u8]);

    /// A point in time, or else a duration.
    fn value(&mut self, bound: &B, is_time: bool);
}

#[inline(always)]
fn brackets<B: Bound>(interval: &Interval<B>) -> [u8; 2] {
    [b"(["[usize::from(interval.lo.is_closed())], b")]"[usize::from(interval.hi.is_closed())]]
}

/// The six brackets of a zone after a comma, and a line ending. Working on them as one word is quicker.
#[inline(always)]
fn bounds<B: Bound>(Zone { begin, end, duration }: &Zone<B>) -> [u8; 8] {
    let sides = [&duration.hi, &duration.lo, &end.hi, &end.lo, &begin.hi, &begin.lo];
    let closed = sides.iter().fold(0, |word, side| (word | u64::from(side.is_closed())) << 8) * 0xff;
    (u64::from_le_bytes(*b",[][][]\n") & closed | u64::from_le_bytes(*b",()()()\n") & !closed).to_le_bytes()
}

/// The two ends of an interval, each after its own lead.
#[inline(always)]
fn ends<B: Bound>(pen: &mut impl Pen<B>, leads: [&[u8]; 2], interval: &Interval<B>, is_time: bool) {
    pen.text(leads[0]);
    pen.value(&interval.lo.complement(), is_time);
    pen.text(leads[1]);
    pen.value(&interval.hi, is_time);
}

#[inline(always)]
fn bracketed<B: Bound>(pen: &mut impl Pen<B>, name: &[u8], interval: &Interval<B>, is_time: bool) {
    pen.text(name);
    if *interval == Interval::point(&interval.hi) {
        return pen.value(&interval.hi, is_time);
    }
    let [open, close] = brackets(interval);
    ends(pen, [&[open], b", "], interval, is_time);
    pen.text(&[close]);
}

#[inline(always)]
pub(super) fn zone<B: Bound>(pen: &mut impl Pen<B>, format: Format, zone: &Zone<B>) {
    let Zone { begin, end, duration } = zone;
    match format {
        Format::Text => {
            bracketed(pen, b"begin ", begin, true);
            bracketed(pen, b"  end ", end, true);
            bracketed(pen, b"  duration ", duration, false);
            pen.text(b"\n");
        }
        Format::Csv => {
            ends(pen, [b"", b","], begin, true);
            ends(pen, [b",", b","], end, true);
            ends(pen, [b",", b","], duration, false);
            pen.text(&bounds(zone));
        }
        Format::Jsonl => {
            ends(pen, [b"\"begin_min\":", b",\"begin_max\":"], begin, true);
            ends(pen, [b",\"end_min\":", b",\"end_max\":"], end, true);
            ends(pen, [b",\"duration_min\":", b",\"duration_max\":"], duration, false);
            pen.text(b",\"bounds\":\"");
            pen.text(&bounds(zone)[1..7]);
            pen.text(b"\"}\n");
        }
    }
}

#[inline(always)]
pub(super) fn finding<B: Bound>(pen: &mut impl Pen<B>, format: Format, report: Report, found: &Found<B>, index: usize) {
    match found.zones.get(index) {
        Some(one) => zone(pen, format, one),
        None => period(pen, format, report, &found.periods[index]),
    }
}

/// A span, or the point of an alert.
#[inline(always)]
fn period<B: Bound>(pen: &mut impl Pen<B>, format: Format, report: Report, period: &Interval<B>) {
    match (report, format) {
        (Report::Spans, Format::Text) => ends(pen, [b"begin ", b"  end "], period, true),
        (Report::Spans, Format::Csv) => ends(pen, [b"", b","], period, true),
        (Report::Spans, Format::Jsonl) => ends(pen, [b"\"begin\":", b",\"end\":"], period, true),
        _ => {
            pen.text(if format == Format::Jsonl { b"\"time\":" } else { b"" });
            pen.value(&period.hi, true);
        }
    }
    if format == Format::Jsonl {
        pen.text(b"}");
    }
    pen.text(b"\n");
}
