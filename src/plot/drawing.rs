//! What all kinds of picture share: a title, and one pass over the input.

use crate::diagnostic::Diagnostic;
use crate::read::Reader;
use crate::report::Findings;
use crate::search::{BatchSearch, Ending, Feed, Query, SignalSearch, end_signals};
use crate::signal::{Listener, Stop};
use crate::time::Time;

pub(super) fn title(query: &Query) -> String {
    query.patterns[0].as_str().split_whitespace().collect::<Vec<_>>().join(" ")
}

/// What is drawn. It listens to the values, and takes the findings.
pub(super) trait Drawing: Listener {
    fn add_findings(&mut self, findings: &Findings) -> Result<(), Diagnostic>;

    /// No finding that is still to come begins before this time.
    fn forget_before(&mut self, _time: &Time) {}
}

/// Reads all the input, and tells `drawing` first the values from `feed` and then what the `searches` find in them.
pub(super) fn gather(
    reader: &mut Reader<'_>,
    mut feed: Feed,
    mut searches: Vec<SignalSearch>,
    drawing: &mut impl Drawing,
) -> Result<(), Diagnostic> {
    let name = reader.name().to_owned();
    let failure = |stop: Stop| stop.into_error(Some(&name));
    while let Some(batch) = reader.next_batch()? {
        // A search fills in the batch, so each has a copy of it as it was read.
        feed.step(drawing, |signals, to| signals.push(&mut batch.clone(), to).and_then(|()| signals.pause(to)))
            .map_err(failure)?;
        for search in &mut searches {
            search.push(&mut batch.clone(), &mut |findings| drawing.add_findings(findings)).map_err(failure)?;
        }
        let earliest = searches[0].catch_up(&mut |findings| drawing.add_findings(findings)).map_err(failure)?;
        earliest.iter().for_each(|time| drawing.forget_before(time));
    }
    feed.step(drawing, |signals, to| end_signals(signals, reader.shape.until.as_ref(), Ending::Finish, to))
        .map_err(failure)?;
    for search in &mut searches {
        search.end(Ending::Finish, &mut |findings| drawing.add_findings(findings)).map_err(failure)?;
    }
    reader.check_end()?;
    searches[0].take_notes().iter().for_each(|note| reader.tell(note));
    Ok(())
}
