//! Warnings about *slips*: patterns that are legal, but almost surely not what was meant.

use core::ops::Range;

use super::expression::{Form, Linger, Part, Recall};
use super::syntax::{Formula, Kind, Node, Operator, Predicate};
use super::{Pattern, PatternError, PatternErrorKind, Value};
use crate::message::{Message, message};
use crate::prelude::*;
use crate::text::printable;
use crate::time::{Length, Time};

/// At most so many slips are shown for one pattern.
const MAX_SLIPS: usize = 3;

/// What is fixed about the matches of a part: whether they begin only at isolated instants, whether they end only at
/// isolated instants, and whether they all have one length.
#[derive(Clone, Copy, Default)]
struct Pinned {
    begin: bool,
    end: bool,
    length: bool,
}

fn pinned(node: &Node) -> Pinned {
    let Pinned { begin, end, length } = match &node.kind {
        Kind::Empty | Kind::Eps | Kind::Not(_) | Kind::Chain(Operator::Shuffle, _) => Pinned::default(),
        Kind::Holds { rises, falls, .. } => Pinned { begin: *rises, end: *falls, length: false },
        Kind::Named(inner, _) => pinned(inner),
        Kind::Repeat { body, .. } => Pinned { length: false, ..pinned(body) },
        Kind::Within(body, limits) => {
            let inner = pinned(body);
            Pinned { length: inner.length || limits.max.as_ref().is_some_and(|(max, _)| *max == limits.min.0), ..inner }
        }
        Kind::Chain(operator, parts) => {
            let join = |a: Pinned, b: Pinned| match operator {
                Operator::Or => Pinned { begin: a.begin && b.begin, end: a.end && b.end, length: a.length && b.length },
                Operator::And => {
                    Pinned { begin: a.begin || b.begin, end: a.end || b.end, length: a.length || b.length }
                }
                _ => Pinned {
                    begin: a.begin || a.length && b.begin,
                    end: b.end || b.length && a.end,
                    length: a.length && b.length,
                },
            };
            // A part of a sequence that may be left out pins nothing.
            let own = |part: &Node| {
                if *operator == Operator::Then && part.is_nullable() { Pinned::default() } else { pinned(part) }
            };
            parts.iter().map(own).reduce(join).unwrap_or_default()
        }
    };
    Pinned { begin: begin || length && end, end: end || length && begin, length }
}

/// What a pattern is searched on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Axis {
    Signal,
    TimedRows,
    NumberedRows,
}

