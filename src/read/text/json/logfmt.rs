//! logfmt, whose lines of `name=value` pairs are read as flat objects.

use std::borrow::Cow;
use std::cell::LazyCell;

use hashbrown::HashSet;

use super::Visit;
use crate::diagnostic::Diagnostic;
use crate::read::layout::record::Field;
use crate::text::quoted;

/// The text within the quotes that `rest` starts with, and what follows them.
fn unquoted(rest: &str) -> Option<(Cow<'_, str>, &str)> {
    let (mut is_escaped, mut inside) = (false, rest.bytes().enumerate().skip(1));
    let (end, _) = inside.find(|(_, byte)| {
        let ends = *byte == b'"' && !is_escaped;
        is_escaped = *byte == b'\\' && !is_escaped;
        ends
    })?;
    // Most writers escape as JSON does. A backslash that is no such escape stays as it is.
    Some((super::string(&rest[..=end]).unwrap_or(rest[1..end].into()), &rest[end + 1..]))
}

fn starts_with_pair(rest: &str) -> bool {
    rest.trim_start().split([' ', '\t']).next().is_some_and(|word| word.contains('='))
}

/// Shows `visit` each pair of a `line`. A name with nothing after its `=` is an empty cell. A name with no `=` is true,
/// unless the line also gives it a value: it is then likely a word of a message that lacks its quotes.
pub(super) fn pairs(line: &str, visit: &mut Visit<'_>) -> Result<(), Diagnostic> {
    let (mut rest, mut has_pair) = (line.trim_start(), false);
    let paired = LazyCell::new(|| {
        HashSet::<_>::from_iter(line.split([' ', '\t']).filter_map(|word| Some(word.split_once('=')?.0)))
    });
    while !rest.is_empty() {
        let (name, after) = rest.split_at(rest.find(['=', ' ', '\t']).unwrap_or(rest.len()));
        let refusal = |what: &str| Diagnostic::input(format!("the value of {} {what}", quoted(name)));
        let (value, after) = match after.strip_prefix('=') {
            None if paired.contains(name) => {
                rest = after.trim_start();
                continue;
            }
            None => ("true".into(), after),
            Some(value) if value.starts_with('"') => {
                unquoted(value).ok_or_else(|| refusal("has a quote that is never closed"))?
            }
            Some(value) => {
                let (value, after) = value.split_at(value.find([' ', '\t']).unwrap_or(value.len()));
                // Some writers put a comma or a semicolon between the pairs.
                (value.strip_suffix([',', ';']).filter(|_| starts_with_pair(after)).unwrap_or(value).into(), after)
            }
        };
        let after = after.strip_prefix([',', ';']).filter(|after| starts_with_pair(after)).unwrap_or(after);
        if !after.is_empty() && !after.starts_with([' ', '\t']) {
            return Err(refusal("has text after its closing quote"));
        }
        has_pair |= rest[name.len()..].starts_with('=');
        let is_empty = value.is_empty() && !rest[name.len()..].starts_with("=\"");
        visit(name, Ok(if is_empty { Field::Empty } else { Field::Text(&value) }))?;
        rest = after.trim_start();
    }
    if has_pair {
        Ok(())
    } else {
        Err(Diagnostic::input("the line has no pair of a name and a value, such as `level=info`"))
    }
}

/// The names on a `line`, if it starts with a pair and has at least two.
pub(in crate::read::text) fn names(line: &str) -> Option<Vec<String>> {
    let is_name = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_.-@/:".contains(c));
    let (mut names, (first, _)) = (Vec::new(), line.trim_start().split_once('=')?);
    let outcome = pairs(line, &mut |name, _| {
        names.push(name.to_owned());
        Ok(())
    });
    let paired = names.iter().take(16).filter(|name| line.contains(&format!("{name}="))).count();
    (outcome.is_ok() && is_name(first) && paired > 1).then_some(names)
}
