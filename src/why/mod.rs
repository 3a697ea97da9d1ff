//! Why a pattern matches as often as it does, and above all why it does not.
//!
//! Each part of the pattern has a search of its own, and all run in one pass over the input. A part that is taken out
//! of its duration bounds may pass a limit, and separate searches let the other parts go on.

mod misses;
mod table;
mod tally;
mod tree;
mod values;

use std::fmt;
use std::sync::Arc;

use crate::batch::{Batch, Clock, RowShape};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::pattern::syntax::Node;
use crate::pattern::{Pattern, Variable, on_one_line};
use crate::read::{Input, Reader};
use crate::report::{AnyFinding, Findings, Report, Sink};
use crate::run::Engine;
use crate::search::{BatchSearch, Ending, Query, Stop, TimedSearch};
use crate::stack::make_room;
use crate::text::printable;
use crate::time::TimeNotation;
use tally::{NearMisses, Tally};
use tree::{Role, Tree, without_names};
use values::Values;

type Key = Option<Arc<str>>;

/// The most occurrences that are kept, of all parts together, to find the shortest wait between two parts.
const MAX_KEPT: u64 = 1 << 20;

/// The parts of a query's patterns with their occurrences, and where the matches run out. It displays as `sigrep why` prints it.
#[derive(Clone, Debug)]
pub struct Why {
    text: String,
    has_match: bool,
}

impl Why {
    /// Whether any of the whole patterns matches.
    pub fn has_match(&self) -> bool {
        self.has_match
    }
}

