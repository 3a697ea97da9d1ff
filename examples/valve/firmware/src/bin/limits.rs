//! What else comes along to the board, and what is refused there.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::format;
use alloc::string::{String, ToString};
use core::mem::MaybeUninit;

use cortex_m_semihosting::heprintln;
use sigrep::{Builder, Match, Pattern, Span};
use sigrep_firmware as board;

fn history_measures_and_snapshots_work() {
    let pattern = "(x > moving_mean(x, 3) && during(\"01:00-02:00\"))%[1.5,inf)".parse().unwrap();
    let builder = Builder::new().zone("+01:00").measure("max(sqrt(x))").unwrap();
    let [mut first, mut second] = [(); 2].map(|()| builder.build::<Match>(&pattern, &["x"]).unwrap());
    [(0, 1), (4, 4), (5, 9)]
        .into_iter()
        .for_each(|(time, x)| assert!(first.push_sample(time, &[x]).unwrap().is_empty()));
    let state = serde_json::to_string(&first.snapshot().unwrap()).unwrap();
    second.restore(&serde_json::from_str(&state).unwrap()).unwrap();
    assert_eq!(second.push_sample(7, &[0]).unwrap()[0].to_string(), "begin 4  end 7  duration 3  max(sqrt(x)) 3");
}

fn what_needs_an_operating_system_is_refused() {
    let named_zone = Builder::new().zone("Europe/Paris").build::<Span>(&"p".parse().unwrap(), &["p"]);
    assert!(named_zone.unwrap_err().to_string().contains("only UTC and offsets"));
    assert!(Pattern::new("mode =~ \"a\"").unwrap_err().to_string().contains("need a target with an operating system"));
}

fn the_tallest_patterns_fit_the_stack() {
    for nest in ["(q | p & p ; #)?", "matched(q | p & p ; # || q && p)", "(1 + 2 * -# > 0)"] {
        let nested = |times| (0..times).fold(String::from("p"), |inner, _| nest.replace('#', &inner));
        assert!(Pattern::new(&nested(21)).unwrap_err().to_string().contains("nesting limit of 20"));
        let pattern = (1..=20).rev().find_map(|times| Pattern::new(&nested(times)).ok()).unwrap();
        let mut matcher = Builder::new().build::<Span>(&pattern, &["p", "q"]).unwrap();
        (0..6).for_each(|time| _ = matcher.push_sample(time, &[time % 3 > 0, time % 2 > 0]).unwrap());
        _ = (matcher.next_deadline(), matcher.snapshot().unwrap(), format!("{pattern}"));
    }
    heprintln!("{} bytes of stack for the tallest patterns", board::stack_used());
    assert!(board::stack_used() < 256 << 10);
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut HEAP: [MaybeUninit<u8>; 3500 << 10] = [MaybeUninit::uninit(); 3500 << 10];
    board::start(HEAP);
    history_measures_and_snapshots_work();
    what_needs_an_operating_system_is_refused();
    the_tallest_patterns_fit_the_stack();
    board::exit(true)
}
