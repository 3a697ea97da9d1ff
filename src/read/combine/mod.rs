//! Several inputs as one: one after another, or side by side.

mod append;
mod merge;

use rustc_hash::FxHashMap;

use super::advice;
use super::input::{Combination, Input};
use super::layout::Wanted;
use super::open;
use super::options::{Callbacks, ReadOptions};
use super::row_source::Opened;
use super::source::location::Location;
use super::times::reader::describe;
use crate::batch::{Projection, RowShape};
use crate::diagnostic::{Diagnostic, Note};
use crate::message::Message;
use crate::pattern::Variable;
use crate::state::{SavedReading, Snapshot};
use crate::text::printable;
use crate::time::{Time, TimeStyle, Unit};

/// One of the inputs, not open yet.
type Part<'a> = (Location<'a>, ReadOptions);

/// What is asked of all the inputs.
struct Request {
    projection: Projection,
    /// Whether the next input to be opened continues a saved state, rather than another input.
    is_restart: bool,
}

impl Request {
    fn open<'a>(
        &self,
        (location, options): Part<'a>,
        variables: &[Variable],
        earlier: Option<&SavedReading>,
    ) -> Result<Opened<'a>, Diagnostic> {
        let Self { projection, is_restart } = self;
        let wanted =
            Wanted { options: &options, variables, projection, earlier, is_restart: *is_restart, reads_all: false };
        open::open(location, &wanted)
    }
}

/// Opens `input` and any that are combined with it.
pub(super) fn open<'a>(
    input: Input<'a>,
    projection: &Projection,
    snapshot: Option<&Snapshot>,
) -> Result<(Opened<'a>, Callbacks<'a>), Diagnostic> {
    let Input { location, options, callbacks, others } = input;
    let combination = others.first().map(|(combination, ..)| *combination);
    if others.iter().any(|(own, ..)| Some(*own) != combination) {
        return Err(Diagnostic::options("inputs can be appended or merged, but not both at once"));
    }
    if options.stamp && combination == Some(Combination::Merge) {
        return Err(Diagnostic::options("inputs are merged by their times, and with {--stamp} they have none"));
    } else if projection.max_ahead.is_some() && combination == Some(Combination::Merge) {
        let error = Diagnostic::options(
            "inputs are merged by their times, so a row from the future would hold back the rest of its file",
        );
        return Err(error.advise("leave out {--max-ahead}, or use {--combine append --late sort}"));
    }
    let complete = |(location, options)| {
        (location, ReadOptions { by: projection.by.clone(), is_combined: combination.is_some(), ..options })
    };
    let first = complete((location, options));
    let others = others.into_iter().map(|(_, location, options)| complete((location, options)));
    let request = Request { projection: projection.clone(), is_restart: snapshot.is_some() };
    let earlier = |index| snapshot?.reading(index);
    let opened = match combination {
        None if snapshot.is_some() => request.open(first, &request.projection.variables, earlier(0).as_ref()),
        None => {
            let (location, start) = first.0.with_start()?;
            let adviser = advice::adviser(start, &first.1, projection);
            let opened = request
                .open((location, first.1), &projection.variables, None)
                .map_err(|error| adviser.review(error))?;
            Ok(Opened { shape: RowShape { adviser, ..opened.shape }, ..opened })
        }
        Some(Combination::Append) => append::open([first].into_iter().chain(others).collect(), request, earlier(0)),
        Some(Combination::Merge) => merge::open([first].into_iter().chain(others).collect(), &request, &earlier),
    };
    Ok((opened?, callbacks))
}

/// How the first input counts time. The times of all other inputs are converted to the same unit.
struct Timescale {
    name: String,
    shape: RowShape,
    has_instants: bool,
}

impl Timescale {
    fn of(first: &Opened<'_>) -> Self {
        Self { name: first.name.clone(), shape: first.shape.clone(), has_instants: first.has_instants() }
    }

    /// What the times of `other` are multiplied by, if they can be compared with those of the first at all.
    fn factor(&self, other: &Opened<'_>) -> Result<Time, Diagnostic> {
        let (own, first) = (other.shape.style, self.shape.style);
        let error =
            |what: Message| Diagnostic::input(what.then(format!(" in {}", printable(&self.name)))).file(&other.name);
        if other.shape.width - other.shape.places.len() != self.shape.width - self.shape.places.len() {
            return Err(error("{--by} names another number of columns than".into()));
        } else if own != first && !(self.has_instants && other.has_instants()) {
            let error = error(format!("the time is {} here, and {}", describe(own), describe(first)).into());
            let needs_zone = [own, first].contains(&TimeStyle::Calendar) && (self.has_instants || other.has_instants());
            return Err(if needs_zone {
                error.advise("name the zone of the dates that have no offset, as in {--zone UTC}")
            } else {
                error
            });
        }
        Ok(other.shape.unit.seconds().checked_div(self.shape.unit.seconds()).unwrap_or(1.into()))
    }
}

/// For each column that the inputs so far have had, the unit of its durations, or none if it has had only plain
/// numbers.
#[derive(Default)]
struct Ticks(FxHashMap<usize, Option<Unit>>);

impl Ticks {
    /// Records the units of an input whose variables go into these `columns`. Fails if a column has durations in
    /// another unit than before. Warns if a column has durations in one input and plain numbers in another.
    fn add(&mut self, opened: &mut Opened<'_>, columns: impl Iterator<Item = usize>) -> Result<(), Diagnostic> {
        for (own, column) in columns.enumerate() {
            let tick = opened.shape.ticks.get(own).cloned().flatten();
            let earlier = self.0.entry(column).or_insert(tick.clone());
            match (&*earlier, &tick) {
                (Some(earlier), Some(tick)) if earlier != tick => {
                    let error = Diagnostic::input("a column of durations has another unit here than in an earlier file");
                    return Err(error.advise("store it in one unit, or use {--combine each}").file(&opened.name));
                }
                (Some(unit), None) | (None, Some(unit)) => opened.notes.push(Note::warning(format!(
                    "{}: a column has durations in one file and plain numbers in another, which are taken to be in {unit}",
                    printable(&opened.name)
                ))),
                _ => {}
            }
            *earlier = earlier.take().or(tick);
        }
        Ok(())
    }
}
