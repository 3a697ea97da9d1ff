//! Larger batches for an input with many keys.
//!
//! A search fetches the state of a key once for each batch. If nearly every row of a batch has another key, the
//! fetching costs many times what the rows do. So batches are joined until their keys have several rows each.

use crate::batch::{Batch, Clock, Projection, RowKind, RowShape, Timing};
use crate::diagnostic::Diagnostic;

/// With this many rows for each key, fetching the keys' states is about a third of the work.
const ROWS_FOR_EACH_KEY: usize = 16;
/// If there are few keys, each gets more rows, up to this many in all, which is enough to share among the cores.
const ROWS_FOR_FEW_KEYS: usize = 1 << 16;
const MOST_ROWS_FOR_EACH_KEY: usize = 256;
/// A batch has at most about this many times the rows of all batches before it. The first batches are thus small, since
/// a search may stop at its first finding.
const GROWTH: usize = 8;

pub(super) struct Gatherer {
    key_columns: Vec<usize>,
    most_bytes: usize,
    rows_so_far: usize,
    part: Batch,
    /// How the input has ended or failed, if that is still to be told.
    ending: Option<Result<(), Diagnostic>>,
}

impl Gatherer {
    /// There is none if rows may be slow to come, or are searched in the order of the input anyway.
    pub fn new(shape: &RowShape, projection: &Projection) -> Option<Self> {
        let is_by_key = !shape.key_columns.is_empty()
            && projection.clock == Clock::Key
            && projection.row_kind != RowKind::Letter
            && !projection.has_whole_rows;
        (is_by_key && !shape.live && shape.has_times() && shape.timing != Timing::Stamps).then(|| Self {
            key_columns: shape.key_columns.clone(),
            most_bytes: projection.most_gathered,
            rows_so_far: 0,
            part: Batch::default(),
            ending: None,
        })
    }

    /// Sets `batch` to the rows of one or more calls of `read`, and returns false at the end.
    pub fn next(
        &mut self,
        batch: &mut Batch,
        read: &mut dyn FnMut(&mut Batch) -> Result<bool, Diagnostic>,
    ) -> Result<bool, Diagnostic> {
        batch.reset(batch.columns.len());
        let mut has_part = false;
        while self.ending.is_none() && !(has_part && self.is_enough(batch)) {
            match read(&mut self.part) {
                Ok(true) => {
                    self.key_columns.iter().for_each(|column| self.part.columns[*column].spell_numbers());
                    if !std::mem::replace(&mut has_part, true) && self.is_enough(&self.part) {
                        std::mem::swap(batch, &mut self.part);
                    } else {
                        batch.append(&mut self.part);
                    }
                }
                ending => self.ending = Some(ending.map(drop)),
            }
        }
        self.rows_so_far += batch.len();
        if has_part { Ok(true) } else { self.ending.clone().unwrap_or(Ok(())).map(|()| false) }
    }

    fn is_enough(&self, batch: &Batch) -> bool {
        // A key of several columns has at most the product of their numbers of values.
        let keys =
            self.key_columns.iter().fold(1, |keys, column| batch.columns[*column].texts.len().saturating_mul(keys));
        let wanted = keys
            .saturating_mul(MOST_ROWS_FOR_EACH_KEY)
            .min(ROWS_FOR_FEW_KEYS)
            .max(keys.saturating_mul(ROWS_FOR_EACH_KEY));
        // A row with a bad value mostly ends the search, so there is no use in reading beyond it.
        batch.len() >= wanted.min(self.rows_so_far.saturating_mul(GROWTH))
            || batch.bytes() >= self.most_bytes
            || !batch.unreadable.is_empty()
    }
}
