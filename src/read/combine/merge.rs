//! Inputs side by side. Each row keeps only its own input's cells, and the others are empty, so their values hold.

use std::sync::Arc;

use super::{Part, Request, Ticks, Timescale};
use crate::batch::{Batch, Cell, Column, LineMark, Origin, RowKind, RowShape, TimeColumn, Timing};
use crate::diagnostic::Diagnostic;
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Variable, resolve_all};
use crate::read::open::no_rows;
use crate::read::options::{Callbacks, ReadOptions};
use crate::read::parser::BatchBuilder;
use crate::read::row_source::{Opened, RowSource};
use crate::read::source::location::Rewindable;
use crate::state::SavedReading;
use crate::text::{listed, quoted};
use crate::time::{Time, lcm};

/// Each input holds a file open, and up to a few megabytes.
const MAX_INPUTS: usize = 1000;

struct Side<'a> {
    rows: Box<dyn RowSource + 'a>,
    /// For each column of the whole, the column of this input that fills it.
    sources: Vec<Option<usize>>,
    factor: Time,
    /// The time at which the next row starts, if the rows have lengths instead of times.
    clock: Option<Time>,
    /// The rows at hand, and how many of them have been taken.
    batch: Batch,
    taken: usize,
    has_ended: bool,
}

struct Merged<'a> {
    sides: Vec<Side<'a>>,
    width: usize,
    /// For each row of the batch in hand, its side and its row there.
    order: Vec<(u32, u32)>,
}

/// The indices of the inputs that have `variable`, each with the variable as that input names it.
fn owners(
    variable: &Variable,
    parts: &[(Rewindable<'_>, ReadOptions)],
    request: &Request,
) -> Result<Vec<(usize, Variable)>, Diagnostic> {
    let (name, mut refusal) = (variable.name(), None);
    let renamed = |name: &str| {
        let mut variable = variable.clone();
        variable.mention.column = ColumnName::Named(name.into());
        variable
    };
    let plain = (0..parts.len()).map(|index| (index, variable.clone()));
    let qualified = parts.iter().enumerate().filter_map(|(index, (location, _))| {
        Some((index, renamed(name.strip_prefix(&location.stem())?.strip_prefix('.')?)))
    });
    let (mut sure, mut possible) = (Vec::new(), Vec::new());
    for (index, own) in qualified.chain(plain) {
        let (location, options) = &parts[index];
        let open = |variables: &[Variable]| request.open((location.trial(), options.clone()), variables, None);
        let is_listed = |opened: Opened<'_>| resolve_all(std::slice::from_ref(&own), &opened.layout.names).is_ok();
        match open(std::slice::from_ref(&own)) {
            Ok(opened) if opened.rows.is_none() && opened.layout.names.is_empty() => {}
            // JSON and pivoted tables open with any name, since the name may appear in a later row.
            Ok(opened) if opened.has_late_names => {
                let is_sure = is_listed(open(&[])?) && options.pivot.is_none();
                let list = if is_sure { &mut sure } else { &mut possible };
                list.push((index, own));
            }
            Ok(_) => sure.push((index, own)),
            // If the input does have the name, then the error is about something else, and no other input can mend it.
            Err(error) if error.io_kind().is_some() || open(&[]).is_ok_and(is_listed) => return Err(error),
            Err(error) => _ = refusal.get_or_insert(error),
        }
    }
    if sure.len() > 1 {
        let choices = sure.iter().map(|(index, own)| format!("{}.{}", parts[*index].0.stem(), own.name()));
        return Err(Diagnostic::input(format!("more than one file has {}", quoted(&name)))
            .advise(format!("say which: {}", listed(choices))));
    }
    if possible.iter().any(|(_, own)| own.name() != name) {
        possible.retain(|(_, own)| own.name() != name);
    }
    match (sure.is_empty(), refusal) {
        (false, _) => Ok(sure),
        (true, Some(error)) if possible.is_empty() => Err(error.advise("no other file has it either")),
        (true, _) => Ok(possible),
    }
}

pub(super) fn open<'a>(
    parts: Vec<Part<'a>>,
    request: &Request,
    earlier: &dyn Fn(usize) -> Option<SavedReading>,
) -> Result<Opened<'a>, Diagnostic> {
    if parts.len() > MAX_INPUTS {
        return Err(Diagnostic::limit(format!("a merge passes the limit of {MAX_INPUTS} files")));
    } else if request.projection.row_kind == RowKind::Letter {
        return Err(Diagnostic::options("traces have no times to be merged by").advise("use {--combine append}"));
    }
    let parts = parts
        .into_iter()
        .map(|(location, options)| Ok((location.rewindable()?, options)))
        .collect::<Result<Vec<_>, Diagnostic>>()?;
    let mut shares = vec![Vec::new(); parts.len()];
    for (column, variable) in request.projection.variables.iter().enumerate() {
        owners(variable, &parts, request)?.into_iter().for_each(|(index, own)| shares[index].push((column, own)));
    }
    let values = request.projection.variables.len();
    let (mut first, mut sides, mut notes, mut live) = (None, Vec::new(), Vec::new(), false);
    let (mut row_names, mut ticks, mut labels) = (Vec::new(), Ticks::default(), Vec::new());
    for ((location, options), share) in parts.into_iter().zip(shares) {
        let (columns, variables): (Vec<usize>, Vec<Variable>) = share.into_iter().unzip();
        let mut opened =
            request.open((location.into_location(), options), &variables, earlier(sides.len()).as_ref())?;
        if opened.rows.is_some() {
            ticks.add(&mut opened, columns.iter().copied())?;
        }
        notes.append(&mut opened.notes);
        let Some(rows) = opened.rows.take() else {
            notes.push(no_rows(&opened.name));
            continue;
        };
        live |= opened.shape.live;
        for (own, own_labels) in &opened.shape.labels {
            if let Some(index) = variables.iter().position(|variable| variable.mention.column == *own) {
                labels.push((request.projection.variables[columns[index]].mention.column.clone(), own_labels.clone()));
            }
        }
        let sources = (0..values).map(|column| columns.iter().position(|own| *own == column));
        let sources = sources.chain((columns.len()..opened.shape.width).map(Some)).collect();
        let new_names: Vec<_> =
            opened.shape.row_names.iter().filter(|name| !row_names.contains(*name)).cloned().collect();
        row_names.extend(new_names);
        let factor =
            first.as_ref().map_or(Ok(1.into()), |(timescale, _): &(Timescale, _)| timescale.factor(&opened))?;
        let clock = (!opened.shape.has_times()).then_some(Time::ZERO);
        sides.push(Side { rows, sources, factor, clock, batch: Batch::default(), taken: 0, has_ended: false });
        first.get_or_insert_with(|| (Timescale::of(&opened), opened));
    }
    let first = first.map(|(_, first)| first).unwrap_or_default();
    let keys_end = values + first.shape.key_columns.len();
    let width = keys_end + usize::from(request.projection.has_whole_rows);
    let shape = RowShape {
        width,
        places: (0..values).chain(keys_end..width).collect(),
        row_names,
        labels,
        ticks: (0..values).map(|column| ticks.0.remove(&column).flatten()).collect(),
        key_columns: (values..keys_end).collect(),
        // Two inputs may well have a row at one time, even if neither has two.
        timing: if request.projection.unique_times || first.shape.timing == Timing::RepeatedTimes {
            Timing::RepeatedTimes
        } else {
            Timing::Times
        },
        is_sparse: true,
        is_empty: sides.is_empty(),
        live,
        ..first.shape.clone()
    };
    let name = if sides.is_empty() { "the merge".into() } else { first.name.clone() };
    let rows = (!sides.is_empty()).then(|| Box::new(Merged { sides, width, order: Vec::new() }) as _);
    Ok(Opened { rows, shape, notes, name, ..first })
}

