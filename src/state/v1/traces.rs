//! Event traces in version 1: the automata, and then the place of each trace in them.

use super::words::Words;
use crate::prelude::*;
use crate::state::{Damaged, Owner, SavedSettings};
use crate::state::{SavedAutomaton, SavedDerivative, SavedTerm, SavedThread, SavedTrace, SavedTraceRun, SavedTraces};
use crate::time::Time;

pub(super) fn read(words: &mut Words<'_>, settings: &SavedSettings) -> Result<SavedTraces, Damaged> {
    let automata = settings.patterns.iter().map(|_| automaton(words)).collect::<Result<_, _>>()?;
    let run = if settings.report == "verdicts" { position } else { threads };
    if settings.owner == Owner::Monitor {
        let trace = SavedTrace { key: None, last_row: 0, runs: vec![run(words)?] };
        return Ok(SavedTraces { automata, rows: 0, traces: vec![trace] });
    }
    let rows = words.word()?;
    let trace = |words: &mut Words<'_>| {
        let (key, last_row) = (words.option(Words::text)?, words.word()?);
        Ok(SavedTrace { key, last_row, runs: settings.patterns.iter().map(|_| run(words)).collect::<Result<_, _>>()? })
    };
    let slots = words.list(|words| words.option(trace))?;
    Ok(SavedTraces { automata, rows, traces: slots.into_iter().flatten().collect() })
}

fn automaton(words: &mut Words<'_>) -> Result<SavedAutomaton, Damaged> {
    let (prompt, terms) = (words.flag()?, words.list(term)?);
    let states = words.list(|words| Ok(SavedDerivative { term: words.word()?, dead: words.flag()? }))?;
    Ok(SavedAutomaton { prompt, terms, states })
}

fn term(words: &mut Words<'_>) -> Result<SavedTerm, Damaged> {
    let operands = words.list(Words::word)?;
    Ok(match (words.word::<char>()?, &operands[..]) {
        ('0', []) => SavedTerm::Empty,
        ('1', []) => SavedTerm::Eps,
        ('c', []) => SavedTerm::AnyOf { letters: words.bits()?.members().collect() },
        (';', &[head, tail]) => SavedTerm::Sequence { head, times: words.word()?, tail },
        ('~', &[body]) => SavedTerm::Not(body),
        ('*', &[body]) => SavedTerm::Star(body),
        ('%', &[body]) => SavedTerm::Within { body, min: words.word()?, max: words.option(Words::word)? },
        ('|', _) => SavedTerm::Or(operands),
        ('&', _) => SavedTerm::And(operands),
        ('s', _) => SavedTerm::Shuffle(operands),
        ('g', _) => SavedTerm::Gaps(operands),
        _ => return Err(Damaged),
    })
}

/// Where a monitor has got to.
fn position(words: &mut Words<'_>) -> Result<SavedTraceRun, Damaged> {
    let threads = vec![SavedThread { state: words.word()?, begins: Vec::new() }];
    Ok(SavedTraceRun { events: words.word()?, threads, report: Default::default() })
}

/// Where a search for factors has got to.
fn threads(words: &mut Words<'_>) -> Result<SavedTraceRun, Damaged> {
    let (events, pending) = (words.word()?, words.intervals(&Time::ZERO)?);
    let threads =
        words.list(|words| Ok(SavedThread { state: words.word()?, begins: words.intervals(&Time::ZERO)? }))?;
    Ok(SavedTraceRun { events, threads, report: pending.into() })
}
