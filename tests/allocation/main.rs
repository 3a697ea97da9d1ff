//! A matcher that has warmed up does not allocate, and one that is preallocated never does. This is a test binary of its
//! own because it replaces the allocator.

mod preallocated;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

use sigrep::{Alert, Builder, Finding, Match, Matcher, Span, Value, Zone};

struct Counting;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static BYTES: Cell<usize> = const { Cell::new(0) };
}

// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        BYTES.set(BYTES.get().wrapping_add(layout.size()));
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        BYTES.set(BYTES.get().wrapping_sub(layout.size()));
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const NAMES: [&str; 6] = ["p", "q", "r", "x", "mode", "id"];
const PATTERNS: [&str; 14] = [
    "p",
    "(p ; q ; (p ; q ; p)%[2,3] ; q ; p)%[5,7]",
    "((p ; q)%[4,5] ; r) & (p ; (q ; r)%[4,5])",
    "p ; (q ; r)*",
    "<:p:>%(0,2] | q:> ; <:r",
    "(p ; true ; q)%[0,12]",
    "p ; (~(true? ; q ; true?))%[3,3]",
    "((p%[1,2] | q%[2,3])+)%[0,6]",
    "(x > 0.5 && mode == \"run\" ; x < q)%[1,inf)",
    "abs(x - 0.5) * 4 > p + q ; bit(x * 0 + q, 0)",
    "x < prev(x) ; prev(mode) == \"run\" && hold(x / q) > 0.5",
    "matched(p ; q?) && !matched(r%[1,inf), 2) ; matched(matched(p:> ; x > prev(x)), 1)",
    "x - ago(x, 2) > moving_max(x, 3) - 1 ; steady(mode)",
    "id > ago(id, 2) ; id < moving_max(id, 3) && moving_mean(x, 3) > 0.5 ; ago(mode, 1) == mode",
];

/// Pushes a random signal, as samples or as segments, and returns the allocations after the start.
fn allocations<T: Finding>(mut matcher: Matcher<T>, samples: bool) -> usize {
    let (mut rng, mut now, mut found, mut warm) = (fastrand::Rng::with_seed(1), Duration::ZERO, 0, 0);
    for step in 0..40_000 {
        if step == 2000 {
            warm = ALLOCATIONS.get();
        }
        let values: [Value; 6] = [
            rng.bool().into(),
            rng.bool().into(),
            rng.bool().into(),
            rng.f64().into(),
            ["run", "idle"][rng.usize(..2)].into(),
            rng.u64(1 << 60..).into(),
        ];
        let next = now + Duration::from_millis(250 * rng.u64(2..10));
        if samples && step % 3 == 1 {
            // The values of the last sample last a little longer.
            let is_due = matcher.next_deadline().is_some_and(|deadline| deadline <= now.into());
            let decided = matcher.advance_to(now).unwrap().len();
            assert!(is_due || decided == 0);
            found += decided;
        }
        found += if samples { matcher.push_sample(now, &values) } else { matcher.push_segment(now..next, &values) }
            .unwrap()
            .len();
        now = next;
    }
    assert!(found > 0 && warm > 0);
    ALLOCATIONS.get() - warm
}

#[test]
fn pushing_does_not_allocate_in_the_steady_state() {
    let patterns = PATTERNS.map(|text| (text, text.parse().unwrap()));
    for samples in [false, true] {
        for (text, pattern) in &patterns {
            assert_eq!(allocations(Builder::new().build::<Zone>(pattern, &NAMES).unwrap(), samples), 0, "{text}");
            assert_eq!(allocations(Builder::new().build::<Span>(pattern, &NAMES).unwrap(), samples), 0, "{text}");
            assert_eq!(allocations(Builder::new().build::<Match>(pattern, &NAMES).unwrap(), samples), 0, "{text}");
            assert_eq!(allocations(Builder::new().build::<Alert>(pattern, &NAMES).unwrap(), samples), 0, "{text}");
        }
        assert_eq!(allocations(Builder::new().build_set::<Alert>(&patterns, &NAMES).unwrap(), samples), 0);
    }
}

#[test]
fn pushing_does_not_allocate_however_many_comparisons_there_are() {
    let bands = || (0..100).map(|low| format!("{} < x < {}", f64::from(low) / 100.0, f64::from(low) / 100.0 + 0.005));
    let one_condition = bands().collect::<Vec<_>>().join(" || ");
    let many_conditions = bands().map(|band| format!("<:({band})")).collect::<Vec<_>>().join(" | ");
    let many_patterns: Vec<_> = bands().map(|band| ("band", format!("{band} ; p").parse().unwrap())).collect();
    for samples in [false, true] {
        for text in [&one_condition, &many_conditions] {
            assert_eq!(allocations(Builder::new().build::<Zone>(&text.parse().unwrap(), &NAMES).unwrap(), samples), 0);
        }
        assert_eq!(allocations(Builder::new().build_set::<Alert>(&many_patterns, &NAMES).unwrap(), samples), 0);
    }
}
