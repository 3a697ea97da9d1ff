//! The thread that acts while the main one waits for input: it passes deadlines, saves the state, and ends the run
//! on a signal. With nothing due it sleeps until it is woken, so a silent monitor takes no processor time.
//!
//! The main thread holds the lock on the session except while it reads, so the timer thread only sees the session
//! between batches.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use sigrep::Diagnostic;

use crate::session::{Reason, Session};
use crate::terminal;

/// Signals that come within this time are one request to stop: systemd may follow SIGTERM with SIGHUP at once.
const ONE_REQUEST: Duration = Duration::from_secs(1);

pub struct SharedSession {
    session: Mutex<Session>,
    alarm: Mutex<Alarm>,
    alarm_changed: Condvar,
    /// This is set while the main thread has input and waits for the lock, since its rows must go before any deadline.
    has_input: AtomicBool,
    is_stopping: AtomicBool,
}

/// When the thread is to wake.
#[derive(Default)]
struct Alarm {
    due: Option<Instant>,
    has_thread: bool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn exit(outcome: Result<bool, Diagnostic>) -> ! {
    std::process::exit(terminal::status(outcome).into())
}

impl SharedSession {
    pub fn new(session: Session) -> Arc<Self> {
        let (alarm, alarm_changed, has_input, is_stopping) = Default::default();
        Arc::new(Self { session: Mutex::new(session), alarm, alarm_changed, has_input, is_stopping })
    }

    /// The session, for the main thread.
    pub fn lock(&self) -> MutexGuard<'_, Session> {
        self.has_input.store(true, Ordering::SeqCst);
        let session = lock(&self.session);
        self.has_input.store(false, Ordering::SeqCst);
        session
    }

    /// Whether a signal has asked for the run to end.
    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::SeqCst)
    }

    /// Has the timer thread look at the session by this time, and starts the thread if it is not running yet.
    pub fn wake_by(self: &Arc<Self>, time: Option<Instant>) -> Result<(), Diagnostic> {
        let Some(time) = time else { return Ok(()) };
        let mut alarm = lock(&self.alarm);
        if alarm.due.is_none_or(|due| time < due) {
            alarm.due = Some(time);
            self.alarm_changed.notify_one();
        }
        if !std::mem::replace(&mut alarm.has_thread, true) {
            let shared = self.clone();
            std::thread::Builder::new().stack_size(8 << 20).spawn(move || shared.keep_time())?;
        }
        Ok(())
    }

    fn sleep(&self) {
        let mut alarm = lock(&self.alarm);
        loop {
            alarm = match alarm.due.map(|due| due.saturating_duration_since(Instant::now())) {
                Some(left) if left.is_zero() => break,
                Some(left) => self.alarm_changed.wait_timeout(alarm, left).unwrap_or_else(PoisonError::into_inner).0,
                None => self.alarm_changed.wait(alarm).unwrap_or_else(PoisonError::into_inner),
            };
        }
        alarm.due = None;
    }

    fn keep_time(self: Arc<Self>) {
        loop {
            self.sleep();
            let mut session = lock(&self.session);
            if session.has_ended {
                return;
            } else if self.has_input.load(Ordering::SeqCst) {
                // The main thread sets the alarm again when it has taken its rows.
                continue;
            }
            let reason = match session.do_what_is_due().and_then(|()| self.wake_by(session.next_due())) {
                Err(error) => Reason::Error(error),
                Ok(()) if self.is_stopping() || session.results.has_seen_enough() => Reason::Signal,
                Ok(()) => continue,
            };
            exit(session.end(reason).map(|()| session.results.is_success()));
        }
    }

    /// Has SIGINT, SIGTERM and SIGHUP end the run as a pause. A signal that is being ignored stays ignored.
    pub fn pause_on_signals(self: &Arc<Self>) -> Result<(), Diagnostic> {
        let shared = self.clone();
        let mut first_signal = None;
        let handler = move || {
            shared.is_stopping.store(true, Ordering::SeqCst);
            if first_signal.get_or_insert_with(Instant::now).elapsed() > ONE_REQUEST {
                // The first signal is still waiting, most likely for a full output pipe.
                exit(Err(Diagnostic::new("interrupted before the state was saved")));
            } else if let Err(error) = shared.wake_by(Some(Instant::now())) {
                exit(Err(error));
            }
        };
        #[cfg(unix)]
        let outcome = keeping_ignored_signals(|| ctrlc::set_handler(handler));
        #[cfg(windows)]
        let outcome = crate::windows::on_request_to_stop(handler);
        outcome.map_err(|error| Diagnostic::new(error.to_string()))
    }
}

/// Calls `install`, and then ignores again each signal that was ignored before, as SIGHUP is under `nohup`.
#[cfg(unix)]
fn keeping_ignored_signals<T>(install: impl FnOnce() -> T) -> T {
    let is_ignored = |signal: &libc::c_int| {
        // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only writes to the old one.
        unsafe {
            let mut old: libc::sigaction = std::mem::zeroed();
            libc::sigaction(*signal, std::ptr::null(), &mut old) == 0 && old.sa_sigaction == libc::SIG_IGN
        }
    };
    let ignored: Vec<_> = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP].into_iter().filter(is_ignored).collect();
    let outcome = install();
    for signal in ignored {
        // SAFETY: ignoring a signal runs no code of ours.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    outcome
}
