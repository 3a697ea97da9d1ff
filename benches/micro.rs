//! Criterion benchmarks of compiling a pattern, the zone operations, and `push_segment`.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use sigrep::Matcher;
use sigrep::derivative::Expr;

#[path = "support/table3.rs"]
mod table3;

fn matcher(pattern: &str) -> Matcher {
    Matcher::new(&pattern.parse().unwrap(), &["p", "q", "r"]).unwrap()
}

fn patterns(criterion: &mut Criterion) {
    for (row, (pattern, cycle)) in table3::rows().iter().enumerate() {
        criterion
            .bench_function(&format!("compile/{}", row + 1), |bencher| bencher.iter(|| matcher(black_box(pattern))));

        let (mut matcher, mut segments) = (matcher(pattern), table3::segments(cycle));
        let mut push =
            || segments.next().map_or(0, |(range, values)| matcher.push_segment(range, &values).unwrap().len());
        assert_eq!((0..1000).map(|_| push()).sum::<usize>(), table3::expected_zones(row, 1000));
        criterion.bench_function(&format!("push_segment/{}", row + 1), |bencher| bencher.iter(&mut push));
    }
}

/// On exact rationals, through the reduced expressions that are the public face of the algebra.
fn zones(criterion: &mut Criterion) {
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
        criterion.bench_function(&format!("zones/{name}"), |bencher| bencher.iter(|| black_box(&expr).simplify()));
    }
}

criterion_group!(benches, patterns, zones);
criterion_main!(benches);
