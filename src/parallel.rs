//! Work that other cores may do, and whose results are wanted in order: parsing, and formatting.
//!
//! No thread has a stage of its own. The owner of a [`JobQueue`] only *offers* its jobs to the helper threads, and does
//! any job itself that has not been started by the time its result is due. If a helper has lost its core in the middle
//! of a job, the owner does the job again instead of waiting. So a helper whose core is busy only does less of the
//! work.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, TryLockError, Weak};
use std::time::{Duration, Instant};

/// The owner has the search itself to do, and cannot keep more helpers than this busy.
const MAX_HELPERS: usize = 3;
/// A helper looks for work for this long before it sleeps. A thread that often sleeps is slow to wake, and tends
/// to be put on the core of the thread that wakes it.
const WAIT_AWAKE: Duration = Duration::from_micros(500);

pub(crate) trait Job: Send + 'static {
    /// What the owner keeps, in case it must do the job again.
    type Task;

    /// The owner waits this long for a job that a helper has started, if there is nothing else to do. That should be
    /// about what the rest of a job takes.
    const PATIENCE: Duration = Duration::from_micros(100);

    fn task(&self) -> Self::Task;

    fn run(&mut self);
}

/// A job that is offered. Whoever has the lock may run it.
struct Offer<J>(Mutex<JobState<J>>);

enum JobState<J> {
    Waiting(J),
    Done(J),
    Taken,
}

impl<J: Job> JobState<J> {
    fn run(&mut self) {
        *self = match std::mem::replace(self, Self::Taken) {
            Self::Waiting(mut job) => {
                job.run();
                Self::Done(job)
            }
            other => other,
        };
    }

    fn take(&mut self) -> Option<J> {
        self.run();
        if let Self::Done(job) = std::mem::replace(self, Self::Taken) { Some(job) } else { None }
    }
}

/// An [`Offer`] of any kind of job.
trait AnyOffer: Send + Sync {
    /// Runs the job, unless someone else is doing that or has done it.
    fn try_run(&self);
}

impl<J: Job> AnyOffer for Offer<J> {
    fn try_run(&self) {
        if let Ok(mut state) = self.0.try_lock() {
            state.run();
        }
    }
}

/// What the helpers and the owners share.
#[derive(Default)]
struct Board {
    offers: Mutex<Offers>,
    has_offers: Condvar,
}

#[derive(Default)]
struct Offers {
    open: VecDeque<Weak<dyn AnyOffer>>,
    sleepers: usize,
    is_closed: bool,
}

impl Board {
    fn lock(&self) -> MutexGuard<'_, Offers> {
        self.offers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs the oldest offer, and returns false if there is none.
    fn run_one(&self) -> bool {
        let Some(offer) = self.lock().open.pop_front() else { return false };
        if let Some(offer) = offer.upgrade() {
            offer.try_run();
        }
        true
    }

    fn help(&self) {
        let mut last_work = Instant::now();
        loop {
            if self.run_one() {
                last_work = Instant::now();
            } else if last_work.elapsed() < WAIT_AWAKE {
                std::thread::yield_now();
            } else {
                let mut offers = self.lock();
                offers.sleepers += 1;
                let waited = self.has_offers.wait_while(offers, |offers| offers.open.is_empty() && !offers.is_closed);
                let mut offers = waited.unwrap_or_else(PoisonError::into_inner);
                offers.sleepers -= 1;
                if offers.is_closed {
                    return;
                }
            }
        }
    }
}

/// The helper threads of this process. They end when the last queue is dropped.
struct Helpers {
    board: Arc<Board>,
    count: usize,
}

impl Helpers {
    /// There are none if the process has just one core.
    fn shared() -> Option<Arc<Self>> {
        static SHARED: Mutex<Weak<Helpers>> = Mutex::new(Weak::new());
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(helpers) = shared.upgrade() {
            return Some(helpers);
        }
        let count = (std::thread::available_parallelism().ok()?.get() - 1).min(MAX_HELPERS);
        let helpers = Arc::new(Self::start(count));
        *shared = Arc::downgrade(&helpers);
        Some(helpers).filter(|helpers| helpers.count > 0)
    }

    fn start(wanted: usize) -> Self {
        let board = Arc::<Board>::default();
        let spawn = |_| {
            let (board, leave_core) = (board.clone(), way_off_this_core());
            let help = move || {
                leave_core();
                board.help();
            };
            std::thread::Builder::new().name("sigrep helper".into()).spawn(help).ok()
        };
        Self { count: (0..wanted).map_while(spawn).count(), board }
    }
}

