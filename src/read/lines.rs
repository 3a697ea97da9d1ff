//! An event trace that has one name on each line.

use super::parser::{BatchBuilder, Parser};
use super::source::{Unread, decode};
use crate::diagnostic::Diagnostic;
use crate::signal::Cell;

pub(super) struct LineParser;

impl Parser for LineParser {
    fn parse(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        while rows.room() > 0
            && let Some((line, name)) = text.next_line()
        {
            let (name, events) = (name.trim_ascii(), &mut rows.batch.columns[0]);
            if !name.is_empty() {
                let code = events.texts.find(name).unwrap_or_else(|| events.texts.intern(decode(name).trim()));
                events.cells.push(Cell::text(code));
                rows.count_rows(1, line);
            }
        }
        Ok(())
    }

    fn fork(&self) -> Option<Box<dyn Parser>> {
        Some(Box::new(Self))
    }
}
