//! Conditions that look ahead: what they find, and how soon.

use fastrand::Rng;
use sigrep::{Alert, AnyFinding, Builder, Query, Report, Tagged, Time, Transition, Value};

use crate::oracle::seeds;
use crate::run::{Live, piped};
use crate::stl::{Formula, Rows, Run, random_rows, search_with_pauses};

/// The times at which a formula turns true and stops being so, on a signal; or on rows, those at which it is true.
fn expected(formula: &Formula, rows: &Rows, on_rows: bool) -> Vec<Time> {
    let run = if on_rows { Run::of_rows(rows) } else { Run::of_signal(rows, 1, 0) };
    let holds = |slot: usize| formula.truth(&run, slot) > 0.0;
    if on_rows {
        return (0..rows.len()).filter(|row| holds(*row)).map(|row| rows[row].0.into()).collect();
    }
    let turns = (0..=run.slots.len()).filter(|slot| holds(*slot) != slot.checked_sub(1).is_some_and(holds));
    turns.map(|slot| (rows[0].0 + slot).into()).collect()
}

#[test]
fn each_formula_is_as_defined_with_keys_several_patterns_and_pauses() {
    let mut count = 0;
    for seed in seeds(1500) {
        let rng = &mut Rng::with_seed(seed);
        let on_rows = rng.bool();
        let formulas: Vec<_> = (0..rng.u8(1..4)).map(|_| Formula::random(&mut rng.fork(), rng.u32(1..4))).collect();
        let keys: Vec<_> = (0..rng.u8(1..4)).map(|_| random_rows(rng, on_rows)).collect();
        let patterns = formulas.iter().enumerate().map(|(index, own)| (index.to_string(), own.text().parse().unwrap()));
        let query =
            Query::named(patterns).by("k").rows(on_rows).report(if on_rows { Report::Alerts } else { Report::Spans });

        let found = search_with_pauses(&query, &keys, rng);
        for ((index, formula), (key, rows)) in
            formulas.iter().enumerate().flat_map(|own| keys.iter().enumerate().map(move |key| (own, key)))
        {
            let own = found.iter().filter(|own| own.index == index && own.key.as_deref() == Some(&format!("k{key}")));
            let times = own.flat_map(|own| match &own.finding {
                AnyFinding::Span(span) => vec![span.begin().clone(), span.end().clone()],
                AnyFinding::Alert(alert) => vec![alert.time().clone()],
                other => panic!("{other:?}"),
            });
            assert_eq!(
                times.collect::<Vec<_>>(),
                expected(formula, rows, on_rows),
                "seed {seed}: {} on {rows:?}",
                formula.text()
            );
        }
        count += found.len();
    }
    assert!(count > seeds(1500).count(), "{count} findings");
}

#[test]
fn a_matcher_reports_by_the_sum_of_the_bounds_and_never_before_its_deadline() {
    let mut timely = 0;
    for seed in seeds(1500) {
        let rng = &mut Rng::with_seed(seed);
        let (formulas, rows) =
            ([(); 2].map(|()| Formula::random(&mut rng.fork(), rng.u32(..4))), random_rows(rng, false));
        let patterns = formulas.each_ref().map(|own| ("", own.text().parse().unwrap()));
        let build = || Builder::new().build_set::<Transition>(&patterns, &["x", "y"]).unwrap();
        let (mut matcher, mut found) = (build(), Vec::<(Tagged<Transition>, Time)>::new());
        for (index, (time, values)) in rows.iter().enumerate() {
            let mut now = Time::from(*time);
            let values = values.map(|value| value.map_or(Value::Unknown, Value::from));
            found.extend(
                matcher.push_sample(now.clone(), &values).unwrap().iter().map(|own| (own.clone(), now.clone())),
            );
            if rng.u8(..4) == 0 {
                let snapshot = matcher.snapshot().unwrap();
                matcher = build();
                matcher.restore(&snapshot).unwrap();
            }
            // Time passes in halves, so that a deadline may lie between two calls.
            while rows.get(index + 1).is_some_and(|(next, _)| now < (*next).into()) {
                let deadline = matcher.next_deadline();
                now = now + "0.5".parse::<Time>().unwrap();
                let new = matcher.advance_to(now.clone()).unwrap();
                assert!(new.is_empty() || deadline.is_some_and(|own| own <= now), "seed {seed}: {new:?} at {now}");
                found.extend(new.iter().map(|own| (own.clone(), now.clone())));
            }
        }
        let end = Time::from(rows[rows.len() - 1].0);
        found.extend(matcher.finish().unwrap().iter().map(|own| (own.clone(), end.clone())));
        for (index, formula) in formulas.iter().enumerate() {
            let own: Vec<_> = found.iter().filter(|(own, _)| own.index == index && *own.finding.time() < end).collect();
            let turns: Vec<_> = expected(formula, &rows, false).into_iter().filter(|time| *time < end).collect();
            assert!(
                own.iter().map(|(own, _)| own.finding.time()).eq(&turns),
                "seed {seed}: {} on {rows:?}",
                formula.text()
            );
            for ((own, told), lag) in own.iter().zip(formula.lag().into_iter().cycle()) {
                let latest = own.finding.time() + &format!("{lag}.5").parse().unwrap();
                assert!(*told <= latest, "seed {seed}: {own:?} of {} came at {told}", formula.text());
                timely += usize::from(lag > 0 && *told < end);
            }
        }
    }
    assert!(2 * timely > seeds(1500).count(), "{timely} findings came before the end");
}

