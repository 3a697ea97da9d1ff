//! A controller that raises an alarm when a valve is commanded open and no flow follows in 200 ms.
//!
//! It does not poll. It sleeps until the plant changes or the matcher's next deadline falls due.

mod control;

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use control::{PLANT, Wake, control};
use sigrep::Error;

fn main() -> Result<(), Error> {
    let start = Instant::now();
    let until = move |time: u64| Duration::from_millis(time).saturating_sub(start.elapsed());
    let (sender, readings) = mpsc::channel();
    std::thread::spawn(move || {
        for reading in PLANT {
            std::thread::sleep(until(reading.0));
            _ = sender.send(reading);
        }
    });
    let sleep = |deadline: Option<u64>| match readings.recv_timeout(deadline.map_or(Duration::MAX, until)) {
        Ok(reading) => Wake::Reading(reading),
        Err(RecvTimeoutError::Timeout) => Wake::Deadline,
        Err(RecvTimeoutError::Disconnected) => Wake::Shutdown,
    };
    control(sleep, |alert| println!("no flow at {alert} ms"))
}