/// The place of a slip, what is wrong there, and the mend.
type Slip = (Range<usize>, &'static str, Message);

/// The fewest rows that a match of `node` can have, and the most if there is a limit, as far as its counts tell.
fn row_counts(node: &Node) -> (u64, Option<u64>) {
    match &node.kind {
        Kind::Empty | Kind::Not(_) => (0, None),
        Kind::Eps => (0, Some(0)),
        Kind::Holds { .. } => (1, Some(1)),
        Kind::Named(body, _) | Kind::Within(body, _) => row_counts(body),
        Kind::Repeat { body, min, max } => {
            let (fewest, most) = row_counts(body);
            (fewest * *min as u64, most.zip(*max).map(|(most, max)| most * max as u64))
        }
        Kind::Chain(operator, parts) => {
            let join = |(a, b): (u64, Option<u64>), (c, d): (u64, Option<u64>)| match operator {
                Operator::Or => (a.min(c), b.zip(d).map(|(b, d)| b.max(d))),
                Operator::And => (a.max(c), b.into_iter().chain(d).min()),
                Operator::Then | Operator::Shuffle => (a + c, b.zip(d).map(|(b, d)| b + d)),
            };
            parts.iter().map(row_counts).reduce(join).unwrap_or_default()
        }
    }
}

impl Pattern {
    /// The first few slips in the pattern, each with a caret and the mend.
    pub(crate) fn slips(&self, axis: Axis) -> Vec<PatternError> {
        let mut slips = Vec::from_iter(self.cycle_delay());
        if axis == Axis::Signal {
            self.add_upper_bounds_alone(&self.root, &mut slips);
        }
        self.root.visit(&mut |part| {
            if slips.len() < MAX_SLIPS {
                slips.extend(self.two_numbers(part).or_else(|| match axis {
                    Axis::Signal => self.slip_on_signal(part),
                    Axis::TimedRows => self.forgotten_unit(part),
                    Axis::NumberedRows => None,
                }));
            }
        });
        let error = |(span, message, help): Slip| {
            self.locate(self.error(PatternErrorKind::Syntax, &span, message).with_help(help))
        };
        slips.into_iter().take(MAX_SLIPS).map(error).collect()
    }

    /// The text at `span` for use in a message, or `stand_in` if the text is too long to quote.
    fn typed(&self, span: &Range<usize>, stand_in: &str) -> String {
        let text = &self.source[span.clone()];
        if text.len() <= 60 { printable(text).into_owned() } else { stand_in.into() }
    }

    /// Finds SystemVerilog's `a ##1 b`, in which the `#` starts a comment here.
    fn cycle_delay(&self) -> Option<Slip> {
        let (start, rest) = (self.root.span.end, self.source.get(self.root.span.end..self.place.end)?);
        let at = start + rest.len() - rest.trim_start().len();
        rest.trim_start()
            .strip_prefix("##")
            .filter(|delay| delay.starts_with(|c: char| c.is_ascii_digit() || c == '['))?;
        let help = "on rows, write `p ; q` for the next, or `p ; true{0,2} ; q` for one of the next three";
        Some((at..self.place.end, "this is a comment, since it starts with `#`", help.into()))
    }

    /// Finds a comparison of two numbers, as in C's `addr & 3 == 0`, or in `2 > 1.5` for a column that is named 2.
    fn two_numbers(&self, part: Part<'_>) -> Option<Slip> {
        let Part::Pattern(Node { kind: Kind::Holds { condition: Formula::Constant(_), .. }, span }) = part else {
            return None;
        };
        let text = self.source[span.clone()].trim_start_matches(['(', '<', ':', ' ']);
        let number = text
            .split(|c: char| !c.is_ascii_alphanumeric())
            .next()
            .filter(|own| own.starts_with(|c: char| c.is_ascii_digit()))?;
        let help = match self.source[..span.start].trim_end().ends_with('&') {
            true => "`&` joins patterns; for the bits of a value, write `bit(x, 3)` or `bits(x, 1, 0) == 0`".into(),
            false => format!("a column whose name is a number goes in backticks, as in `{number}`"),
        };
        text.contains(['<', '>', '=']).then(|| (span.clone(), "this compares two numbers", help.into()))
    }

    /// Finds `C%(0,5]` as the whole of `pattern` or of one of its alternatives, where the edges were probably
    /// forgotten.
    fn add_upper_bounds_alone(&self, pattern: &Node, slips: &mut Vec<Slip>) {
        match &pattern.kind {
            Kind::Named(inner, _) => self.add_upper_bounds_alone(inner, slips),
            Kind::Chain(Operator::Or, parts) => parts.iter().for_each(|part| self.add_upper_bounds_alone(part, slips)),
            Kind::Within(body, limits) if limits.min.0.amount == Time::ZERO && limits.max.is_some() => {
                let Kind::Holds { condition, rises: false, falls: false } = &body.kind else { return };
                if matches!(condition, Formula::Constant(_)) {
                    return;
                }
                let (condition, bounds) = (self.typed(&body.span, "C"), self.typed(&limits.span, "%(0,5s]"));
                let message = "this also matches each short piece of a longer stretch";
                let help =
                    format!("for the stretches that are short from edge to edge, write `<:{condition}:>{bounds}`");
                slips.push((limits.span.clone(), message, help.into()));
            }
            _ => {}
        }
    }

    /// Finds a bound on the number of rows that every match meets, or that none can. It was probably meant as a time.
    fn forgotten_unit(&self, part: Part<'_>) -> Option<Slip> {
        let Part::Pattern(Node { kind: Kind::Within(body, limits), .. }) = part else { return None };
        let ((fewest, most), (min, max)) = (row_counts(body), limits.counts());
        let most = most.filter(|_| !limits.has_unit())?;
        let message = match max {
            _ if min > most => "with no unit this counts rows, and no match has so many",
            Some(max) if min <= fewest.max(1) && max > most => {
                "with no unit this counts rows, and no match can have more"
            }
            _ => return None,
        };
        let in_seconds = |length: &Length| if length.amount == Time::ZERO { "0".into() } else { format!("{length}s") };
        let lower = format!("{}{}", if limits.min.1 { '[' } else { '(' }, in_seconds(&limits.min.0));
        let upper = limits
            .max
            .as_ref()
            .map_or("inf)".into(), |(max, is_closed)| in_seconds(max) + if *is_closed { "]" } else { ")" });
        let help = match most {
            ..2 => format!("one row takes no time; repeat it and give the bounds a unit, as in `p+%{lower},{upper}`"),
            _ => format!("for a length of time, give it a unit, as in `%{lower},{upper}`"),
        };
        Some((limits.span.clone(), message, help.into()))
    }

    fn slip_on_signal(&self, part: Part<'_>) -> Option<Slip> {
        let typed = |node: &Node, stand_in: &str| self.typed(&node.span, stand_in);
        let (span, message, help) = match part {
            Part::Pattern(Node { kind: Kind::Repeat { body, min, max }, span }) if max.unwrap_or(*min) > 1 => {
                let Kind::Holds { rises: false, falls: false, .. } = body.kind else { return None };
                let (condition, times) = (typed(body, "C"), max.filter(|_| *min < 2).unwrap_or(*min));
                let needs_brackets = !condition.ends_with(')') && condition.contains(['&', '|']);
                let condition = if needs_brackets { format!("({condition})") } else { condition };
                let help = message![
                    format!("to count pulses, write `(<:{condition} ; !{condition}){{{}}} ; <:{condition}`", times - 1),
                    "; to count rows, add {--rows}"
                ];
                let message =
                    "a count changes nothing here, since one stretch of a condition can be cut into any number";
                (span, message, help)
            }
            Part::Value(value) => match &*value.form {
                Form::Matched(pattern, Linger::No) if pinned(pattern).end => {
                    let help = format!("say how long it is to stay true, as in `matched({}, 1s)`", typed(pattern, "E"));
                    (&value.span, "this is never true, since the matches end only at instants", help.into())
                }
                _ => return None,
            },
            Part::Test(test) => match (&*test.subject.form, &test.predicate) {
                (Form::Recall(Recall::Hold, ..), Predicate::Text(_, text))
                    if Value::from(text).number() == Ok(None) =>
                {
                    let help = "compare the column itself, without `hold`".into();
                    (&test.subject.span, "this is compared with a word for unknown, which `hold` passes over", help)
                }
                _ => return None,
            },
            Part::Pattern(_) => return None,
        };
        Some((span.clone(), message, help))
    }
}
