//! Table 2 of the paper, for any pattern and signal, one column after another.

use std::io::Write;

use crate::diagnostic::Diagnostic;
use crate::engine::derivative::{Expr, Procedure};
use crate::pattern::Bits;
use crate::read::{Input, Reader};
use crate::report::Report;
use crate::run::{CompiledPattern, Engine};
use crate::search::{BatchSearch, Ending, Query, Stop, TimedSearch};
use crate::sorting::sort_by;
use crate::stack::make_room;
use crate::text::printable;
use crate::time::{Time, TimeNotation};
use crate::zone::{Algebra, Exact, RawInterval, RawZone, Timebase, Zone};

impl Query {
    /// Writes the derivative of the query's one pattern after each row of `input`, and the matches that are extracted
    /// from it, as `sigrep explain` does. Returns whether there was a match. The layout may change.
    ///
    /// # Errors
    ///
    /// If the input cannot be read, at a limit, or if the output fails.
    pub fn explain(&self, input: Input<'_>, mut out: impl Write) -> Result<bool, Diagnostic> {
        make_room!(self.height(), self.explain(input, out));
        self.check_one_signal("an explanation")?;
        let query = self.clone().engine(Engine::Reference).report(Report::Zones).unique_times(false);
        let mut reader = Reader::open(input, &query.projection(), None)?;
        // Every row is a segment, as on live input.
        reader.shape.live = true;
        if query.is_on_rows() {
            return Err(Diagnostic::options("derivatives are explained on signals, not on rows"));
        }
        let mut search = TimedSearch::new(&query, &reader.shape, Some(Vec::new()))?;
        search.take_notes().iter().for_each(|note| reader.tell(note));
        let compiled = search.plan.compiled.clone();
        let part = &compiled.parts[0];
        let pattern = part.reference.clone().unwrap_or_else(Expr::empty);
        writeln!(out, "φ = {}", printable(&pattern.to_string())).and_then(|()| out.flush())?;
        let (rows, times, changes) = Default::default();
        let (style, max_zones, name) = (reader.shape.notation(), query.max_zones, reader.name().to_owned());
        let mut table =
            Explanation { part, pattern, style, max_zones, out: &mut out, rows, times, changes, matched: false };
        let mut explain = |search: &mut TimedSearch, outcome: Result<(), Stop>| {
            search.take_record().changes.iter().try_for_each(|(time, mask)| table.add(time, mask))?;
            outcome.map_err(|stop| stop.into_error(Some(&name)))
        };
        while let Some(batch) = reader.next_batch()? {
            let outcome = search.push(batch, &mut |_| Ok(()));
            explain(&mut search, outcome)?;
        }
        let outcome = search.end(Ending::Finish, &mut |_| Ok(()));
        explain(&mut search, outcome)?;
        search.take_notes().iter().for_each(|note| reader.tell(note));
        reader.check_end().map(|()| table.matched)
    }
}

struct Explanation<'a> {
    part: &'a CompiledPattern,
    max_zones: usize,
    out: &'a mut dyn Write,
    pattern: Expr,
    style: TimeNotation,
    /// The terms of Definition 10 that are not ∅, each with the segment at which it started.
    rows: Vec<(usize, Procedure)>,
    /// The ends of the segments that have been read, after the start of the first.
    times: Vec<Time>,
    /// The last change that has been explained, and then the changes that have not.
    changes: Vec<(Time, Bits)>,
    matched: bool,
}

