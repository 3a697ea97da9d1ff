//! The time of compiling a pattern, of `push_segment`, and of the zone operations.

use std::hint::black_box;
use std::time::Instant;

use sigrep::Matcher;
use sigrep::derivative::Expr;

use crate::support::{Bench, heading, median, table3};

pub fn run(bench: &Bench) {
    heading("Single calls, each the median of 21 rounds.", &["Call", "ns"]);
    patterns(bench);
    zones(bench);
}

/// Prints the time of one call, from rounds of so many.
fn time<T>(bench: &Bench, name: &str, calls: usize, mut call: impl FnMut() -> T) {
    let calls = bench.size(calls);
    let round = |_| {
        let start = Instant::now();
        (0..calls).for_each(|_| _ = black_box(call()));
        start.elapsed().as_secs_f64() * 1e9 / calls as f64
    };
    println!("| {name} | {:.0} |", median((0..21).map(round).collect()));
}

fn matcher(pattern: &str) -> Matcher {
    Matcher::new(&pattern.parse().unwrap(), &["p", "q", "r"]).unwrap()
}

fn patterns(bench: &Bench) {
    for (row, (pattern, cycle)) in table3::rows().iter().enumerate() {
        time(bench, &format!("Compiling row {} of Table 3", row + 1), 400, || matcher(black_box(pattern)));

        let (mut matcher, mut segments) = (matcher(pattern), table3::segments(cycle));
        let mut push =
            || segments.next().map_or(0, |(range, values)| matcher.push_segment(range, &values).unwrap().len());
        assert_eq!((0..1000).map(|_| push()).sum::<usize>(), table3::expected_zones(row, 1000));
        time(bench, &format!("`push_segment` on row {}", row + 1), 100_000, push);
    }
}

/// On exact rationals, through the reduced expressions that are the public face of the algebra.
fn zones(bench: &Bench) {
    let zone = |from: i32, to: i32, longest: i32| {
        Expr::check().restrict(from..=to, from..=to, 2..=longest).simplify().unwrap()
    };
    let (a, b) = (zone(0, 100, 3), zone(50, 200, 3));
    for (name, expr, expected) in [
        ("intersection", a.clone().and(b.clone()), "begin [50, 98]  end [52, 100]  duration [2, 3]"),
        ("concatenation", a.clone().then(b.clone()), "begin [47, 98]  end [52, 103]  duration [4, 6]"),
        ("restriction", a.clone().restrict(.., .., 3..), "begin [0, 97]  end [3, 100]  duration 3"),
        ("union", a.clone().or(b.clone()), "begin [0, 198]  end [2, 200]  duration [2, 3]"),
        ("difference", a.clone().minus(b), "begin [0, 50)  end [2, 53)  duration [2, 3]"),
        ("closure", zone(0, 100, 4).star(), "begin [0, 98]  end [2, 100]  duration [2, 100]"),
    ] {
        assert_eq!(
            expr.simplify().unwrap().zones().unwrap().iter().map(ToString::to_string).collect::<Vec<_>>(),
            [expected]
        );
        time(bench, &format!("Zones: {name}"), 2000, || black_box(&expr).simplify());
    }
}
