//! Keeping the rows of one key, since a picture is of one signal.

use crate::batch::{Batch, RowShape, key_parts};
use crate::diagnostic::Diagnostic;
use crate::message::{Setting, message};
use crate::text::{listed, quoted};

/// So many keys are remembered, to be named in an error.
const MAX_OTHERS: usize = 20;

pub(super) struct OneKey {
    shape: RowShape,
    /// The key to keep, with commas between its parts if it has several.
    wanted: Option<String>,
    is_found: bool,
    others: Vec<String>,
    picked: Batch,
}

impl OneKey {
    pub fn new(shape: &RowShape, wanted: Option<&str>) -> Self {
        let (wanted, is_found) = (wanted.map(String::from), shape.key_columns.is_empty());
        Self { shape: shape.clone(), wanted, is_found, others: Vec::new(), picked: Batch::default() }
    }

    /// The rows of `batch` that have the key, or all if there are no keys.
    pub fn pick<'a>(&'a mut self, batch: &'a mut Batch) -> &'a Batch {
        let Some(place) = self.shape.key_column() else { return batch };
        self.shape.add_joined_key(batch);
        let keys = &mut batch.columns[place];
        keys.spell_numbers();
        let is_joined = self.shape.key_columns.len() > 1;
        let names: Vec<_> =
            keys.texts.texts().map(|key| if is_joined { key_parts(key).join(",") } else { key.into() }).collect();
        let is_wanted =
            |row: &u32| keys.cells[*row as usize].code().is_some_and(|code| Some(&names[code]) == self.wanted.as_ref());
        let rows: Vec<_> = (0..keys.len() as u32).filter(is_wanted).collect();
        for name in names.into_iter().take(MAX_OTHERS) {
            self.others.extend((self.others.len() < MAX_OTHERS && !self.others.contains(&name)).then_some(name));
        }
        self.is_found |= !rows.is_empty();
        batch.columns.truncate(self.shape.width);
        self.picked.assign_picked(batch, &rows);
        self.picked.dropped = std::mem::take(&mut batch.dropped);
        &self.picked
    }

    /// Fails if no row has had the key, or none was chosen.
    pub fn check_found(&self) -> Result<(), Diagnostic> {
        let Some(example) = self.others.first().filter(|_| !self.is_found) else { return Ok(()) };
        let fault = match &self.wanted {
            Some(key) => format!("no row has the key {}", quoted(key)),
            None => "a plot is of one key".into(),
        };
        let others = format!("; there are {}", listed(&self.others));
        let help = message!["choose one, as in ", Setting::new("key", example), others];
        Err(Diagnostic::input(fault).advise(help))
    }
}
