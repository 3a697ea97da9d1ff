//! Counts the instructions of each push on the patterns of Table 3, from the first call on. It needs QEMU's `-icount shift=7`.

#![no_std]
#![no_main]

extern crate alloc;

#[path = "../../../../../benches/support/table3.rs"]
mod table3;

use alloc::vec::Vec;
use core::mem::MaybeUninit;
use core::sync::atomic::Ordering::Relaxed;

use cortex_m_semihosting::hprintln;
use sigrep::{Builder, Zone};
use sigrep_firmware as board;

const SEGMENTS: usize = 10_000;
const MAX_ZONES: usize = 16;

/// The instructions that `work` takes. Each is 128 ns of the emulated clock, and a tick of the timer is 40.
fn instructions<T>(work: impl FnOnce() -> T) -> (u64, T) {
    let before = board::ticks();
    let result = work();
    (u64::from(board::ticks().wrapping_sub(before)) * 40 / 128, result)
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut HEAP: [MaybeUninit<u8>; 1 << 20] = [MaybeUninit::uninit(); 1 << 20];
    board::start(HEAP);
    // This loop has two instructions to a round, which shows that the clock does count them.
    // SAFETY: it touches only its own register.
    let (count, ()) = instructions(|| unsafe { core::arch::asm!("2: subs {0}, #1", "bne 2b", inout(reg) 50_000 => _) });
    assert!(count.abs_diff(100_000) < 10, "the clock counted {count} instructions of 100,000");

    hprintln!("| Pattern | Median | Worst | Heap, bytes |\n|---|---|---|---|");
    for (row, (text, cycle)) in table3::rows().iter().enumerate() {
        let (mut counts, mut zones) = (Vec::with_capacity(SEGMENTS), 0);
        let (builder, before) = (Builder::new().max_zones(MAX_ZONES).resolution(1).preallocate(), board::HEAP.used());
        let mut matcher = builder.build::<Zone>(&text.parse().unwrap(), &["p", "q", "r"]).unwrap();
        let (heap, allocations) = (board::HEAP.used() - before, board::ALLOCATIONS.load(Relaxed));
        for (segment, values) in table3::segments(cycle).take(SEGMENTS) {
            let (count, found) = instructions(|| matcher.push_segment(segment, &values).map(<[Zone]>::len));
            counts.push(count);
            zones += found.unwrap();
        }
        assert_eq!((zones, board::ALLOCATIONS.load(Relaxed)), (table3::expected_zones(row, SEGMENTS), allocations));
        counts.sort_unstable();
        hprintln!("| `{}` | {} | {} | {} |", text, counts[SEGMENTS / 2], counts[SEGMENTS - 1], heap);
    }
    board::exit(true)
}
