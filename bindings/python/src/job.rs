//! What the searching thread does, and what it hands back.

use std::rc::Rc;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Instant;

use sigrep::check::Requirements;
use sigrep::{Diagnostic, Findings, Input, Note, WallClock};

use crate::convert::{from_json, to_json};
use crate::inputs::{Caller, Source, given_up};
use crate::results::{Part, Shape};
use crate::settings::Settings;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Task {
    /// Only find out how the input is read.
    Open,
    /// Read all of it, and check that every name appears.
    Read,
    /// Search, or judge the requirements, to the end of the input, which ends the signals.
    Search,
    /// The same on a part of a table, in which a name of a pivot need not appear.
    SearchPart,
    /// Search to the end of the input, and save the state.
    Pause,
    Plot,
    Why,
}

pub const TASKS: [(&str, Task); 7] = [
    ("open", Task::Open),
    ("read", Task::Read),
    ("search", Task::Search),
    ("search part", Task::SearchPart),
    ("pause", Task::Pause),
    ("plot", Task::Plot),
    ("why", Task::Why),
];

/// What the search has to show so far.
#[derive(Default)]
pub struct Output {
    pub shape: Option<Shape>,
    pub parts: Vec<Part>,
    pub has_match: bool,
    pub notes: Vec<Note>,
    /// The saved state, the picture or the answer of `why`.
    pub text: Option<String>,
    pub deadline: Option<String>,
    pub outcome: Option<Result<(), Diagnostic>>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The searching thread's hold on the output. It is gone once the caller has given up.
#[derive(Clone)]
pub struct Outlet(pub Weak<Mutex<Output>>);

impl Outlet {
    pub fn update(&self, change: impl FnOnce(&mut Output)) -> Result<(), Diagnostic> {
        change(&mut lock(&*self.0.upgrade().ok_or_else(given_up)?));
        Ok(())
    }
}

pub struct Job {
    pub settings: Settings,
    pub sources: Vec<Source>,
    pub task: Task,
    pub state: Option<String>,
    pub outlet: Outlet,
}

impl Job {
    pub fn run(&self, caller: &Rc<Caller>) -> Result<(), Diagnostic> {
        let (requirements, input) = (self.settings.requirements()?, self.input(caller)?);
        let why = match (self.task, requirements) {
            (Task::Why, Some(requirements)) => requirements.why(input)?,
            (Task::Why, None) => self.settings.query()?.why(input)?,
            (Task::Plot, _) => {
                let picture = self.settings.plot()?.draw(input)?;
                return self.outlet.update(|output| output.text = Some(picture));
            }
            (_, Some(requirements)) => return self.check(&Arc::new(requirements), input),
            (_, None) => return self.search(input),
        };
        self.outlet.update(|output| (output.text, output.has_match) = (Some(why.to_string()), why.has_match()))
    }

    /// All the sources as one input, whose notes go to the output.
    fn input(&self, caller: &Rc<Caller>) -> Result<Input<'_>, Diagnostic> {
        let mut all = None;
        for (index, source) in self.sources.iter().enumerate() {
            let input = self.settings.configure(source.input(index, caller.clone()), &source.options)?;
            all = Some(match all {
                Some(earlier) => self.settings.combine(earlier, input),
                None => input,
            });
        }
        let input = all.ok_or_else(|| Diagnostic::new("there is no input"))?;
        Ok(input.on_note(|note| _ = self.outlet.update(|output| output.notes.push(note.clone()))))
    }

    fn check(&self, requirements: &Arc<Requirements>, input: Input<'_>) -> Result<(), Diagnostic> {
        let run = requirements.open(input)?;
        self.outlet.update(|output| output.shape = Some(Shape::of_run(requirements, &run)))?;
        if self.task == Task::Open {
            return Ok(());
        }
        let judgements = run.partial(self.task == Task::SearchPart).judge()?;
        self.outlet.update(|output| output.parts = judgements.into_iter().map(Part::Judgement).collect())
    }

    fn search(&self, input: Input<'_>) -> Result<(), Diagnostic> {
        let query = self.settings.query()?;
        let (mut reader, mut search) = match &self.state {
            Some(state) => query.resume(input, &from_json(state)?)?,
            None => query.open(input)?,
        };
        self.outlet.update(|output| output.shape = Some(Shape::of(&reader, &search)))?;
        if self.task == Task::Open {
            return Ok(());
        } else if self.task == Task::Read {
            while reader.next_batch()?.is_some() {}
            return reader.check_end();
        }
        let sink = |findings: &Findings| {
            self.outlet.update(|output| {
                output.has_match |= !findings.is_empty();
                output.parts.push(Part::Findings(findings.clone()));
            })
        };
        let (mut clock, mut has_more) = (WallClock::new(), true);
        while has_more {
            if reader.is_live() {
                clock.start_waiting(&search, Instant::now());
            }
            let batch = reader.next_batch()?;
            clock.end_waiting(&mut search, batch.as_deref(), Instant::now(), sink)?;
            has_more = batch.is_some();
            match batch {
                Some(batch) => search.push(batch, sink)?,
                None if self.task == Task::Pause => search.pause(sink)?,
                None => search.finish(sink)?,
            }
            self.outlet.update(|output| output.notes.extend(search.take_notes()))?;
        }
        match self.task {
            Task::Search => {
                reader.check_end()?;
                self.outlet.update(|output| {
                    if !output.has_match {
                        output.notes.extend(search.reasons_for_no_match());
                    }
                })
            }
            // An input with no rows has no state, unless it goes on from one.
            Task::Pause if self.state.is_some() || !reader.is_empty() => {
                let (state, deadline) = (to_json(&search.snapshot()?)?, search.next_deadline());
                self.outlet.update(|output| {
                    output.text = Some(state);
                    output.deadline = deadline.as_ref().map(ToString::to_string);
                })
            }
            _ => Ok(()),
        }
    }
}
