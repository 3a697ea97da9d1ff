//! The command's three engines against the oracle, and against each other on long signals.

use std::fmt::Write;

use fastrand::Rng;
use sigrep::derivative::{Expr, Procedure, Segment};

use crate::oracle::{Case, NAMES, Re, SIXTHS, seeds};
use crate::run::{on_file, piped, zones};

#[test]
fn the_three_engines_give_the_defined_match_set_from_files_and_pipes() {
    for seed in seeds(250) {
        let case = Case::random(seed, 4, 6);
        let (expected, run) = (case.expected(), if seed % 2 == 0 { on_file } else { piped });
        for engine in ["online", "offline", "reference"] {
            let outcome = run(&["match", "--format=csv", "--engine", engine, &case.pattern()], case.csv());
            assert_eq!(outcome.status, i32::from(expected.spans().is_empty()), "{engine}: {case}{}", outcome.err);
            case.check(&zones(&outcome.out), &expected);
        }
    }
}

/// Long enough that the online engine prunes, sweeps, bridges and takes its fast paths.
#[test]
fn online_and_offline_agree_on_long_signals() {
    let mut compared = 0;
    for seed in seeds(150) {
        let rng = &mut Rng::with_seed(seed);
        let (pattern, mut csv, mut time) =
            (Re::random(rng, 4).text(&rng.u8(1..8).into()), String::from("time,p,q,r\n"), 0);
        let odds = [(); 3].map(|()| [1, 10, 10, 19][rng.usize(..4)]);
        for _ in 0..250 {
            let [p, q, r] = odds.map(|odds| u8::from(rng.u8(..20) < odds));
            writeln!(csv, "{time},{p},{q},{r}").unwrap();
            time += rng.u32(..4);
        }
        let run = |engine, report| {
            on_file(
                &["match", "--format=csv", "--max-zones=50000", "--engine", engine, "--report", report, &pattern],
                &csv,
            )
        };
        let all = [run("offline", "zones"), run("online", "zones")];
        if all.iter().any(|outcome| outcome.err.contains("--max-zones")) {
            continue;
        }
        for report in ["spans", "alerts"] {
            let expected = run("offline", report).ok();
            assert_eq!(run("online", report).ok(), expected, "{pattern}\n{csv}");
            let live = piped(&["match", "--format=csv", "--report", report, &pattern], &csv);
            assert_eq!(live.ok(), expected, "{pattern}\n{csv}");
        }
        let sixths = |time: &sigrep::Time| SIXTHS as i128 * time.to_integer().unwrap();
        let ranges = |zone: &[_; 3]| {
            zone.each_ref().map(|(from, min, max, to): &(bool, _, _, bool)| {
                sixths(min) + i128::from(!from)..sixths(max) + i128::from(*to)
            })
        };
        let all = all.map(|outcome| zones(&outcome.ok()).iter().map(ranges).collect::<Vec<_>>());
        for side in all.iter().filter(|side| !side.is_empty()) {
            for _ in 0..300 {
                let [begin, end, _] = &side[rng.usize(..side.len())];
                let [t, u] = [begin, end].map(|range| {
                    ([range.start, range.end, rng.i128(range.clone())][rng.usize(..3)] + rng.i128(-2..3)) & !1
                });
                let [a, b] = all
                    .each_ref()
                    .map(|side| side.iter().any(|[b, e, d]| b.contains(&t) && e.contains(&u) && d.contains(&(u - t))));
                assert_eq!(a, b, "{t}/6 to {u}/6 of {pattern}\n{csv}");
            }
        }
        compared += 1;
    }
    assert!(compared > seeds(140).end, "only {compared} cases were within the limit");
}

