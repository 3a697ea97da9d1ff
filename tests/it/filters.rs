//! Arithmetic on measures, and keeping the findings of which a condition on them is true.

use fastrand::Rng;
use sigrep::{AnyFinding, Query, Report, Tagged};

use crate::oracle::seeds;
use crate::run::{on_file, piped};
use crate::stl::{random_rows, search_with_pauses};

const STEP: &str = "time,y,s\n0,0,idle\n0.1,21.2,run\n0.3,21.4,run\n0.7,0,idle\n1,5,test\n4,0,idle\n5,0,idle\n";

fn csv(arguments: &[&str]) -> Vec<String> {
    let arguments = [&["match", "--format=csv"], arguments].concat();
    let out = piped(&arguments, STEP).ok();
    assert_eq!(out, on_file(&arguments, STEP).ok());
    out.lines().skip(1).map(|line| line.splitn(4, ',').last().unwrap().into()).collect()
}

#[test]
fn arithmetic_on_measures_is_exact_in_decimals_and_in_times() {
    for (measure, expected) in [
        ("max(y) - min(y)", ["0.2", "0"]),
        ("time_of_max(y) - begin", ["0.2", "0"]),
        ("end + 1ms", ["0.701", "4.001"]),
        ("duration / 200ms", ["3", "15"]),
        ("-duration / 9", ["-0.06666666666666667", "-0.3333333333333333"]),
        ("min(max(y), 7)", ["7", "5"]),
        ("max(duration, 1s)", ["1", "3"]),
        ("abs(begin - end)", ["0.6", "3"]),
        ("round(integral(y) / duration, 2)", ["21.33", "5"]),
        ("if(duration > 1s, first(s))", ["", "test"]),
        ("max(y) / (max(y) - 5) > 1", ["1", ""]),
    ] {
        assert_eq!(csv(&["y > 0", &format!("--measure=m={measure}")]), expected, "{measure}");
    }
    assert_eq!(csv(&["y > 0", "--measure=duration >= 1s", "--measure=long!=duration"]), ["0,0.6", "1,3"]);
    let parts = ["(y > 0 as rise) ; (y > 21.3 as top)", "--measure=a=top_end - rise_begin", "--measure=b=a * 2"];
    assert!(csv(&parts)[0].ends_with(",0.6,1.2"));
}

#[test]
fn a_filter_may_use_measures_of_its_own_and_counts_for_the_status() {
    for (condition, expected) in [
        ("duration < 1s", &["0.6"][..]),
        ("duration == 0.6", &["0.6"]),
        ("max(y) - min(y) >= 0.2", &["0.6"]),
        ("first(s) == \"test\" || begin < 0", &["3"]),
        ("last(s) =~ \"u\" && integral(y > 21.3) == 400ms", &["0.6"]),
        ("!(1 / (max(y) - 5) > 0)", &[]),
    ] {
        assert_eq!(csv(&["y > 0", "--where", condition]), expected, "{condition}");
        let count = piped(&["match", "-c", "--report=spans", "y > 0", "--where", condition], STEP).out;
        assert_eq!(count.trim(), expected.len().to_string());
        assert_eq!(piped(&["match", "-q", "y > 0", "--where", condition], STEP).status, i32::from(expected.is_empty()));
    }
}

#[test]
fn a_first_value_is_read_as_text_or_as_a_number_as_it_is_compared() {
    let input = "time,v\n0,1.10\n1,1.1\n2,12 V\n3,0\n";
    for named in [&["--where=first(v) == \"1.1\""][..], &["--measure=a=first(v)", "--where=a == \"1.1\""]] {
        assert_eq!(on_file(&[&["match", "-c", "true%[1,1]"], named].concat(), input).ok().trim(), "1");
    }
    for named in [&["--where=first(v) > 1"][..], &["--measure=a=last(v)", "--measure=b=a + 1"]] {
        on_file(&[&["match", "true%[1,1]"], named].concat(), input).fails(&["12 V", "not a number"]);
    }
}

#[test]
fn a_filter_keeps_those_findings_that_it_is_true_of_with_keys_patterns_and_pauses() {
    let (mut kept, mut dropped) = (0, 0);
    for seed in seeds(500) {
        let rng = &mut Rng::with_seed(seed);
        let on_rows = rng.bool();
        let keys: Vec<_> = (0..rng.u8(1..4)).map(|_| random_rows(rng, on_rows)).collect();
        let patterns = ["x > 1", "true%[1,1]", "x < 5 ; y > 0"].map(|text| (text.to_owned(), text.parse().unwrap()));
        let query = Query::named(patterns.into_iter().take(rng.usize(1..4))).by("k").rows(on_rows);
        let query = query.report(Report::Matches);
        let bounds = |own: &Tagged<AnyFinding>| match &own.finding {
            AnyFinding::Match(found) => (own.index, own.key.clone(), found.begin().clone(), found.end().clone()),
            other => panic!("{other:?}"),
        };
        let is_high = |own: &&Tagged<AnyFinding>| matches!(&own.finding, AnyFinding::Match(found) if found.get("top").unwrap().as_f64() > Some(3.0));
        // The same pauses give the same order.
        let all = search_with_pauses(&query.clone().measure("top=max(y)").unwrap(), &keys, &mut rng.clone());
        let query = match seed % 2 {
            0 => query.filter("max(y) > 3").unwrap(),
            _ => query.filter("top > 3").unwrap().measure("top=max(y)").unwrap(),
        };
        let found: Vec<_> = search_with_pauses(&query, &keys, rng).iter().map(bounds).collect();
        assert_eq!(found, all.iter().filter(is_high).map(bounds).collect::<Vec<_>>(), "seed {seed}");
        (kept, dropped) = (kept + found.len(), dropped + all.len() - found.len());
    }
    assert!(kept.min(dropped) > seeds(500).count(), "{kept} and {dropped}");
}

#[test]
fn a_mistake_in_arithmetic_or_in_a_filter_gets_a_caret_and_a_hint() {
    for (arguments, hint) in [
        (&["--measure=m=begin + end"][..], "subtract one time"),
        (&["--where=max(y) > 5s"], "duration / 1s"),
        (&["--where=y > 5"], "max(x)"),
        (&["--measure=peak=max(y)", "--where=paek > 5"], "did you mean 'peak'"),
        (&["--measure=a=b + 1", "--measure=b=max(y)"], "no earlier field"),
        (&["--where=max(y) - 1"], "compare it"),
        (&["--where=prev(max(y)) > 1"], "no measure 'prev'"),
        (&["--where=max(y) > 1 until min(y) > 1"], "needs a signal"),
        (&["--where=max(y) > 1", "--report=alerts"], "--report matches"),
        (&["--where=max(y) = 7"], "=="),
        (&["--measure=(max(y) - min(y)) over a"], "after each"),
        (&["--measure=$1"], "a measure looks like"),
        (&["--measure=5"], "a measure looks like"),
        (&["--measure=max"], "max(x)"),
    ] {
        piped(&[&["match", "y > 0"], arguments].concat(), STEP).fails(&["^", "help:", hint]);
    }
    piped(&["match", "--rows", "y > 0", "--where=duration < 5s"], "y\n1\n").fails(&["^", "rows have no times"]);
    for condition in ["begin > 2020-06-01", "end < 2025"] {
        piped(&["match", "p", "--where", condition], "time,p\n2020-01-01,1\n2020-01-02,0\n").fails(&["^", "--from"]);
    }
}
