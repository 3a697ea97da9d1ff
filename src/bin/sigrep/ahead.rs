//! Working on the next files on other cores, while the results of one file are written.
//!
//! What such a search finds is kept until its file has its turn. If the search fails or finds too much, it is dropped,
//! and the file is searched again in its turn. So errors are only ever reported by the main thread.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::Scope;

use sigrep::{Diagnostic, Error, Findings, Input, Note, Query, Search};

use crate::files::{Configure, is_dash};
use crate::results::{Output, Tally};

/// The most threads. Each search has its own memory, and each thread may have two finished searches waiting.
const MOST_AT_ONCE: usize = 8;
/// A larger file is searched in its turn, so that its lines and its progress show as it is read. It is still parsed on
/// several cores.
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
    /// The main thread sets this when it wants no more results.
    pub is_over: &'a AtomicBool,
}

impl Task<'_> {
    fn suits(&self, path: &Path) -> bool {
        let is_small = |file: std::fs::Metadata| file.is_file() && file.len() <= MOST_BYTES;
        self.output != Output::StopAtFirst && !is_dash(path) && path.metadata().is_ok_and(is_small)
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
                if kept > MOST_KEPT {
                    return Err(Error::Stopped.into());
                }
                self.check_wanted()?;
            }
            Ok(())
        };
        self.check_wanted()?;
        let (mut reader, mut search) = self.query.open(input)?;
        while !search.is_decided()
            && let Some(batch) = reader.next_batch()?
        {
            search.push(batch, &mut keep)?;
            events.borrow_mut().extend(search.take_notes().into_iter().map(Event::NoteOnSearch));
            self.check_wanted()?;
        }
        search.finish(&mut keep)?;
        reader.check_end()?;
        Ok(Searched { search, events: events.take(), tally })
    }

    fn check_wanted(&self) -> Result<(), Diagnostic> {
        if self.is_over.load(Ordering::Relaxed) { Err(Error::Stopped.into()) } else { Ok(()) }
    }
}

/// For each of the `paths` in turn, its finished search, or `None` if the caller must search the file itself.
pub fn search_ahead<'scope, 'a: 'scope>(
    scope: &'scope Scope<'scope, 'a>,
    task: Task<'a>,
    paths: &'a [PathBuf],
) -> impl Iterator<Item = Option<Searched>> {
    // The caller searches the first file, so that its lines need not wait for its end.
    let suits = move |index: usize, path: &Path| index > 0 && task.suits(path);
    work_ahead(scope, paths, 2, suits, move |path: &Path| task.search(path).ok())
}

/// Has other threads do the `work` on each of the `paths` that `suits`, and gives the results in the order of the paths.
/// A result is `None` if the work was not done. Each thread may be `lead` files ahead of the caller.
pub fn work_ahead<'scope, 'a: 'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, 'a>,
    paths: &'a [PathBuf],
    lead: usize,
    suits: impl Fn(usize, &Path) -> bool,
    work: impl Fn(&Path) -> Option<T> + Copy + Send + 'scope,
) -> impl Iterator<Item = Option<T>> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_AT_ONCE);
    let (orders, next_order) = channel::<(&Path, Sender<T>)>();
    let next_order = Arc::new(Mutex::new(next_order));
    // The threads last for all the files, since each builds up caches. They end when `orders` is dropped.
    for next_order in std::iter::repeat_n(next_order, if cores > 1 { cores.min(paths.len()) } else { 0 }) {
        let next = move || next_order.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
        let serve = move || {
            while let Some((path, reply)) = next() {
                if let Some(result) = work(path) {
                    _ = reply.send(result);
                }
            }
        };
        // If no thread starts, each order is dropped, and its result is `None`.
        _ = std::thread::Builder::new().name("sigrep files".into()).stack_size(8 << 20).spawn_scoped(scope, serve);
    }
    let mut replies = paths.iter().enumerate().map(move |(index, path)| {
        let (reply, result) = channel();
        if suits(index, path) {
            _ = orders.send((path, reply));
        }
        result
    });
    let mut awaited = VecDeque::new();
    std::iter::from_fn(move || {
        awaited.extend(replies.by_ref().take(lead.saturating_mul(cores) - awaited.len()));
        Some(awaited.pop_front()?.recv().ok())
    })
}