impl Explanation<'_> {
    /// From `time` on, `mask` holds. A segment is explained once the edges at both its ends are known.
    fn add(&mut self, time: &Time, mask: &Bits) -> Result<(), Diagnostic> {
        if self.times.is_empty() {
            self.times.push(time.clone());
            self.changes.push((time.clone(), Bits::default()));
        } else if self.changes.last().is_some_and(|(last, _)| last == time) {
            return Ok(());
        }
        self.changes.push((time.clone(), self.part.own_mask(mask, &mut Bits::default()).clone()));
        if self.changes.len() == 3 { self.step() } else { Ok(()) }
    }

    fn step(&mut self) -> Result<(), Diagnostic> {
        let (_, before) = self.changes.remove(0);
        let [(start, during), (end, after)] = [self.changes[0].clone(), self.changes[1].clone()];
        let (part, labels, number) = (self.part, &self.part.labels, self.times.len());
        let segment = part.segment(start.clone()..end.clone(), [&before, &during, &after])?;
        self.times.push(end.clone());

        let mut conditions: Vec<_> =
            part.atoms.iter().map(|atom| atom.holds).filter(|condition| during.get(*condition)).collect();
        sort_by(&mut conditions, Ord::cmp);
        conditions.dedup();
        let holding: Vec<_> = conditions.iter().map(|condition| labels[*condition].as_str()).collect();
        let calendar =
            if self.style.is_numeric() { String::new() } else { format!("  from {}", self.style.show(&start)) };
        let mut lines = vec![format!("w{number}  [{start}, {end}) ↦ {{{}}}{calendar}", holding.join(", "))];
        lines.extend(self.product(number, number).map(|gamma| format!("  Γ{number} = ⟨✓⟩{{{gamma}}}")));

        let mut fresh = Procedure::new(self.pattern.clone());
        fresh.max_zones = self.max_zones;
        let (mut rows, mut matches) = (std::mem::take(&mut self.rows), Vec::new());
        rows.push((number, fresh));
        for (first, mut row) in rows {
            matches.extend(row.read(&segment, first == number)?);
            let range = if first == number { format!("w{number}") } else { format!("w{first}..{number}") };
            lines.extend(disjunction(&format!("  Δ[{range}](φ)"), &row.state().terms(&|zone| self.name(zone))));
            self.rows.extend((*row.state() != Expr::empty()).then_some((first, row)));
        }
        Algebra::new(usize::MAX).coalesce(&mut matches);
        self.matched |= !matches.is_empty();
        let mut zones: Vec<_> = matches.iter().map(|zone| Timebase::WHOLE.zone(zone).to_string()).collect();
        if zones.is_empty() {
            zones.push("∅".into());
        }
        lines.extend(disjunction(&format!("  xt(ψ{number})"), &zones));
        let lines: String = lines.iter().map(|line| format!("{}\n", printable(line))).collect();
        Ok(write!(self.out, "\n{lines}").and_then(|()| self.out.flush())?)
    }

    /// Γ_first · … · Γ_last
    fn product(&self, first: usize, last: usize) -> Option<Zone> {
        let at = |index: usize| self.times.get(index).map(|time| Exact::new(time.clone(), true));
        let begin = RawInterval::between(&at(first.checked_sub(1)?)?, true, &at(first)?, false);
        let end = RawInterval::between(&at(last.checked_sub(1)?)?, false, &at(last)?, true);
        RawZone::spanning(&begin, &end).map(|zone| Timebase::WHOLE.zone(&zone))
    }

    /// A zone as a product of Γs, if it is one.
    fn name(&self, zone: &Zone) -> Option<String> {
        let (first, last) =
            (self.times.binary_search(zone.begin().min()).ok()? + 1, self.times.binary_search(zone.end().max()).ok()?);
        self.product(first, last).filter(|product| product == zone).map(|_| match last - first {
            ..3 => (first..=last).map(|number| format!("Γ{number}")).collect::<Vec<_>>().join("·"),
            _ => format!("Γ{first}·…·Γ{last}"),
        })
    }
}

/// The lines of the equation `head = a ∨ b ∨ …`, with one of the `terms` on each.
fn disjunction(head: &str, terms: &[String]) -> impl Iterator<Item = String> {
    let indent = head.chars().count();
    terms.iter().enumerate().map(move |(index, term)| match index {
        0 => format!("{head} = {term}"),
        _ => format!("{:indent$} ∨ {term}", ""),
    })
}
