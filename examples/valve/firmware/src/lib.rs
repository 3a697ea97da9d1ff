//! The board: a fixed heap, a timer, and the debugger's console.

#![no_std]

use core::alloc::{GlobalAlloc, Layout};
use core::mem::MaybeUninit;
use core::panic::PanicInfo;
use core::sync::atomic::{AtomicUsize, Ordering};

// The heap and the console need this crate's critical sections.
use cortex_m as _;
use cortex_m_semihosting::{debug, heprintln};
use embedded_alloc::LlffHeap;

pub static HEAP: LlffHeap = LlffHeap::empty();
pub static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: it passes every call on to the heap.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Ordering::Relaxed);
        unsafe { HEAP.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { HEAP.dealloc(pointer, layout) }
    }
}

/// The registers of the board's first timer, which counts down at 25 MHz.
const TIMER_CONTROL: *mut u32 = 0x4000_0000 as _;
const TIMER_VALUE: *mut u32 = 0x4000_0004 as _;
const TIMER_RELOAD: *mut u32 = 0x4000_0008 as _;
pub const TICKS_IN_MILLISECOND: u32 = 25_000;

/// Makes `heap` all the memory that can be allocated, and starts the timer. It panics if it is called again.
pub fn start(heap: &'static mut [MaybeUninit<u8>]) {
    // SAFETY: nothing else can reach that memory, and these are the timer's addresses on this board.
    unsafe {
        HEAP.init(heap.as_mut_ptr() as usize, heap.len());
        TIMER_RELOAD.write_volatile(u32::MAX);
        TIMER_VALUE.write_volatile(u32::MAX);
        TIMER_CONTROL.write_volatile(1);
    }
}

/// The timer's ticks since the start. They wrap around after 171 seconds.
#[inline(always)]
pub fn ticks() -> u32 {
    // SAFETY: reading the timer has no effect.
    !unsafe { TIMER_VALUE.read_volatile() }
}

/// The most bytes of stack that have been in use. All of it was filled with one word before `main`.
pub fn stack_used() -> usize {
    unsafe extern "C" {
        static _stack_start: u32;
        static _stack_end: u32;
    }
    let (top, bottom) = (&raw const _stack_start as usize, &raw const _stack_end as usize);
    // SAFETY: these addresses are the stack's, and the search ends at the first that has been written to.
    let is_used = |address: &usize| unsafe { (*address as *const u32).read_volatile() } != 0xcccc_cccc;
    top - (bottom..top).step_by(4).find(is_used).unwrap_or(top)
}

/// Tells the debugger or the emulator that the program has ended.
pub fn exit(is_success: bool) -> ! {
    loop {
        debug::exit(if is_success { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
    }
}

#[panic_handler]
fn panic(info: &PanicInfo) -> ! {
    heprintln!("{}", info);
    exit(false)
}
