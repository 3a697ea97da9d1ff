//! A large file on two threads: one reads, one searches, and whichever would otherwise wait prints.
//!
//! The output is the same as from one thread. Batches and findings go round and are used again, since
//! fresh memory costs as much as the work done in it.

use std::io;
use std::sync::mpsc::{Receiver, Sender, SyncSender, TrySendError, channel, sync_channel};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::terminal::Progress;
use crate::read::{Fault, Sampler, Signal};
use crate::report::Findings;
use crate::search::{Batch, Search};
use crate::write::Printer;

/// Enough to ride out a thread's waking up. These queues are most of a run's memory.
const WAITING_BATCHES: usize = 4;
const WAITING_FINDINGS: usize = 12;
/// Where few rows change anything, the search sleeps for up to so many reads, until a batch is worth it.
const PATIENCE: usize = 64;
const SMALL_BATCH: usize = 256;
const LINGER: Duration = Duration::from_micros(500);

/// The printer and its queue. Findings leave the queue only under the lock, which keeps them in order.
struct Press<'a> {
    printer: &'a mut Printer,
    queue: Receiver<Findings>,
    spent: Sender<Findings>,
    outcome: io::Result<()>,
}

impl Press<'_> {
    /// Prints the next findings, unless there are none or a write has failed.
    fn print_next(&mut self) -> bool {
        let Some(findings) = self.queue.try_recv().ok().filter(|_| self.outcome.is_ok()) else { return false };
        self.outcome = self.printer.print(&findings);
        self.spent.send(findings).is_ok()
    }
}

/// Whether there was something to print, and no one was printing.
fn lend_a_hand(press: &Mutex<Press<'_>>) -> bool {
    press.try_lock().is_ok_and(|mut press| press.print_next())
}

/// Stops one stage because of another, whose own error is the one reported.
fn stopped() -> Fault {
    Fault::new("")
}

/// Says whether to look once more before sleeping. The other thread is seldom long, and a thread that
/// often sleeps is slow to wake and tends to be put on the other's core.
fn lingers(since: &mut Option<Instant>) -> bool {
    std::thread::yield_now();
    since.get_or_insert_with(Instant::now).elapsed() < LINGER
}

/// Returns a call by which a new thread leaves the core that this one is on. Linux may otherwise keep the
/// two together for longer than a million rows take. It is then free to move them again.
#[cfg(target_os = "linux")]
fn way_off_this_core() -> impl FnOnce() {
    use nix::sched::{sched_getaffinity, sched_getcpu, sched_setaffinity};
    let (core, caller) = (sched_getcpu(), nix::unistd::Pid::from_raw(0));
    let leave = move || {
        let allowed = sched_getaffinity(caller)?;
        let mut others = allowed;
        others.unset(core?)?;
        sched_setaffinity(caller, &others).and_then(|()| sched_setaffinity(caller, &allowed))
    };
    // It fails if there is no other core, and then the thread can stay.
    move || _ = leave()
}

#[cfg(not(target_os = "linux"))]
fn way_off_this_core() -> impl FnOnce() {
    || {}
}

fn pass_batch(mut batch: Batch, to_search: &SyncSender<Batch>, press: &Mutex<Press<'_>>) -> Result<(), Fault> {
    let mut idle = None;
    while let Err(TrySendError::Full(back) | TrySendError::Disconnected(back)) = to_search.try_send(batch) {
        batch = back;
        if !lend_a_hand(press) && !lingers(&mut idle) {
            return to_search.send(batch).map_err(|_| stopped());
        }
    }
    Ok(())
}

fn pass_findings(mut findings: Findings, queue: &SyncSender<Findings>, press: &Mutex<Press<'_>>) -> Result<(), Fault> {
    while let Err(TrySendError::Full(back) | TrySendError::Disconnected(back)) = queue.try_send(findings) {
        findings = back;
        let mut press = press.lock().map_err(|_| stopped())?;
        if !press.print_next() && press.outcome.is_err() {
            return Err(stopped());
        }
    }
    Ok(())
}

pub(super) fn run(
    mut signal: Signal,
    sampler: &mut Sampler,
    search: &mut Search,
    printer: &mut Printer,
    progress: &mut Progress,
) -> Result<(), Fault> {
    let ((to_search, batches), (to_reader, spent_batches)) = (sync_channel(WAITING_BATCHES), channel());
    let ((to_press, queue), (spent, spent_findings)) = (sync_channel(WAITING_FINDINGS), channel());
    let (press, name) = (&Mutex::new(Press { printer, queue, spent, outcome: Ok(()) }), signal.source.name.clone());
    let outcome = std::thread::scope(|scope| {
        let move_away = way_off_this_core();
        let reader = std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, move || {
            move_away();
            let pass = |sampler: &mut Sampler| {
                pass_batch(sampler.exchange(spent_batches.try_recv().unwrap_or_default()), &to_search, press)
            };
            let mut reads = 0_usize;
            let read = signal.read_all(sampler, |sampler, _| {
                reads += 1;
                if sampler.waiting() >= SMALL_BATCH || reads.is_multiple_of(PATIENCE) { pass(sampler) } else { Ok(()) }
            });
            pass(sampler).and(read)
        })?;
        let mut arrivals = std::iter::from_fn(move || {
            let mut idle = None;
            loop {
                match batches.try_recv() {
                    Ok(batch) => return Some(batch),
                    Err(_) if lend_a_hand(press) || lingers(&mut idle) => {}
                    Err(_) => return batches.recv().ok(),
                }
            }
        });
        let searched = arrivals.try_for_each(|batch: Batch| {
            progress.update();
            search.run(&batch, &mut |findings| {
                pass_findings(findings, &to_press, press).map(|()| spent_findings.try_recv().ok())
            })?;
            // The reader has no use for it if it has finished.
            to_reader.send(batch).or(Ok::<_, Fault>(()))
        });
        drop(arrivals);
        let read = reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        searched.map_err(|fault| fault.file(&name)).and(read)
    });
    let mut press = press.lock().unwrap_or_else(PoisonError::into_inner);
    while press.print_next() {}
    std::mem::replace(&mut press.outcome, Ok(())).and_then(|()| press.printer.flush())?;
    outcome
}