/// Corollary 1 and Theorem 3, on patterns whose conditions are single names.
/// Begins pile up on both sides, and spans and alerts keep only some of them.
#[test]
fn online_and_offline_agree_on_intersections_that_wait() {
    const ATOMS: [&str; 9] = ["p", "q", "r", "!p", "!r", "<:p", "<:q:>", "r:>", "(p && q)"];
    const SIDES: [&str; 8] = [
        "@ ; true ; @",
        "@ ; !r ; @",
        "@ ; true ; @ ; @",
        "(@ ; @)+",
        "@ ; (@ | @)* ; @",
        "true? ; @ ; @ ; true?",
        "~(true ; r ; true)",
        "~(@ ; true ; @)",
    ];
    for seed in seeds(200) {
        let rng = &mut Rng::with_seed(seed);
        let sides: Vec<_> = (0..rng.usize(2..4)).map(|_| format!("({})", SIDES[rng.usize(..SIDES.len())])).collect();
        let shape = ["#", "#", "(#) ; @", "(#)%[9,inf)"][rng.usize(..4)].replace('#', &sides.join(" & "));
        let fill = |pattern: String, _| pattern.replacen('@', ATOMS[rng.usize(..ATOMS.len())], 1);
        let pattern = shape.matches('@').fold(shape.clone(), fill);
        let odds = [50, [10, 50, 90][rng.usize(..3)], [2, 5, 50][rng.usize(..3)]];
        let csv = (0..150).fold(String::from("time,p,q,r\n"), |csv, time| {
            let [p, q, r] = odds.map(|odds| u8::from(rng.u8(..100) < odds));
            csv + &format!("{time},{p},{q},{r}\n")
        });
        for report in ["spans", "alerts"] {
            let run = |engine| on_file(&["match", "--engine", engine, "--report", report, &pattern], &csv).ok();
            assert_eq!(run("online"), run("offline"), "{report} of {pattern}\n{csv}");
        }
    }
}

#[test]
fn each_step_of_the_procedure_is_left_reduced_and_yields_the_matches_that_end_in_its_segment() {
    let plain = |case: &Case| !["!", "&&", "||"].iter().any(|operator| case.pattern().contains(operator));
    for case in seeds(2500).map(|seed| Case::random(seed, 3, 5)).filter(plain) {
        let pattern = Expr::from_pattern(&case.pattern().parse().unwrap()).unwrap();
        assert!(pattern.is_pure());
        let (mut procedure, mut derived, mut found) = (Procedure::new(pattern.clone()), pattern, Vec::new());
        for ends in case.rows.windows(2) {
            let (start, end) = (ends[0], ends[1]);
            let named = |fits: &dyn Fn(usize) -> bool| -> Vec<_> {
                (0..3).filter(|name| fits(*name)).map(|name| NAMES[name]).collect()
            };
            let rising = named(&|name| start > 0 && case.signal[start - 1][name] == Some(false));
            let segment =
                Segment::new(case.time(start)..case.time(end), &named(&|name| case.signal[start][name] == Some(true)))
                    .unwrap();
            let segment = segment.with_edges(&rising, &named(&|name| case.signal[end][name] == Some(false)));
            derived = derived.derive(&segment).unwrap();
            for zone in procedure.step(&segment).unwrap() {
                assert!(
                    *zone.end().min() >= case.time(start)
                        && !zone.end().contains(case.time(start))
                        && *zone.end().max() <= case.time(end),
                    "{case}"
                );
                found.push(zone);
            }
            assert!(derived.is_left_reduced() && procedure.state().is_left_reduced(), "{case}");
            assert!(procedure.state().extract().unwrap().is_reduced(), "{case}");
        }
        case.check_zones(&found, &case.expected());
    }
}

#[test]
fn the_state_of_the_procedure_is_bounded_on_the_patterns_of_table_3() {
    for (text, cycle) in crate::table3::rows() {
        let mut procedure = Procedure::new(Expr::from_pattern(&text.parse().unwrap()).unwrap());
        let step = |(range, values): (std::ops::Range<u64>, [bool; 3])| {
            let holding: Vec<_> =
                NAMES.into_iter().zip(values).filter_map(|(name, holds)| holds.then_some(name)).collect();
            procedure.step(&Segment::new(range, &holding).unwrap()).unwrap();
            procedure.state().size()
        };
        let sizes: Vec<_> = crate::table3::segments(&cycle).take(1000).map(step).collect();
        assert_eq!(sizes[..100].iter().max(), sizes[900..].iter().max(), "{text}");
    }
}