impl Drop for Helpers {
    fn drop(&mut self) {
        self.board.lock().is_closed = true;
        self.board.has_offers.notify_all();
    }
}

/// Jobs whose results are taken in the order in which they were added.
pub(crate) struct JobQueue<J: Job> {
    helpers: Arc<Helpers>,
    offers: VecDeque<(Arc<Offer<J>>, J::Task)>,
}

impl<J: Job> JobQueue<J> {
    /// There is no queue if there is no other core.
    pub fn new() -> Option<Self> {
        Helpers::shared().map(|helpers| Self { helpers, offers: VecDeque::new() })
    }

    /// A queue with a helper of its own, however many cores there are.
    #[cfg(test)]
    pub fn with_helper() -> Self {
        Self { helpers: Arc::new(Helpers::start(1)), offers: VecDeque::new() }
    }

    /// Whether there are enough jobs to keep the helpers busy. Their buffers are most of a run's memory.
    pub fn is_full(&self) -> bool {
        self.offers.len() >= 3 + self.helpers.count
    }

    /// Like `is_full` with one job fewer, for jobs that each take much memory.
    #[cfg(feature = "parquet")]
    pub fn is_nearly_full(&self) -> bool {
        self.offers.len() >= 2 + self.helpers.count
    }

    pub fn is_empty(&self) -> bool {
        self.offers.is_empty()
    }

    /// Takes back all jobs.
    pub fn clear(&mut self) {
        self.offers.clear();
    }

    pub fn push(&mut self, job: J) {
        let (task, offer) = (job.task(), Arc::new(Offer(Mutex::new(JobState::Waiting(job)))));
        let mut offers = self.helpers.board.lock();
        // If the helpers get no time on a core, the owner does the jobs itself, and their dead offers would pile up.
        while offers.open.front().is_some_and(|old| old.strong_count() == 0) {
            offers.open.pop_front();
        }
        offers.open.push_back(Arc::downgrade(&offer) as Weak<dyn AnyOffer>);
        if offers.sleepers > 0 {
            self.helpers.board.has_offers.notify_one();
        }
        self.offers.push_back((offer, task));
    }

    /// The oldest job, once it has been run. If a helper is stuck with it, `again` makes another for its task.
    pub fn pop(&mut self, again: impl FnOnce(J::Task) -> J) -> Option<J> {
        let ((offer, task), mut idle_since) = (self.offers.pop_front()?, None);
        loop {
            match offer.0.try_lock() {
                Ok(mut state) => return state.take(),
                // A helper is running it, so there is time to run another.
                Err(TryLockError::WouldBlock) if self.helpers.board.run_one() => {}
                Err(TryLockError::WouldBlock)
                    if idle_since.get_or_insert_with(Instant::now).elapsed() < J::PATIENCE =>
                {
                    std::hint::spin_loop();
                }
                Err(_) => return JobState::Waiting(again(task)).take(),
            }
        }
    }

    /// The oldest job, if it has been run already.
    pub fn pop_if_done(&mut self) -> Option<J> {
        let job = self.offers.front()?.0.0.try_lock().ok().filter(|state| matches!(**state, JobState::Done(_)))?.take();
        self.offers.pop_front().and(job)
    }
}

/// Returns a call that moves a new thread off the core of the thread that starts it. Linux may otherwise keep the two
/// on one core for longer than a million rows take. Afterwards the new thread may run on any core again.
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

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Receiver, Sender, channel};

    use super::*;

    /// Doubles a number. With `pause`, it first says that it has started, and waits to be let go on.
    struct Double {
        number: u32,
        pause: Option<(Sender<()>, Receiver<()>)>,
    }

    impl Job for Double {
        type Task = u32;

        fn task(&self) -> u32 {
            self.number
        }

        fn run(&mut self) {
            if let Some((started, go_on)) = &self.pause {
                started.send(()).unwrap();
                _ = go_on.recv();
            }
            self.number *= 2;
        }
    }

    #[test]
    fn the_owner_does_again_what_a_helper_is_stuck_with() {
        let ((started, has_started), (_never, go_on)) = (channel(), channel());
        let mut queue = JobQueue::with_helper();
        queue.push(Double { number: 1, pause: Some((started, go_on)) });
        has_started.recv().unwrap();
        queue.push(Double { number: 2, pause: None });
        let results = std::iter::from_fn(|| queue.pop(|number| Double { number, pause: None }));
        assert_eq!(results.map(|job| job.number).collect::<Vec<_>>(), [2, 4]);
    }
}
