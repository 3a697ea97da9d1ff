//! Patterns that are legal on a signal, but almost surely not what was meant.

use super::expression::{Form, Linger, Part, Recall};
use super::syntax::{Kind, Node, Operator, Predicate};
use super::{Pattern, PatternError, PatternErrorKind, Value};
use crate::message::message;
use crate::text::printable;

/// So many are shown for one pattern.
const MAX_SLIPS: usize = 3;

/// Whether the matches of a part can begin, and can end, only at separate instants; and whether they have one length.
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

impl Pattern {
    /// The first few slips in the pattern, each with a caret and the mend.
    pub(crate) fn slips(&self) -> Vec<PatternError> {
        let mut slips = Vec::new();
        self.root.visit(&mut |part| {
            if slips.len() < MAX_SLIPS {
                slips.extend(self.slip(part).map(|slip| self.locate(slip)));
            }
        });
        slips
    }

    fn slip(&self, part: Part<'_>) -> Option<PatternError> {
        let typed = |node: &Node, stand_in: &str| {
            Some(&self.source[node.span.clone()])
                .filter(|text| text.len() <= 60)
                .map_or(stand_in.into(), |text| printable(text).into_owned())
        };
        let (span, message, help) = match part {
            Part::Pattern(Node { kind: Kind::Repeat { body, min, max }, span }) if max.unwrap_or(*min) > 1 => {
                let Kind::Holds { rises: false, falls: false, .. } = body.kind else { return None };
                let (condition, times) = (typed(body, "C"), max.filter(|_| *min < 2).unwrap_or(*min));
                let condition = if condition.ends_with(')') || !condition.contains(['&', '|']) {
                    condition
                } else {
                    format!("({condition})")
                };
                let help = message![
                    format!("to count pulses, write `(<:{condition} ; !{condition}){{{}}} ; <:{condition}`", times - 1),
                    "; to count rows, add {--rows}"
                ];
                (
                    span,
                    "a count changes nothing here, since one stretch of a condition can be cut into any number",
                    help,
                )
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
        Some(PatternError::new(PatternErrorKind::Syntax, &self.source, span.clone(), message).with_help(help))
    }
}