impl Side<'_> {
    fn has_rows_at_hand(&self) -> bool {
        self.taken < self.batch.times.len()
    }

    fn refill(&mut self, callbacks: &mut Callbacks<'_>) -> Result<(), Diagnostic> {
        let Self { batch, sources, .. } = self;
        self.taken = 0;
        self.has_ended = !self.rows.next(batch, callbacks)?;
        if self.has_ended {
            // A row with no values marks where the last length ends.
            batch.reset(sources.iter().flatten().count());
            if let Some(end) = self.clock.take() {
                batch.times.push(end);
                batch.columns.iter_mut().for_each(Column::push_empty);
            }
        } else if let Some(clock) = &mut self.clock {
            let starts = batch.times.iter().map(|length| std::mem::replace(clock, &*clock + &length));
            batch.times = starts.collect::<TimeColumn>();
        }
        if self.factor != 1.into() {
            batch.times.transform(&Time::ZERO, &self.factor);
        }
        for origin in &mut batch.origins {
            let label = |source: &Option<usize>| {
                source.and_then(|source| origin.columns.get(source).cloned()).unwrap_or_default()
            };
            *origin = Arc::new(Origin { columns: sources.iter().map(label).collect(), ..(**origin).clone() });
        }
        Ok(())
    }
}

impl Merged<'_> {
    /// Sets `order` to the next rows, and adds their times. It stops where a side must be read again. Of rows with one
    /// time, the one from the earlier input comes first.
    fn order_by_times(&mut self, room: usize, times: &mut TimeColumn) {
        while self.order.len() < room {
            let sides = self.sides.iter_mut().enumerate().filter(|(_, side)| side.has_rows_at_hand());
            let first = sides.min_by(|(_, a), (_, b)| a.batch.times.compare(a.taken, &b.batch.times, b.taken));
            let Some((index, side)) = first else { break };
            times.push_from(&side.batch.times, side.taken);
            self.order.push((index as u32, side.taken as u32));
            side.taken += 1;
            if !side.has_rows_at_hand() && !side.has_ended {
                break;
            }
        }
    }

    /// The fast way to do what `order_by_times` does. It declines unless the times of all sides fit ticks of one size.
    fn order_by_ticks(&mut self, room: usize, times: &mut TimeColumn) -> Option<()> {
        let mut per_unit = 1;
        for side in self.sides.iter().filter(|side| side.has_rows_at_hand()) {
            per_unit = i64::try_from(lcm(per_unit.into(), side.batch.times.as_ticks()?.1.into())?).ok()?;
        }
        // For each side with rows at hand: its index, its ticks, and its next row.
        let mut heads = Vec::new();
        for (index, side) in self.sides.iter_mut().enumerate().filter(|(_, side)| side.has_rows_at_hand()) {
            side.batch.times.refine_to(per_unit)?;
            heads.push((index as u32, side.batch.times.as_ticks()?.0, side.taken));
        }
        let mut next: Vec<i64> = heads.iter().map(|(_, ticks, row)| ticks[*row]).collect();
        let mut merged = Vec::with_capacity(room);
        while merged.len() < room && !next.is_empty() {
            let first = (1..next.len()).fold(0, |first, other| if next[other] < next[first] { other } else { first });
            let (side, ticks, row) = &mut heads[first];
            merged.push(next[first]);
            self.order.push((*side, *row as u32));
            *row += 1;
            let Some(later) = ticks.get(*row) else { break };
            next[first] = *later;
        }
        let taken: Vec<_> = heads.into_iter().map(|(side, _, row)| (side as usize, row)).collect();
        taken.into_iter().for_each(|(side, row)| self.sides[side].taken = row);
        times.extend_ticks(&merged, per_unit);
        Some(())
    }

    /// Adds the cells and the places of the rows in `order`, a column at a time.
    fn copy_rows(&self, batch: &mut Batch) {
        let rows = || self.order.iter().map(|(side, row)| (*side as usize, *row as usize));
        for (target, column) in batch.columns.iter_mut().enumerate() {
            let sources: Vec<_> =
                self.sides.iter().map(|side| Some(&side.batch.columns[side.sources[target]?])).collect();
            let mut cells = std::mem::take(&mut column.cells);
            cells.extend(rows().map(|(side, row)| match sources[side].map(|source| (source, source.cells[row])) {
                Some((_, cell)) if cell.is_self_contained() => cell,
                Some((source, cell)) => column.adopt(source, cell),
                None => Cell::EMPTY,
            }));
            (column.empties, column.cells) = (cells.len(), cells);
        }
        let mut first_origins = Vec::new();
        for side in &self.sides {
            first_origins.push(batch.origins.len() as u32);
            batch.origins.extend_from_slice(&side.batch.origins);
        }
        for (index, (side, row)) in rows().enumerate() {
            let own = &self.sides[side].batch;
            if !own.unreadable.is_empty() {
                batch.unreadable.extend(own.error_of(row).map(|error| (index, error)));
            }
            batch.lines.extend(own.mark_of(row).map(|mark| LineMark {
                row: index as u32,
                origin: first_origins[side] + mark.origin,
                ..mark
            }));
        }
    }
}

impl RowSource for Merged<'_> {
    fn next(&mut self, batch: &mut Batch, callbacks: &mut Callbacks<'_>) -> Result<bool, Diagnostic> {
        batch.reset(self.width);
        for side in &mut self.sides {
            while !side.has_rows_at_hand() && !side.has_ended {
                side.refill(callbacks)?;
                batch.dropped.add(std::mem::take(&mut side.batch.dropped));
            }
        }
        let room = BatchBuilder::capacity(self.width);
        self.order.clear();
        if self.order_by_ticks(room, &mut batch.times).is_none() {
            self.order_by_times(room, &mut batch.times);
        }
        self.copy_rows(batch);
        Ok(!batch.is_empty() || batch.dropped.count > 0)
    }

    fn absent(&self, column: usize) -> Option<Diagnostic> {
        let errors = self.sides.iter().filter_map(|side| Some(side.rows.absent(side.sources[column]?)));
        errors.collect::<Option<Vec<_>>>()?.pop()
    }

    fn readings(&self) -> Vec<SavedReading> {
        self.sides.iter().flat_map(|side| side.rows.readings()).collect()
    }
}
