//! Gathering a picture of rows that are events.

use super::drawing::Drawing;
use super::picture::Picture;
use crate::diagnostic::Diagnostic;
use crate::read::Reader;
use crate::report::{DetailColumns, Report};
use crate::search::{Ending, Query, RowBlock, RowFeed, RowListener, Search, end_signals};
use crate::signal::Stop;

/// The picture, and the number that each of its values has in a block.
struct Marks<'a>(&'a mut Picture, Vec<usize>);

impl RowListener for Marks<'_> {
    fn rows(&mut self, block: &RowBlock<'_>) -> Result<(), Diagnostic> {
        (0..block.numbers.len())
            .for_each(|row| self.0.add_row(&block.time(row), &|output| block.values.value(self.1[output], row)));
        Ok(())
    }
}

/// Reads all the input, and gives `picture` the `values` of each row, and the spans and the parts of the matches.
pub(super) fn gather(
    reader: &mut Reader<'_>,
    query: &Query,
    values: DetailColumns,
    picture: &mut Picture,
) -> Result<(), Diagnostic> {
    let (name, shape) = (reader.name().to_owned(), reader.shape.clone());
    let failure = |stop: Stop| stop.into_error(Some(&name));
    let reports = [Some(Report::Spans), query.patterns[0].has_names.then_some(Report::Matches)].into_iter().flatten();
    let mut searches = reports
        .map(|report| Search::new(&query.clone().report(report), shape.clone()))
        .collect::<Result<Vec<_>, _>>()?;
    let mut feed = RowFeed::new(query, &shape, Vec::new(), values)?;
    let mut marks = Marks(picture, feed.compiled().conditions.present_outputs.clone());
    while let Some(batch) = reader.next_batch()? {
        // A search changes the batch, so each has a copy of it as it was read.
        feed.step(&mut marks, |signals, to| signals.push(&mut batch.clone(), to)).map_err(failure)?;
        searches
            .iter_mut()
            .try_for_each(|search| search.push(&mut batch.clone(), |findings| marks.0.add_findings(findings)))?;
    }
    feed.step(&mut marks, |signals, to| end_signals(signals, shape.until.as_ref(), Ending::Finish, to))
        .map_err(failure)?;
    searches.iter_mut().try_for_each(|search| search.finish(|findings| marks.0.add_findings(findings)))?;
    reader.check_end()?;
    searches[0].take_notes().iter().for_each(|note| reader.tell(note));
    Ok(())
}
