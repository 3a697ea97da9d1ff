//! Version 2 of the saved state, which opens for ever. All knowledge of that format is in this folder.

mod format;
mod operators;

use super::{
    HistoryLegend, SavedContents, SavedHistory, SavedReading, SavedRuns, SavedSampler, SavedSettings, SavedSignal,
    SavedSignals, SavedState, SavedTies, checksum,
};
use crate::prelude::*;
use crate::time::{Time, Unit};
pub(super) use format::Contents;
use format::{Reading, RowLegend, Rows, Signal, Signals};

/// The same state in today's format, with a checksum that is right just if the `stored` one was.
pub(super) fn upgrade(stored: u32, settings: SavedSettings, contents: Contents) -> (u32, SavedState) {
    let damage = stored ^ checksum(&(&settings, &contents));
    let contents = match contents {
        Contents::Traces(traces) => SavedContents::Traces(traces),
        Contents::Signals(old) => SavedContents::Signals(upgrade_signals(&settings, old)),
    };
    let state = SavedState { settings, contents };
    (checksum(&state) ^ damage, state)
}

/// On rows, version 2 kept the legends of the patterns in `rows`. Its `legends` were then for the edge of any samples.
fn upgrade_signals(settings: &SavedSettings, old: Signals) -> SavedSignals {
    let Signals { legends, conditions, spans, row_names, key_names, clock, held_rows, rows, .. } = old;
    let unit = settings.signal.as_ref().and_then(|own| Unit::lasting(own.unit_in_seconds.clone())).unwrap_or_default();
    let is_sampled =
        settings.signal.as_ref().and_then(|own| own.rows.as_ref()).is_some_and(|rows| rows.sample_at.is_some());
    let of_signal = (old.history.is_some() || is_sampled).then(|| {
        let (inputs, operators, patterns) =
            old.history.map(|own| (own.inputs, own.lookbacks, own.patterns)).unwrap_or_default();
        HistoryLegend { conditions: conditions.clone(), inputs, operators, patterns, backlogs: Vec::new() }
    });
    let upgrade = |signal: Signal| {
        let reached = clock.now.clone().unwrap_or_else(|| signal.time.clone());
        let calls = of_signal.as_ref().map_or(&[][..], |legend| &legend.operators);
        upgrade_signal(signal, reached, (calls, rows.as_ref()), &unit, settings.context.as_ref())
    };
    let signals = old.signals.into_iter().map(upgrade).collect();
    let readings = old.readings.into_iter().map(upgrade_reading).collect();
    let new =
        SavedSignals { spans, row_names, signals, readings, key_names, clock, held_rows, ..SavedSignals::default() };
    let Some(RowLegend { conditions, patterns, lookbacks, matched }) = rows else {
        return SavedSignals { legends, conditions, history: of_signal, ..new };
    };
    let of_rows = Some(HistoryLegend {
        backlogs: Vec::new(),
        conditions: conditions.clone(),
        inputs: Vec::new(),
        operators: lookbacks,
        patterns: matched,
    });
    let (history, sampled_history) = if is_sampled { (of_signal, of_rows) } else { (of_rows, None) };
    SavedSignals { legends: patterns, conditions, history, sampled_history, ..new }
}

fn upgrade_signal(
    old: Signal,
    reached: Time,
    (calls, row_legend): (&[String], Option<&RowLegend>),
    unit: &Unit,
    context: Option<&Time>,
) -> SavedSignal {
    let Signal { key, time, values, unsettled_since, runs, history, mut log, rows } = old;
    // A span was widened by the context while it waited.
    for (_, begin, end) in log.iter_mut().flat_map(|log| &mut log.waiting) {
        context.into_iter().for_each(|context| (*begin, *end) = (&*begin + context, &*end - context));
    }
    let has_change = history.as_ref().is_some_and(|own| own.has_change);
    let history = history.map(|own| {
        let upgrade = |(memory, call): (_, &String)| operators::on_signal(call, memory, unit, &own.now);
        let operators = own.memories.into_iter().zip(calls).map(upgrade).collect();
        let next_change = if has_change { Some(own.now.clone()) } else { own.next_change };
        Box::new(SavedHistory {
            backlogs: Vec::new(),
            now: own.now,
            rows: 0,
            inputs: own.inputs,
            holding: own.holding,
            has_row: own.has_row,
            next_change,
            operators,
        })
    });
    let runs = SavedRuns { runs, recent: Vec::new() };
    let new = SavedSignal { key, time, values, unsettled_since, runs, history, log, ..SavedSignal::default() };
    let Some((rows, legend)) = rows.zip(row_legend) else { return new };

    let Rows { count, at_latest, sampler, memories, runs, matching, log, .. } = *rows;
    let condition_of = |pattern: usize| {
        let label = legend.patterns.get(pattern).and_then(|own| own.conditions.first());
        legend.conditions.iter().position(|own| Some(own) == label).unwrap_or(usize::MAX)
    };
    let of_rows = Some(Box::new(SavedHistory {
        now: reached.clone(),
        rows: count,
        holding: matching.into_iter().map(condition_of).collect(),
        operators: memories
            .into_iter()
            .zip(&legend.lookbacks)
            .map(|(memory, call)| operators::on_rows(call, memory))
            .collect(),
        ..SavedHistory::default()
    }));
    let new = SavedSignal { runs: runs.unwrap_or_default(), log: log.map(Box::new), ..new };
    let Some(sampler) = sampler else {
        let ties = SavedTies { count: at_latest.min(count.unsigned_abs()), fingerprints: Vec::new() };
        return SavedSignal { history: of_rows, ties: Some(ties), ..new };
    };
    let now = new.unsettled_since.clone().unwrap_or(reached);
    let history = new
        .history
        .unwrap_or_else(|| Box::new(SavedHistory { now, holding: sampler.holding.clone(), ..SavedHistory::default() }));
    // The sampler was told of new values before it was told of an edge at their time.
    let values = if has_change && sampler.since == history.now { sampler.earlier } else { sampler.values };
    SavedSignal {
        sampler: Some(Box::new(SavedSampler { holding: sampler.holding, values, history: of_rows })),
        history: Some(history),
        ..new
    }
}

fn upgrade_reading(old: Reading) -> SavedReading {
    SavedReading {
        literal_times: old.literal_times,
        unit: old.unit,
        time_columns: old.time_columns,
        decimal_marks: old.decimal_marks,
        day_first: old.day_first,
        latest_month: old.latest_month,
        in_repeated_hour: old.in_repeated_hour,
        ..SavedReading::default()
    }
}
