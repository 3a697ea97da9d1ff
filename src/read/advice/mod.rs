//! Advice is tried before it is given.
//!
//! An error names the options that might mend it, and the input suggests more [`proposals`]. Each is put to a [`trial`]
//! on the start of the input. If a trial meets another fault, the options for the second fault are added, so that the
//! user can mend both at once.

mod log_lines;
mod proposals;
mod trial;

use std::sync::Arc;

use super::options::ReadOptions;
use super::source::location::Start;
use crate::batch::Projection;
use crate::diagnostic::{Adviser, Diagnostic, DiagnosticKind, Note};
use crate::message::{Message, Setting, message};
use proposals::Cause;
use trial::{Attempt, Trial, Trials};

/// One piece of advice mends at most this many faults beyond the first.
const MAX_DEPTH: usize = 2;

/// Groups of options that each make the input read soundly, each with its trial.
type Mends = Vec<(Vec<Setting>, Trial)>;

/// The adviser for the input that has this `start`, if it can be read again.
pub(super) fn adviser(start: Option<Start>, options: &ReadOptions, projection: &Projection) -> Adviser {
    let attempt = Attempt::new(options, projection);
    Adviser(start.map(|start| Arc::new(move |error| review(&Trials::new(&start), &attempt, error)) as _))
}

/// For a text that has been read as lines of words, a note that offers to read it as a log, if that works.
pub(super) fn note_on_log(start: &Start, options: &ReadOptions, projection: &Projection) -> Option<Note> {
    let (trials, attempt) = (Trials::new(start), Attempt::new(options, projection));
    let mends = mends(&trials, &attempt.without_variables(), &[vec![proposals::log(&trials)?]], MAX_DEPTH);
    (!mends.is_empty()).then(|| Note::new(message![Cause::Log.wording(), Message::either(choices(mends))]))
}

fn choices(mends: Mends) -> Vec<Vec<Setting>> {
    mends.into_iter().map(|(settings, _)| settings).collect()
}

/// Whether a line of help only drops rows or sorts them, which gets past a fault whatever its cause.
fn is_blunt(help: &Message) -> bool {
    help.settings().any(|setting| ["late", "bad"].contains(&setting.option()))
}

/// The groups of options in a line of `help`, if it has any and all can be tried.
fn testable(attempt: &Attempt, help: &Message) -> Option<Vec<Vec<Setting>>> {
    let groups: Vec<_> = help.groups().map(<[Setting]>::to_vec).collect();
    (!groups.is_empty() && groups.iter().all(|group| attempt.with(group).is_some())).then_some(groups)
}

/// Replaces the help of `error` by advice that has been tried on the input.
fn review(trials: &Trials<'_>, attempt: &Attempt, mut error: Diagnostic) -> Diagnostic {
    use DiagnosticKind::{Input, Options, Order, Pattern};
    if !matches!(error.kind(), Input | Options | Order | Pattern) {
        return error;
    }
    let trial = trials.run(attempt);
    // If the trial does not meet the fault, the fault is beyond the part that can be read again, and no advice can be
    // tried.
    if !trial.has_fault() {
        return error;
    }
    let own = error.help_mut().clone();
    let help = match mend_cause(trials, attempt, &trial, &own, MAX_DEPTH) {
        Some((help, mends)) => {
            // A rate gets past any fault of the times, so lines that name other options and cannot be tried are kept
            // beside it.
            let is_rate = help.settings().any(|setting| setting.option() == "rate");
            let is_vague = |help: &Message| testable(attempt, help).is_none();
            let plain = own.iter().filter(|help| help.settings().next().is_none() || is_rate && is_vague(help));
            // If a table is partitioned by month, its months pass for keys, but they are parts of one series.
            let may_be_parts = trial.is_out_of_order()
                && attempt.options.by.is_none()
                && mends.iter().all(|(_, next)| next.are_keys_apart);
            let as_one = may_be_parts
                .then(|| "no two overlap, so if they are parts of one series, add {--late sort} instead".into());
            plain.cloned().chain([help.with_choices(choices(mends))]).chain(as_one).collect()
        }
        None if trials.are_exhausted() => own,
        None => {
            let kept = own.iter().filter_map(|help| without_useless_choices(trials, attempt, &trial, &error, help));
            kept.chain(on_several_runs(trials, attempt)).collect()
        }
    };
    *error.help_mut() = help;
    error
}

/// A line of `help` from `error`, with only the choices that a trial shows to be of use. There is no line if no choice
/// is of use. A line that cannot be tried is kept as it is.
fn without_useless_choices(
    trials: &Trials<'_>,
    attempt: &Attempt,
    trial: &Trial,
    error: &Diagnostic,
    help: &Message,
) -> Option<Message> {
    let Some(groups) = testable(attempt, help) else { return Some(help.clone()) };
    let mut kept = choices(mends(trials, attempt, &groups, MAX_DEPTH));
    if kept.is_empty() {
        // An option that does not mend the input is still of use if it gets to an error on a later line, or to another
        // error that asks the user for an option.
        let is_progress =
            |next: Diagnostic| next.needs_option() && next.summary() != error.summary() || trial.is_before(&next);
        let leads_on = |group: &Vec<Setting>| {
            let next_error = attempt.with(group).and_then(|next| trials.run(&next).error);
            !is_blunt(help) && next_error.is_some_and(is_progress)
        };
        kept = groups.into_iter().filter(leads_on).collect();
    }
    (!kept.is_empty()).then(|| help.with_choices(kept))
}

