//! Several texts as one: the columns of a key, or the names and the cells of a whole row.

use super::column::{Cell, Column};

/// ASCII's unit separator stands between the parts. Within a part, it and the escape are each escaped.
const SEPARATOR: char = '\u{1f}';
const ESCAPE: char = '\u{1b}';

/// Adds a part and a separator. That of the last part is to be taken off again.
pub(crate) fn push_part(joined: &mut String, part: &str) {
    for c in part.chars() {
        if c == SEPARATOR || c == ESCAPE {
            joined.push(ESCAPE);
        }
        joined.push(c);
    }
    joined.push(SEPARATOR);
}

/// A column with the parts of each key joined. A row that lacks any part has no key.
pub(crate) fn join_keys(columns: &mut [Column], parts: &[usize]) -> Column {
    parts.iter().for_each(|part| columns[*part].spell_numbers());
    let (mut joined, mut key) = (Column::new(), String::new());
    for row in 0..columns[parts[0]].len() {
        key.clear();
        let is_whole = parts.iter().all(|part| {
            let Some(code) = columns[*part].cells[row].code() else { return false };
            push_part(&mut key, columns[*part].texts.text(code));
            true
        });
        key.pop();
        joined.cells.push(if is_whole { Cell::text(joined.texts.intern(&key)) } else { Cell::EMPTY });
    }
    joined
}

/// The parts that a key was joined from.
pub(crate) fn key_parts(key: &str) -> Vec<String> {
    let (mut parts, mut part, mut chars) = (Vec::new(), String::new(), key.chars());
    while let Some(c) = chars.next() {
        match c {
            SEPARATOR => parts.push(std::mem::take(&mut part)),
            ESCAPE => part.extend(chars.next()),
            _ => part.push(c),
        }
    }
    parts.push(part);
    parts
}
