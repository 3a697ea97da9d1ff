//! Searching the next files on other cores, while the lines of one are written.
//!
//! What such a search finds is kept until its file has its turn. If anything is out of the ordinary, the search is
//! dropped, and the file is searched in its turn as it would be on one core. So errors have just one way to be told.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::path::Path;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{Scope, ScopedJoinHandle};

use sigrep::{Diagnostic, Error, Findings, Input, Note, Query, Search};

use crate::files::Configure;
use crate::results::{Output, Tally};

/// Each search has its own memory.
const MOST_AT_ONCE: usize = 8;
/// A larger file gains more from showing its lines and its progress as it is read. It is still parsed on several cores.
const MOST_BYTES: u64 = 256 << 20;
/// With more findings than this, writing them is most of the work.
const MOST_KEPT: u64 = 1 << 17;

/// A search that has ended. Its last notes are still to be taken.
pub struct Searched {
    pub search: Search,
    pub events: Vec<Event>,
    pub tally: Tally,
}

pub enum Event {
    Findings(Findings),
    NoteOnInput(Note),
    NoteOnSearch(Note),
}

/// What is the same for each file.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub query: &'a Query,
    pub configure: Configure<'a>,
    pub output: Output,
    /// It is set when no more results are wanted.
    pub is_over: &'a AtomicBool,
}

impl Task<'_> {
    fn suits(&self, path: &Path) -> bool {
        let is_small = |file: std::fs::Metadata| file.is_file() && file.len() <= MOST_BYTES;
        self.output != Output::StopAtFirst && path != "-" && path.metadata().is_ok_and(is_small)
    }

    fn search(&self, path: &Path) -> Result<Searched, Diagnostic> {
        let (events, mut tally) = (Rc::new(RefCell::new(Vec::new())), Tally::default());
        let notes = events.clone();
        let input = (self.configure)(Input::file(path))
            .on_note(move |note| notes.borrow_mut().push(Event::NoteOnInput(note.clone())));
        let mut keep = |findings: &Findings| {
            tally.add(findings);
            if let Output::Lines(_) = self.output {
                events.borrow_mut().push(Event::Findings(findings.clone()));
                self.go_on_if(tally.count <= MOST_KEPT)?;
            }
            Ok(())
        };
        let (mut reader, mut search) = self.query.open(input)?;
        while !search.is_decided()
            && let Some(batch) = reader.next_batch()?
        {
            search.push(batch, &mut keep)?;
            events.borrow_mut().extend(search.take_notes().into_iter().map(Event::NoteOnSearch));
            self.go_on_if(true)?;
        }
        search.finish(&mut keep)?;
        reader.check_end()?;
        Ok(Searched { search, events: events.take(), tally })
    }

    fn go_on_if(&self, has_room: bool) -> Result<(), Diagnostic> {
        if has_room && !self.is_over.load(Ordering::Relaxed) { Ok(()) } else { Err(Error::Stopped.into()) }
    }
}

/// For each of the `paths` in turn, its search if another thread has done that.
pub fn search_ahead<'scope, 'a: 'scope>(
    scope: &'scope Scope<'scope, 'a>,
    task: Task<'a>,
    paths: &'a [std::path::PathBuf],
) -> impl Iterator<Item = Option<Searched>> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_AT_ONCE);
    let mut starts = paths.iter().enumerate().map(move |(index, path)| {
        // The first file's lines need not wait for its end.
        (cores > 1 && index > 0 && task.suits(path)).then_some(())?;
        let thread = std::thread::Builder::new().name("sigrep file".into()).stack_size(8 << 20);
        thread.spawn_scoped(scope, move || task.search(path).ok()).ok()
    });
    let mut started: VecDeque<Option<ScopedJoinHandle<'_, _>>> = VecDeque::new();
    std::iter::from_fn(move || {
        started.extend(starts.by_ref().take(cores + 1 - started.len()));
        let joined = started.pop_front()?.map(ScopedJoinHandle::join);
        Some(joined.and_then(|outcome| outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))))
    })
}
