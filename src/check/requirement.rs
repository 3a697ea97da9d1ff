//! One entry of a file of requirements.

use std::sync::Arc;

use crate::pattern::syntax::{ColumnName, Comparison, Formula, Kind, Operator};
use crate::pattern::{Entry, Pattern, PatternError, PatternFile, on_one_line};
use crate::text::{printable, shorten};

#[derive(Clone, Debug)]
pub(super) struct Requirement {
    pub name: Arc<str>,
    /// The requirement as it is written after its name, on one line.
    pub text: String,
    pub claim: Claim,
}

/// What a requirement asks. The pattern of `AtStart` and the second pattern of `When` are each just a condition.
#[derive(Clone, Debug)]
pub(super) enum Claim {
    AtStart(Pattern),
    /// `when E then C`.
    When(Pattern, Pattern),
    Never(Pattern),
    Sometime(Pattern),
}

impl Requirement {
    pub fn new(file: &Arc<PatternFile>, entry: &Entry, events: Option<&ColumnName>) -> Result<Self, PatternError> {
        let first = file.pattern(entry.text.clone(), events)?;
        let claim = match (entry.keyword, &entry.after_then) {
            (_, Some(place)) => Claim::When(first, only_condition(file.pattern(place.clone(), events)?, true)?),
            (Some("never"), _) => Claim::Never(first),
            (Some(_), _) => Claim::Sometime(first),
            (None, _) => Claim::AtStart(only_condition(first, false)?),
        };
        let last = entry.after_then.iter().flat_map(|place| ["then", &file.text[place.clone()]]);
        let words: Vec<_> =
            entry.keyword.into_iter().chain([&file.text[entry.text.clone()]]).chain(last).map(on_one_line).collect();
        let text = words.join(" ");
        let name = entry.name.clone().map_or(&*text, |place| &file.text[place]).into();
        Ok(Self { name, text, claim })
    }

    pub fn patterns(&self) -> Vec<&Pattern> {
        match &self.claim {
            Claim::When(trigger, condition) => vec![trigger, condition],
            Claim::AtStart(only) | Claim::Never(only) | Claim::Sometime(only) => vec![only],
        }
    }
}

/// The condition that is all of `pattern`, if it is one.
pub(super) fn condition_of(pattern: &Pattern) -> Option<&Formula<Comparison>> {
    if let Kind::Holds { condition, rises: false, falls: false } = &pattern.root.kind { Some(condition) } else { None }
}

/// Fails unless `pattern` is a condition. If there is no trigger, the condition must also look ahead.
fn only_condition(pattern: Pattern, has_trigger: bool) -> Result<Pattern, PatternError> {
    pattern.refuse_captures((
        "`first` is for a pattern, and a requirement's own condition has no match",
        "put it in the pattern of `when`, `never` or `sometime`, as in `never req ; (!(ack && rid == first(id))){20}`",
    ))?;
    let text = printable(&shorten(&on_one_line(pattern.as_str()), 60)).into_owned();
    let (message, help) = match condition_of(&pattern) {
        Some(condition) if has_trigger || condition.level() > 0 => return Ok(pattern),
        Some(_) => {
            ("this would only be judged at the first instant", format!("write `always({text})`, or `sometime {text}`"))
        }
        None if joins_conditions(&pattern) => {
            ("`&` and `|` join patterns, and a requirement is a condition", "write `&&` or `||`".into())
        }
        None if has_trigger => (
            "`then` is followed by a condition, and this is a pattern",
            "write `eventually[0,1s](matched(E, 1s))` for a match that is to follow, or `always[0,5s](C)` for a length"
                .into(),
        ),
        None => {
            ("a requirement must say what it asks of a pattern", format!("write `never {text}`, or `sometime {text}`"))
        }
    };
    Err(pattern.locate(pattern.unsupported(&pattern.root, message).with_help(help)))
}

/// Whether `pattern` is conditions with `&` or `|` between, of which one looks ahead.
fn joins_conditions(pattern: &Pattern) -> bool {
    let Kind::Chain(Operator::And | Operator::Or, parts) = &pattern.root.kind else { return false };
    parts.iter().any(|part| matches!(&part.kind, Kind::Holds { condition, .. } if condition.level() > 0))
}
