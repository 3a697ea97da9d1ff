//! The translation that makes event traces a case of signals.

use super::lower::check;
use crate::error::Error;
use crate::pattern::syntax::{Kind, Node, Operator};
use crate::pattern::{Pattern, PatternError};
use crate::stack::make_room;

/// The pattern for signals whose matches at whole-number times are those of `pattern` on a trace.
///
/// The signal has a Boolean for each name, true on [k, k+1) if event k has that name. An event
/// becomes its condition lasting exactly 1, and a complement is kept to whole numbers of events.
///
/// ```
/// let dense = sigrep::events::to_dense(&"a ; ~b".parse()?)?;
/// assert_eq!(dense.as_str(), "(a%[1,1] ; (~b%[1,1] & true%[1,1]*))");
/// # Ok::<(), sigrep::Error>(())
/// ```
///
/// # Errors
///
/// If the pattern has no meaning on events, or has a shuffle, which has none on signals.
pub fn to_dense(pattern: &Pattern) -> Result<Pattern, Error> {
    make_room!(pattern.height(), to_dense(pattern));
    check(pattern, false)?;
    Ok(translate(pattern, &pattern.root)?.parse()?)
}

fn translate(pattern: &Pattern, node: &Node) -> Result<String, PatternError> {
    Ok(match &node.kind {
        Kind::Empty | Kind::Eps => node.to_string(),
        Kind::Holds { .. } => format!("{node}%[1,1]"),
        Kind::Chain(Operator::Shuffle, _) => {
            return Err(pattern.unsupported(node, "shuffle has no meaning in dense time"));
        }
        Kind::Chain(operator, parts) => {
            let parts = parts.iter().map(|part| translate(pattern, part)).collect::<Result<Vec<_>, _>>()?;
            format!("({})", parts.join(&format!(" {} ", operator.symbol())))
        }
        Kind::Named(body, _) => translate(pattern, body)?,
        Kind::Not(body) => format!("(~{} & true%[1,1]*)", translate(pattern, body)?),
        // The operator is what a node prints after its operand.
        Kind::Repeat { body, .. } | Kind::Within(body, _) => {
            translate(pattern, body)? + &node.to_string()[body.to_string().len()..]
        }
    })
}
