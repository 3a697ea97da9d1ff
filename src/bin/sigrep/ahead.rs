//! Searching the next files on other cores, while the lines of one are written.
//!
//! What such a search finds is kept until its file has its turn. If anything is out of the ordinary, the search is
//! dropped, and the file is searched in its turn as it would be on one core. So errors have just one way to be told.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::Scope;

use sigrep::{Diagnostic, Error, Findings, Input, Note, Query, Search};

use crate::files::Configure;
use crate::results::{Output, Tally};

/// Each search has its own memory, and twice so many may be kept.
const MOST_AT_ONCE: usize = 8;
/// A larger file gains more from showing its lines and its progress as it is read. It is still parsed on several cores.
const MOST_BYTES: u64 = 256 << 20;
/// With more findings and details than this, writing them is most of the work.
const MOST_KEPT: usize = 1 << 17;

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
        self.output != Output::StopAtFirst && path.as_os_str() != "-" && path.metadata().is_ok_and(is_small)
    }

    fn search(&self, path: &Path) -> Result<Searched, Diagnostic> {
        let (events, mut tally, mut kept) = (Rc::new(RefCell::new(Vec::new())), Tally::default(), 0);
        let notes = events.clone();
        let input = (self.configure)(Input::file(path))
            .on_note(move |note| notes.borrow_mut().push(Event::NoteOnInput(note.clone())));
        let mut keep = |findings: &Findings| {
            tally.add(findings);
            if let Output::Lines { .. } = self.output {
                events.borrow_mut().push(Event::Findings(findings.clone()));
                kept += (0..findings.len()).map(|index| 1 + findings.details(index).len()).sum::<usize>();
                self.go_on_if(kept <= MOST_KEPT)?;
            }
            Ok(())
        };
        self.go_on_if(true)?;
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
    paths: &'a [PathBuf],
) -> impl Iterator<Item = Option<Searched>> {
    let cores = files_at_once();
    let (orders, next_order) = channel::<(&Path, Sender<Searched>)>();
    let next_order = Arc::new(Mutex::new(next_order));
    // The threads last for all the files, since each builds up caches. They end when `orders` is dropped.
    for next_order in std::iter::repeat_n(next_order, if cores > 1 { cores.min(paths.len()) } else { 0 }) {
        let next = move || next_order.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
        let work = move || {
            while let Some((path, reply)) = next() {
                if let Ok(searched) = task.search(path) {
                    _ = reply.send(searched);
                }
            }
        };
        // If there is no thread, each order is dropped, and its file is searched in its turn.
        _ = thread_for_files().spawn_scoped(scope, work);
    }
    let mut replies = paths.iter().enumerate().map(move |(index, path)| {
        let (reply, searched) = channel();
        // The first file's lines need not wait for its end.
        if index > 0 && task.suits(path) {
            _ = orders.send((path, reply));
        }
        searched
    });
    let mut awaited = VecDeque::new();
    std::iter::from_fn(move || {
        awaited.extend(replies.by_ref().take(2 * cores - awaited.len()));
        Some(awaited.pop_front()?.recv().ok())
    })
}

/// How many files are read side by side.
pub fn files_at_once() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(MOST_AT_ONCE)
}

pub fn thread_for_files() -> std::thread::Builder {
    std::thread::Builder::new().name("sigrep files".into()).stack_size(8 << 20)
}
