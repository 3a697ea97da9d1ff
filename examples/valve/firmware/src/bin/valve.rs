//! The valve's controller as firmware. The plant's readings come from a table, at their times on the board's clock.

#![no_std]
#![no_main]

#[path = "../../../control.rs"]
mod control;

use core::mem::MaybeUninit;

use control::{PLANT, Wake, control};
use cortex_m_semihosting::{heprintln, hprintln};
use sigrep_firmware as board;

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut HEAP: [MaybeUninit<u8>; 18 << 10] = [MaybeUninit::uninit(); 18 << 10];
    board::start(HEAP);
    let (mut readings, start) = (PLANT.into_iter().peekable(), board::ticks());
    let sleep = |deadline: Option<u64>| {
        let reading = readings.next_if(|(time, ..)| deadline.is_none_or(|deadline| *time <= deadline));
        let Some(until) = reading.map(|(time, ..)| time).or(deadline) else { return Wake::Shutdown };
        while u64::from(board::ticks().wrapping_sub(start) / board::TICKS_IN_MILLISECOND) < until {}
        reading.map_or(Wake::Deadline, Wake::Reading)
    };
    let outcome = control(sleep, |alert| hprintln!("no flow at {} ms", alert));
    heprintln!("{} bytes of stack", board::stack_used());
    board::exit(outcome.inspect_err(|error| heprintln!("{}", error)).is_ok())
}