impl fmt::Display for Why {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Query {
    /// Searches `input` for each part of each pattern, and says where the matches run out and what came nearest.
    ///
    /// ```
    /// use sigrep::{Input, Query};
    ///
    /// let why = Query::new("(temp_f > 74)%[6h,inf)".parse()?).why(Input::file("data/seattle_temps.csv"))?;
    /// assert!(!why.has_match() && why.to_string().contains("the longest was 5h, at 2010-07-23T14:00:00"));
    /// # Ok::<(), sigrep::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`find`](Self::find), or if the input is a trace.
    pub fn why(&self, input: Input<'_>) -> Result<Why, Diagnostic> {
        make_room!(self.height(), self.why(input));
        if self.events.is_some() {
            return Err(Diagnostic::options("the parts of a pattern are counted on signals or rows, not on a trace")
                .advise("read it with {--rows --event-column COL}; for plain lines, the column is 1"));
        }
        let clock = if self.clock == Clock::Wall { Clock::Input } else { self.clock };
        // Only what a filter keeps depends on the report.
        let report = if self.report == Report::Spans { Report::Spans } else { Report::Matches };
        let mut query = self.clone().report(report).engine(Engine::Online).prompt(false).clock(clock);
        (query.context, query.per) = (None, None);
        inquire(&query, input).map_err(|error| self.locate(error))
    }
}

/// All that has been found out. `tallies` and `misses` have an entry for each part of the tree.
struct Inquiry {
    tree: Tree,
    tallies: Vec<Tally>,
    misses: Vec<Option<NearMisses>>,
    values: Values,
    notation: TimeNotation,
    /// Whether the rows are events that have no times.
    is_numbered: bool,
}

/// What a search is for.
#[derive(Clone, Copy)]
enum Purpose {
    Values,
    Occurrences(usize),
    NearMisses(usize),
}

fn inquire(query: &Query, input: Input<'_>) -> Result<Why, Diagnostic> {
    query.check()?;
    let mut reader = Reader::open(input, &query.projection(), None)?;
    let (shape, name) = (RowShape { live: false, ..reader.shape.clone() }, reader.name().to_owned());
    if shape.is_empty {
        return Ok(Why { text: "The input has no rows.\n".into(), has_match: false });
    }
    let mut inquiry = Inquiry::new(query, &shape);
    let mut searches = inquiry.searches(query, &shape)?;
    let failure = |stop: Stop| stop.into_error(Some(&name));
    while let Some(batch) = reader.next_batch()? {
        shape.add_joined_key(batch);
        // A search fills in the batch, so each has a copy of it as it was read.
        inquiry.step(&mut searches, |search, sink| search.push(&mut Batch::clone(batch), sink)).map_err(failure)?;
        batch.columns.truncate(shape.width);
    }
    inquiry.step(&mut searches, |search, sink| search.end(Ending::Finish, sink)).map_err(failure)?;
    reader.check_end()?;
    let (mut notes, mut reasons) = (None, Vec::new());
    for (purpose, search) in &mut searches {
        match *purpose {
            Purpose::Values => search.keys().for_each(|(key, end)| inquiry.values.finish(&key.cloned(), end)),
            Purpose::Occurrences(part) if inquiry.tree.roots.contains(&part) => {
                notes.get_or_insert_with(|| search.take_notes());
                reasons.extend(search.reasons_for_no_match().into_iter().filter(|_| inquiry.tallies[part].count == 0));
            }
            _ => {}
        }
    }
    reasons.dedup_by_key(|note| note.to_string());
    notes.iter().flatten().chain(&reasons).for_each(|note| reader.tell(note));
    let heading = |index: usize| {
        let is_heading = |name: &&Arc<str>| query.names.len() > 1 && ***name != *query.patterns[index].as_str().trim();
        let name = query.names.get(index).filter(is_heading);
        name.map(|name| format!("{}:\n", printable(name))).unwrap_or_default()
    };
    let trees: Vec<_> =
        inquiry.tree.roots.iter().enumerate().map(|(index, root)| heading(index) + &inquiry.table(*root)).collect();
    let more = if inquiry.tree.is_cut_short { "\nThere are too many parts to take them all apart.\n" } else { "" };
    let has_match = inquiry.tree.roots.iter().any(|root| inquiry.tallies[*root].count > 0);
    Ok(Why { text: trees.join("\n") + more, has_match })
}

/// The pattern that is just `node`, which is made of parts of `whole`.
fn with_root(whole: &Pattern, node: Node) -> Pattern {
    Pattern { root: node.into(), has_names: false, ..whole.clone() }
}

/// The `texts` with a `separator` between them, unless there are none.
fn joined(texts: impl IntoIterator<Item = String>, separator: &str) -> Option<String> {
    texts.into_iter().reduce(|all, next| all + separator + &next)
}

impl Inquiry {
    fn new(query: &Query, shape: &RowShape) -> Self {
        let mut tree = Tree { on_rows: query.is_on_rows(), ..Tree::default() };
        let filters = query.measures.iter().filter(|own| own.is_filter);
        let filters = joined(filters.map(|own| format!("--where {}", on_one_line(&own.source))), " ");
        query.patterns.iter().for_each(|pattern| tree.add_root(pattern, filters.clone()));
        let mut tallies: Vec<_> = tree.parts.iter().map(|_| Tally::default()).collect();
        let mut misses = Vec::new();
        for part in &tree.parts {
            // Waits are not measured with `--forget-after`, since one could span the time in which a key was forgotten.
            if let (Role::Join(_, sides), None) = (&part.role, &query.forget_after) {
                sides.iter().for_each(|side| tallies[*side].room = MAX_KEPT / tree.parts.len() as u64);
            }
            misses.push(match &part.role {
                Role::Bounded { limits, .. } => Some(NearMisses::new(limits, &shape.unit, tree.on_rows)),
                _ => None,
            });
        }
        let values = Values::new(&tree, &shape.period);
        Self { tree, tallies, misses, values, notation: shape.notation(), is_numbered: shape.is_numbered }
    }

