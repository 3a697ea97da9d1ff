//! What all kinds of picture share: a title, and one pass over the input.

use super::one_key::OneKey;
use crate::batch::RowShape;
use crate::describe::Record;
use crate::diagnostic::Diagnostic;
use crate::pattern::{Output, on_one_line};
use crate::read::Reader;
use crate::report::{Findings, Report};
use crate::search::{BatchSearch, Ending, Query, Stop, TimedSearch};
use crate::time::Time;

pub(super) fn title(query: &Query) -> String {
    let text = query.patterns[0].as_str();
    let name = query.names.first().filter(|name| ***name != *text.trim()).map(|name| format!("{name} = "));
    name.unwrap_or_default() + &on_one_line(text)
}

/// A picture that is being gathered. For each batch it is given the values first, and then the findings.
pub(super) trait Drawing {
    fn add_values(&mut self, record: &Record);

    fn add_findings(&mut self, findings: &Findings) -> Result<(), Diagnostic>;

    /// No finding that is still to come begins before this time.
    fn forget_before(&mut self, _time: &Time) {}
}

/// Reads all the input, and gives `drawing` the values of the `outputs`, and what `query` finds for each of the `reports`.
pub(super) fn gather(
    reader: &mut Reader<'_>,
    key: Option<&str>,
    query: &Query,
    outputs: Vec<Output>,
    reports: &[Report],
    drawing: &mut dyn Drawing,
) -> Result<(), Diagnostic> {
    let name = reader.name().to_owned();
    let failure = |stop: Stop| stop.into_error(Some(&name));
    let mut one_key = OneKey::new(&reader.shape, key);
    let shape = &RowShape { key_columns: Vec::new(), key_names: Vec::new(), ..reader.shape.clone() };
    let mut values = TimedSearch::new(query, shape, Some(outputs))?;
    let searches = reports.iter().map(|report| TimedSearch::new(&query.clone().report(*report), shape, None));
    let mut searches = searches.collect::<Result<Vec<_>, _>>()?;
    while let Some(batch) = reader.next_batch()? {
        let batch = one_key.pick(batch);
        // A search fills in the batch, so each has a copy of it as it was read.
        values.push(&mut batch.clone(), &mut |_| Ok(())).map_err(failure)?;
        drawing.add_values(&values.take_record());
        for search in &mut searches {
            search.push(&mut batch.clone(), &mut |findings| drawing.add_findings(findings)).map_err(failure)?;
        }
        let earliest = searches[0].catch_up(&mut |findings| drawing.add_findings(findings)).map_err(failure)?;
        earliest.iter().for_each(|time| drawing.forget_before(time));
    }
    one_key.check_found().map_err(|error| error.file(&name))?;
    values.end(Ending::Finish, &mut |_| Ok(())).map_err(failure)?;
    drawing.add_values(&values.take_record());
    for search in &mut searches {
        search.end(Ending::Finish, &mut |findings| drawing.add_findings(findings)).map_err(failure)?;
    }
    reader.check_end()?;
    searches[0].take_notes().iter().for_each(|note| reader.tell(note));
    Ok(())
}
