//! Several texts as one: the columns of a key, or the names and the cells of a whole row.

use hashbrown::HashMap;

use super::column::{Cell, Column};
use crate::prelude::*;

/// ASCII's unit separator stands between the parts. An escape is put before each separator or escape within a part.
const SEPARATOR: char = '\u{1f}';
const ESCAPE: char = '\u{1b}';

/// Adds a part and a separator. The caller removes the separator after the last part.
pub(crate) fn push_part(joined: &mut String, part: &str) {
    for c in part.chars() {
        if c == SEPARATOR || c == ESCAPE {
            joined.push(ESCAPE);
        }
        joined.push(c);
    }
    joined.push(SEPARATOR);
}

/// A column with the two or more parts of each key joined. A row that lacks any part has no key.
pub(crate) fn join_keys(columns: &mut [Column], parts: &[usize]) -> Column {
    parts.iter().for_each(|part| columns[*part].spell_numbers());
    let (mut joined, mut key) = (Column::new(), String::new());
    // Each distinct run of codes gets a number, a part at a time, so that a key is only spelled out once.
    let mut numbers: Vec<Option<usize>> = columns[parts[0]].cells.iter().map(|cell| cell.code()).collect();
    for part in &parts[1..] {
        let mut known = HashMap::new();
        for (number, cell) in numbers.iter_mut().zip(&columns[*part].cells) {
            let next = known.len();
            *number = number
                .zip(cell.code())
                .map(|(so_far, code)| *known.entry((so_far as u32, code as u32)).or_insert(next));
        }
    }
    for (row, number) in numbers.into_iter().enumerate() {
        if number == Some(joined.texts.len()) {
            key.clear();
            for column in parts.iter().map(|part| &columns[*part]) {
                push_part(&mut key, column.cells[row].code().map_or("", |code| column.texts.text(code)));
            }
            key.pop();
            joined.texts.intern(&key);
        }
        joined.cells.push(number.map_or(Cell::EMPTY, |code| Cell::text(code as u32)));
    }
    joined
}

/// The parts that a key was joined from.
pub(crate) fn key_parts(key: &str) -> Vec<String> {
    let (mut parts, mut part, mut chars) = (Vec::new(), String::new(), key.chars());
    while let Some(c) = chars.next() {
        match c {
            SEPARATOR => parts.push(core::mem::take(&mut part)),
            ESCAPE => part.extend(chars.next()),
            _ => part.push(c),
        }
    }
    parts.push(part);
    parts
}