    /// All the searches. The one for the values comes first, since it records the times of the rows that zones refer to
    /// by number.
    fn searches(&mut self, query: &Query, shape: &RowShape) -> Result<Vec<(Purpose, TimedSearch)>, Diagnostic> {
        // A part needs no measures and no names. It is still given all the columns of the patterns, so that it sees their rows.
        let mut plain = query.clone().report(Report::Matches);
        plain.patterns.iter_mut().for_each(|own| *own = with_root(own, without_names(&own.root)));
        plain.measures.clear();
        let all = query.variables();
        let place = |own: Variable| all.iter().position(|other| other.mention.column == own.mention.column);
        let kept = plain.variables().into_iter().filter_map(place);
        let (places, ticks) =
            kept.map(|index| (shape.places[index], shape.ticks.get(index).cloned().flatten())).unzip();
        let plain_shape = RowShape { places, ticks, ..shape.clone() };
        // A part that is not a whole pattern gets only a share of the limits.
        let lesser = plain
            .clone()
            .max_zones(query.max_zones.div_ceil(32))
            .max_memory(query.max_memory / self.tree.parts.len().max(1));
        let start = |query: &Query, shape, pattern| TimedSearch::with_lanes(query, shape, vec![(vec![pattern], None)]);

        let observer =
            TimedSearch::with_lanes(&plain, &plain_shape, vec![(Vec::new(), Some(self.values.outputs.clone()))]);
        let mut searches = Vec::new();
        for (index, part) in self.tree.parts.iter().enumerate() {
            let Some(pattern) = part.node.clone().map(|node| with_root(&part.whole, node)) else { continue };
            let search = match part.role {
                Role::Filtered(_) => start(query, shape, part.whole.clone())?,
                _ => start(if self.tree.roots.contains(&index) { &plain } else { &lesser }, &plain_shape, pattern)?,
            };
            searches.push((Purpose::Occurrences(index), search));
            // A forgotten key that comes back has its rows numbered afresh, so a zone's numbers would not tell their
            // times.
            if let Role::Bounded { measured, .. } = &part.role
                && !(self.tree.on_rows && query.forget_after.is_some())
            {
                let (zones, pattern) = (lesser.clone().report(Report::Zones), with_root(&part.whole, measured.clone()));
                searches.push((Purpose::NearMisses(index), start(&zones, &plain_shape, pattern)?));
            }
        }
        searches.insert(0, (Purpose::Values, observer?));
        Ok(searches)
    }

    /// Has each search take a step. A search that has passed a limit or is no longer needed is dropped.
    fn step(
        &mut self,
        searches: &mut Vec<(Purpose, TimedSearch)>,
        step: impl Fn(&mut TimedSearch, &mut Sink<'_>) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let keeps_stamps = searches.iter().any(|(purpose, _)| matches!(purpose, Purpose::NearMisses(_)));
        for (purpose, mut search) in std::mem::take(searches) {
            if matches!(purpose, Purpose::NearMisses(part) if self.tallies[part].count > 0) {
                continue;
            }
            match (step(&mut search, &mut |findings| self.take(purpose, findings)), purpose) {
                (Ok(()), Purpose::Values) => search.read_logs(|_, key, log| self.values.take(key, log, keeps_stamps)),
                (Ok(()), _) => {}
                (Err(Stop::Failed(_)), Purpose::NearMisses(part)) => {
                    self.misses[part].iter_mut().for_each(|misses| misses.is_partial = true);
                    continue;
                }
                (Err(Stop::Failed(_)), Purpose::Occurrences(part)) if !self.tree.roots.contains(&part) => {
                    self.tallies[part].has_failed = true;
                    continue;
                }
                (Err(stop), _) => return Err(stop),
            }
            searches.push((purpose, search));
        }
        Ok(())
    }

    fn take(&mut self, purpose: Purpose, findings: &Findings) -> Result<(), Diagnostic> {
        match purpose {
            Purpose::Values => {}
            Purpose::Occurrences(part) => self.tallies[part].add(findings, self.is_numbered),
            Purpose::NearMisses(part) => {
                let Some(misses) = &mut self.misses[part] else { return Ok(()) };
                for found in findings.iter() {
                    let stamps =
                        self.tree.on_rows.then(|| self.values.stamps.get(&found.key).map_or(&[][..], Vec::as_slice));
                    match &found.finding {
                        AnyFinding::Zone(zone) if misses.budget > 0 => misses.add(zone, &found.key, stamps),
                        _ => return Err(Error::Stopped.into()),
                    }
                }
            }
        }
        Ok(())
    }
}