/// Finds a line of help whose options mend the fault in `trial`, and returns it with those options. The error's `own`
/// lines are tried before the proposals.
fn mend_cause(
    trials: &Trials<'_>,
    attempt: &Attempt,
    trial: &Trial,
    own: &[Message],
    depth: usize,
) -> Option<(Message, Mends)> {
    let by_own = |help: &Message| {
        let found = mends(trials, attempt, &testable(attempt, help).filter(|_| !is_blunt(help))?, depth);
        (!found.is_empty()).then(|| (help.clone(), found))
    };
    // Lines that only name another time column are tried last, since a proposal may find a date that is spread over
    // several columns, which is likelier to be the time.
    let (last, first): (Vec<_>, Vec<_>) =
        own.iter().partition(|help| help.settings().all(|own| own.option() == "time"));
    let by_proposal = || {
        let mut with_ties = None;
        // Advice that is added to other advice must not rename the columns, since the other advice may name them.
        for proposal in
            proposals::all(trials, attempt, trial).into_iter().filter(|own| depth == MAX_DEPTH || !own.cause.renames())
        {
            let (cause, unnamed) = (proposal.cause, attempt.clone().without_variables());
            let depth = if matches!(cause, Cause::Keys | Cause::NoTime) { 0 } else { depth };
            let mut found = mends(trials, if cause.renames() { &unnamed } else { attempt }, &proposal.choices, depth);
            found.retain(|(_, next)| cause.is_shown_by(next, trial));
            let Some((settings, next)) = found.first() else { continue };
            let mut help = message![cause.wording(), settings.clone()];
            if cause == Cause::Time && found.len() == 1 && next.late == 0 {
                help = help.then(format!(" (they then start at {})", next.earliest));
            }
            // A time that most rows share is likely only a part of the real time, such as its date, so it is the last
            // resort.
            if cause != Cause::Time || next.ties <= next.rises + next.falls {
                return Some((help, found));
            }
            with_ties.get_or_insert((help, found));
        }
        with_ties
    };
    first.into_iter().find_map(by_own).or_else(by_proposal).or_else(|| last.into_iter().find_map(by_own))
}

/// The `groups` of options that make the input read soundly. If none does, each is extended by the options for up to
/// `depth` further faults.
fn mends(trials: &Trials<'_>, attempt: &Attempt, groups: &[Vec<Setting>], depth: usize) -> Mends {
    let tried = groups.iter().filter_map(|group| attempt.with(group).map(|next| (group, trials.run(&next), next)));
    // To sort or drop the rows of a second run would mix it with the first.
    let mixes_runs =
        |group: &[Setting], trial: &Trial| trial.restart().is_some() && group.iter().any(|own| own.option() == "late");
    let (sound, faulty): (Vec<_>, Vec<_>) =
        tried.filter(|(group, trial, _)| !mixes_runs(group, trial)).partition(|(_, trial, _)| trial.is_sound());
    if !sound.is_empty() || depth == 0 {
        return sound.into_iter().map(|(group, trial, _)| (group.clone(), trial)).collect();
    }
    let further = |(group, mut trial, next): (&Vec<Setting>, Trial, Attempt)| {
        let own = trial.error.as_mut().map(|error| error.help_mut().clone()).unwrap_or_default();
        let is_new = |(more, _): &(Vec<Setting>, Trial)| {
            more.iter().all(|own| group.iter().all(|old| old.option() != own.option()))
        };
        let by_cause = if trial.has_fault() { mend_cause(trials, &next, &trial, &own, depth - 1) } else { None };
        let found = by_cause
            .map(|(_, found)| found)
            .filter(|found| found.iter().all(is_new))
            .unwrap_or_else(|| mend_few_rows(trials, &next, &trial, depth - 1));
        found.into_iter().map(|(more, trial)| ([&group[..], &more].concat(), trial)).collect::<Mends>()
    };
    faulty.into_iter().flat_map(further).collect()
}

/// Tries dropping or sorting rows, if only a few rows are at fault in `trial` or the newest row comes first. If many
/// rows are at fault, the options that led to the trial are more likely wrong.
fn mend_few_rows(trials: &Trials<'_>, attempt: &Attempt, trial: &Trial, depth: usize) -> Mends {
    let setting = match &trial.error {
        Some(_) => Setting::new("bad", "skip"),
        None if trial.is_out_of_order() && (trial.rises == 0 || 10 * trial.late <= trial.rows) => {
            Setting::new("late", "sort")
        }
        None => return Vec::new(),
    };
    let mut found = mends(trials, attempt, &[vec![setting]], depth);
    found.retain(|(_, trial)| 4 * trial.dropped <= trial.rows);
    found
}

/// The help for an input whose time starts again. Bad rows are skipped in the trial, since a second run may have a
/// header.
fn on_several_runs(trials: &Trials<'_>, attempt: &Attempt) -> Option<Message> {
    let line = trials.run(&attempt.with(&[Setting::new("bad", "skip")])?).restart()?;
    Some(format!("the time starts again at line {line}, so the input seems to have several runs; put each in a file of its own").into())
}