#[test]
fn a_pattern_does_not_wait_for_another_that_looks_further_ahead() {
    let patterns = ["-e", "far=always[0,1h](x > 0)", "-e", "near=always[0,2](x > 0)", "-e", "now=x > 0"];
    let mut live = Live::new(&[&["match", "--report", "alerts"], &patterns[..]].concat());
    live.send("time,x\n0,1\n1,1\n").expect("now  0").send("3,1\n").expect("near  0").send("3601,1\n").expect("far  0");
    assert!(live.close().is_empty());
}

#[test]
fn a_row_that_an_inner_window_leaves_open_still_completes_an_outer_one() {
    let mut live = Live::new(&["match", "--rows", "--report", "alerts", "eventually[0s,4s](eventually(x > 2))"]);
    live.send("time,x\n1,3\n10,0\n").expect("1");
    assert!(live.close().is_empty());
}

#[test]
fn the_wall_clock_passes_the_end_of_a_window_with_no_row() {
    for axis in [&[][..], &["--rows"]] {
        let mut live = Live::new(
            &[&["match", "--clock", "wall", "--report", "alerts", "a && !eventually[0,50ms](b)"], axis].concat(),
        );
        live.send("time,a,b\n7,1,0\n").expect("7");
        live.close();
    }
}

#[test]
fn what_waits_counts_against_the_limit_on_memory_and_a_bounded_window_stays_within_it() {
    let rows: String = (0..100_000).map(|time| format!("{time},{},0\n", time % 2)).collect();
    let run = |pattern| {
        piped(&["match", "-c", "--report", "spans", "--max-memory", "2MiB", pattern], format!("time,p,q\n{rows}"))
    };
    run("p && !eventually(q)").fails(&["--max-memory"]);
    assert_eq!(run("p && !eventually[0,1000](q)").ok(), "49499\n");
}

#[test]
fn times_that_get_finer_or_very_large_keep_what_waits() {
    let mut matcher = Builder::new().build::<Alert>(&"ahead(x, 10) > x".parse().unwrap(), &["x"]).unwrap();
    let mut alerts = Vec::new();
    for (time, x) in [("0", 1), ("10.5", 2), ("21", 0), ("100/3", 5), ("1e30", 9), ("2e30", 0)] {
        alerts
            .extend(matcher.push_sample(time.parse::<Time>().unwrap(), &[x]).unwrap().iter().map(ToString::to_string));
    }
    assert_eq!(alerts, ["0.5", "70/3", "999999999999999999999999999990"]);
}

#[test]
fn the_new_words_are_still_columns_and_the_operators_group_as_documented() {
    let table = "time,always,until,eventually,always[0],a,b,c\n0,1,1,0,5,0,0,0\n1,0,0,0,5,1,0,1\n2,0,0,0,0,0,1,0\n3,0,0,0,0,0,0,0\n";
    let spans = |pattern: &str| {
        piped(&["match", "--report", "spans", "--format", "csv", pattern], table).ok().replace("begin,end\n", "")
    };
    assert_eq!(spans("always && until && !eventually ; always[0] > 4"), "0,2\n");
    assert_eq!(spans("a -> b -> c"), "0,3\n");
    assert_eq!(spans("(a -> b) -> c"), "1,2\n");
    assert_eq!(spans("until || a until b"), "0,3\n");
    assert_eq!(spans("a until b -> c"), "0,2\n");
}

#[test]
fn a_slip_in_a_window_gets_the_form_to_use() {
    for (pattern, words) in [
        ("always[0:5](p)", "with a comma"),
        ("always[0,5)(p)", "includes both"),
        ("always[5,1](p)", "wrong way round"),
        ("always[2,1000ms](p)", "wrong way round"),
        ("eventually[0,5] p", "in brackets"),
        ("eventually(p ; p)", "matched(E)"),
        (&"p -> ".repeat(10_000), "nesting limit"),
    ] {
        piped(&["match", pattern], "time,p\n0,1\n").fails(&[words]);
    }
}

#[test]
fn from_and_to_keep_the_matches_between_them_while_conditions_see_all() {
    let table = "time,k,x\n10,a,1\n12,a,5\n13,b,5\n20,a,0\n20,b,0\n";
    let run = |options: &[&str]| piped(&[&["match", "--by", "k", "--report", "spans"], options].concat(), table);
    assert_eq!(
        run(&["--from", "+3", "--to", "18", "ago(x, 3) == 1 || x > 4"]).ok(),
        "a  begin 13  end 18\nb  begin 16  end 18\n"
    );
    assert_eq!(run(&["--from", "12.5", "<:(x > 4)"]).ok(), "");
    assert_eq!(
        run(&["--rows", "--from", "12", "--to", "13", "x > 0"]).ok(),
        "a  begin 12  end 12\nb  begin 13  end 13\n"
    );
    run(&["--from", "15", "--to", "14", "x > 0"]).fails(&["--from is after --to"]);
}

#[test]
fn a_window_that_a_quiet_key_cannot_complete_gets_a_note() {
    let run = |table: &str, more: &[&str]| {
        let options = ["match", "--rows", "--by", "k", "--event-column", "e", "placed && !eventually[0,10min](paid)"];
        piped(&[&options, more].concat(), format!("time,k,e\n0,A,placed\n{table}900,B,other\n"))
    };
    assert!(run("", &[]).err.contains("add --clock input"));
    assert_eq!(run("5,A,paid\n", &[]).err, "");
    assert!(
        run("", &["--clock", "input", "--forget-after", "5min"])
            .err
            .contains("--forget-after is shorter than a window")
    );
    piped(&["match", "--rows", "eventually[1,5s](p)"], "time,p\n0,1\n").fails(&["one bound counts rows"]);
}
