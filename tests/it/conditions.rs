//! Arithmetic, text, times of day and history, by example.

use sigrep::{Alert, Builder, Error, Pattern, Span, Transition, Value};

use crate::run::{Folder, Live, on_file, piped};

/// The spans as `begin,end` with spaces between, which must be the same from a file and a pipe.
#[track_caller]
fn spans(arguments: &[&str], table: &str) -> String {
    let arguments = [&["match", "--report=spans", "--format=csv"], arguments].concat();
    let output = on_file(&arguments, table).ok();
    assert_eq!(output, piped(&arguments, table).ok());
    output.lines().skip(1).collect::<Vec<_>>().join(" ")
}

/// Whether a condition holds of one value, by the command and by a matcher.
#[track_caller]
fn holds(condition: &str, x: &str) -> bool {
    let mut matcher = Builder::new().build::<Alert>(&condition.parse().unwrap(), &["x"]).unwrap();
    let holds = !matcher.push_segment(0..1, &[x]).unwrap().is_empty();
    assert_eq!(spans(&["--", condition], &format!("t,x\n0,{x}\n1,{x}\n")) == "0,1", holds, "{condition}");
    holds
}

#[test]
fn whole_numbers_stay_exact_while_they_fit() {
    for (condition, x) in [
        ("x + 1 == 9007199254740993 && x + 1 != x", "9007199254740992"),
        ("x * x == 9007199515875289", "94906267"),
        ("x / 3 == 3002399751580331 && 7 / 2 == 3.5", "9007199254740993"),
        ("x * x > 1e75 && x + 1 == x", "170141183460469231731687303715884105727"),
        ("-x - -1 == 1 - x && 2 + x * 3 == 14 && (2 + x) * 3 == 18 && 12 / x / 3 == 1 && x-1 == 3", "4"),
        (
            "bit(x, 200) && !bit(x, 199) && bits(x, 203, 4) == 0x10000000000000000000000000000000000000000000000001",
            "0x100000000000000000000000000000000000000000000000013",
        ),
        ("signed(x, 8) == -2 && signed(x, 9) == 254 && bit(-x, 1) && bit(-x, 500)", "0xFE"),
        ("(x > 1) + (x > 2) + true == 2 && x * (x in (1, 2)) == 2", "2"),
        ("!known(1 / (x - x)) && !known(sqrt(-x)) && !known(bit(x, 0)) && !known(x * inf - inf)", "0.5"),
        ("x + 1 == 2 && known(x)", "on"),
        ("!known(x) && !known(x + 1)", "unavailable"),
        (r#"known(x) && x =~ '^\w+-\d$' && !(x =~ "^b") && x in ("a", "ab-7")"#, "ab-7"),
    ] {
        assert!(holds(condition, x), "{condition}");
        assert!(!holds(&format!("!({condition})"), x), "{condition}");
    }
}

#[test]
fn the_new_words_are_still_names_and_plus_and_star_still_repeat() {
    let table = "time,min,prev,in,as\n0,1,0,1,0\n1,0,2,1,0\n2,0,0,0,1\n3,0,0,0,0\n";
    assert_eq!(spans(&["min+ ; prev > in* ; as"], table), "0,3");
    assert_eq!(spans(&["in in (1, 5) && max(min, prev) + as == 1"], table), "0,1");
    assert_eq!(spans(&["(min++ # more\n ; prev*?) & in*"], table), "0,2");
    let names =
        piped(&["match", "--report=spans", "-e", r#"s=~"^a""#, "-e", r#"n=~"a" == s"#], "t,s\n0,ab\n1,a\n2,a\n").ok();
    assert_eq!(names, "s=~\"^a\"  begin 0  end 2\nn  begin 0  end 2\n");
}

#[test]
fn history_keeps_text_and_tells_words_apart() {
    let table = "time,s\n0,off\n1,low\n2,low\n3,unavailable\n4,high\n6,high\n";
    assert_eq!(spans(&[r#"prev(s) == "off""#], table), "1,3");
    assert_eq!(spans(&[r#"hold(s) == "low""#], table), "1,4");
    assert_eq!(spans(&[r#"ago(s, 1.5) =~ "^l""#], table), "2.5,4.5");
    assert_eq!(spans(&["steady(s)%[2,inf)"], table), "1,3 4,6");
    // A change from or to unknown is no edge.
    assert_eq!(spans(&["<:steady(s)"], table), "1,3");
    assert_eq!(spans(&["steady(s):>"], table), "0,1");
    assert_eq!(spans(&["steady(x)%[2,2] | x == \"\""], "time,x\n0,1\n1,1.0\n2,2\n"), "0,2");
}

#[test]
fn a_gap_makes_the_operands_of_history_unknown() {
    let table = "time,x\n0,5\n1,3\n10,4\n";
    assert_eq!(spans(&["--max-gap=2", "--until=+5", "known(moving_max(x, 3))"], table), "0,6 10,15");
    assert_eq!(spans(&["--max-gap=2", "--until=+5", "hold(x) == 3 || !known(x)"], table), "1,10 12,15");
}

#[test]
fn during_is_right_on_the_days_when_the_clocks_change() {
    let on = |schedule: &str, from: &str, to: &str| {
        spans(
            &["--zone=Europe/Paris", &format!("during({schedule:?})")],
            &format!("time,x\n{from} 00:00,1\n{to} 00:00,1\n"),
        )
    };
    assert_eq!(on("02:30-04:00", "2024-03-31", "2024-04-01"), "2024-03-31T03:00:00+02:00,2024-03-31T04:00:00+02:00");
    assert_eq!(on("02:15-02:45", "2024-03-31", "2024-04-01"), "");
    assert_eq!(
        on("02:15-02:45", "2024-10-27", "2024-10-28"),
        "2024-10-27T02:15:00+02:00,2024-10-27T02:45:00+02:00 2024-10-27T02:15:00+01:00,2024-10-27T02:45:00+01:00"
    );
    assert_eq!(on("sat, Sunday", "2024-10-25", "2024-10-30"), "2024-10-26T00:00:00+02:00,2024-10-28T00:00:00+01:00");
    assert_eq!(
        on("Sun 22:00 - 06:00", "2024-10-25", "2024-10-30"),
        "2024-10-27T22:00:00+01:00,2024-10-28T06:00:00+01:00"
    );
    assert_eq!(
        on("Sun-Mon 00:00-24:00", "1969-12-26", "1970-01-02"),
        "1969-12-28T00:00:00+01:00,1969-12-30T00:00:00+01:00"
    );
    let epoch = "ms,x\n1709251200000,1\n1709337600000,1\n";
    assert_eq!(
        spans(&["--zone=UTC", r#"during("Fri 8:00-9:00:30")"#], epoch),
        "2024-03-01T08:00:00Z,2024-03-01T09:00:30Z"
    );
    assert_eq!(
        spans(&[r#"during("22:00-06:00")"#], "time,x\n05:00:00,1\n23:00:00,1\n"),
        "05:00:00,06:00:00 22:00:00,23:00:00"
    );
    piped(&["match", r#"during("Fri")"#], epoch).fails(&["^^^", "--zone UTC"]);
    piped(&["match", r#"during("Fri")"#], "time,x\n05:00:00,1\n").fails(&["^^^", "no dates"]);

    let mut matcher =
        Builder::new().zone("Asia/Tokyo").build::<Alert>(&r#"during("09:30-10:00")"#.parse().unwrap(), &[]).unwrap();
    matcher.push_sample(0, &[false; 0]).unwrap();
    assert_eq!(matcher.next_deadline(), Some(1800.into()));
}

#[test]
fn a_state_with_during_is_for_one_zone() {
    let state = Folder::new();
    let run = |zone| {
        piped(
            &["match", "--state", &state.path("s"), "--zone", zone, r#"during("Fri")"#],
            "time,x\n2024-03-01 10:00,1\n",
        )
    };
    run("Europe/Paris").ok();
    run("Europe/London").fails(&["other patterns or options"]);
}

#[test]
fn a_moving_mean_neither_drifts_nor_stays_spoiled() {
    let mut matcher =
        Builder::new().build::<Transition>(&"moving_mean(x, 0.7) == 0.1".parse().unwrap(), &["x"]).unwrap();
    let (mut rng, mut found) = (fastrand::Rng::with_seed(1), Vec::new());
    for row in 0..100_100u64 {
        let x = if row < 100_000 { [1e300, f64::INFINITY, -1e17, 0.3, f64::NEG_INFINITY][rng.usize(..5)] } else { 0.1 };
        found.extend_from_slice(matcher.push_sample(std::time::Duration::from_millis(100 * row), &[x]).unwrap());
        assert!(matcher.state_size() < 100);
    }
    assert_eq!(found.iter().map(Transition::to_string).collect::<Vec<_>>(), ["10000.7  1"]);
}

#[test]
fn a_window_holds_only_what_it_needs_and_has_a_limit() {
    let mut matcher =
        Builder::new().max_memory(100_000).build::<Span>(&"moving_max(x, 1e9) < 0".parse().unwrap(), &["x"]).unwrap();
    (0..10_000).for_each(|row| assert!(matcher.push_sample(row, &[row]).unwrap().is_empty()));
    let falling = (10_000..20_000)
        .map(|row| matcher.push_sample(row, &[Value::from(20_000 - row)]).map(drop))
        .find_map(Result::err);
    assert!(matches!(falling, Some(Error::TooMuchMemory { .. })));
    let table: String = ["t,x\n".into()].into_iter().chain((0..10_000).map(|row| format!("{row},{row}\n"))).collect();
    piped(&["match", "--max-memory=1M", "ago(x, 1e9) > 0"], table).fails(&["memory limit of 1 MiB", "--max-memory"]);
}

#[test]
fn history_counts_as_a_deadline() {
    let table = "time,k,x\n0,a,1\n1,a,0\n100,b,0\n";
    let arguments = ["match", "--by=k", "--report=alerts", "!matched(x, 10) && ago(x, 10.5) == 1"];
    assert!(piped(&arguments, table).err.contains("--clock input"));
    assert_eq!(piped(&[&arguments[..], &["--clock=input"]].concat(), table).ok(), "a  11\n");
    let mut live =
        Live::new(&["match", "--clock=wall", "--report=signal", "matched(x%[20ms,inf), 30ms) && ago(x, 10ms)"]);
    live.send("time,x\n0,1\n").expect("0.02  1").close();
}

#[test]
fn a_mistake_gets_a_caret_and_a_hint_before_any_row_is_read() {
    for (pattern, place, hint) in [
        ("a* b", "a* b", "`;`"),
        ("a+ (b ; c)", "(b ; c)", "`;`"),
        ("p (q)", "(", "`;`"),
        ("abs(x)", "abs(x)", "compare it"),
        ("moving_avg(x, 5) > 1", "moving_avg", "write `moving_mean("),
        ("Prev(x) > 1", "Prev", "did you mean `prev`"),
        ("min(x) > 1", ")", "min(x, y)"),
        ("abs(x, y) > 1", ",", "abs(x)"),
        ("ago(x, y) > 1", "y", "ago(x, 5min)"),
        ("ago(x, -1) > 1", "-1", "ago(x, 5min)"),
        ("moving_mean(x, 0) > 1", "0", "moving_mean(x, 5min)"),
        ("bits(x, 4, 7) > 1", "7", "from 0 to 4"),
        ("bit(x, y)", "y", "bit(x, 3)"),
        ("x + 'a' > 1", "'a'", "text"),
        ("x + 1 == 'a'", "x + 1 == 'a'", "number with text"),
        ("x + 1 =~ 'a'", "x + 1", "searches text"),
        ("s =~ '(a'", "'(a'", "unclosed group"),
        ("s =~ '(a{1000}){1000}'", "'(a{1000}){1000}'", "size limit"),
        ("x in ()", ")", "expected"),
        ("x not in (1)", "n", "!(x in"),
        ("steady(x) && p", "steady(x)", "`E & F`"),
        ("prev(p ; q)", "p ; q", "matched(E)"),
        ("during('Mon-Fro')", "'Mon-Fro'", "not a day"),
        ("during('25:00-26:00')", "'25:00-26:00'", "not a time of day"),
        ("during('08:00')", "'08:00'", "not a range"),
        ("during('')", "''", "no day and no time"),
        ("during(Mon)", "M", "in quotes"),
    ] {
        let error = Pattern::new(pattern).unwrap_err();
        assert_eq!(&pattern[error.span()], place, "{error}");
        assert!(error.to_string().contains(hint) && error.to_string().contains("help:"), "{error}");
    }
    piped(&["match", "--events", "prev(a)"], "a\n").fails(&["^^^", "an event is a name"]);
    piped(&["match", "prev(x) + 1 > 2"], "t,x\n0,1\n1,idle\n").fails(&["line 3", "not a number"]);
}

#[test]
fn values_of_any_size_end_in_a_limit_or_an_answer() {
    let nested = |open: &str, close: &str, depth| format!("{}x{}", open.repeat(depth), close.repeat(depth));
    for text in [
        nested("prev(", ")", 250),
        nested("matched(", ")", 250),
        nested("-(", ")", 249) + " < 0",
        vec!["x"; 15_000].join(" + ") + " > 0",
    ] {
        let mut matcher = Builder::new().build::<Alert>(&text.parse().unwrap(), &["x"]).unwrap();
        assert_eq!(matcher.push_segment(0..1, &[1]).unwrap().len(), usize::from(!text.starts_with("prev")));
    }
    for text in [
        nested("prev(", ")", 251),
        nested("(1 < ", " < 2)", 40),
        nested("(", " in (1, 2))", 40),
        nested("matched(", "+++++)", 100),
        "-".repeat(300) + "x > 0",
    ] {
        assert_eq!(Pattern::new(&text).unwrap_err().kind(), sigrep::PatternErrorKind::Limit);
    }
    let long = format!("t,s\n0,{}\n1,b\n", "a".repeat(100_000));
    assert_eq!(spans(&["s =~ '^(a*)*(a|aa)+b$'"], &long), "");
}

#[test]
fn a_likely_slip_gets_a_warning_whose_mend_works() {
    let table = "time,x\n0,0\n1,90\n2,0\n3,90\n4,0\n5,90\n6,0\n";
    for pattern in ["(x > 80){3}", "matched(<:x:>)", "matched(<:x%[1,1])"] {
        let warning = piped(&["match", pattern], table).err;
        assert!(warning.starts_with("warning:") && warning.contains("^^^"), "{warning}");
        let mended = piped(&["match", warning.split('`').nth(1).unwrap()], table);
        assert_eq!((mended.status, mended.err.as_str()), (0, ""));
    }
    assert!(piped(&["match", "time > 3 && x"], table).err.contains("time column"));
    for sound in [
        "(<:x){3}",
        "(x ; !x){2}",
        "matched(x%[1,1])",
        "matched(<:x:> ; !x)",
        "matched(<:x:>, 1)",
        "matched(<:x ; x:>?)",
    ] {
        assert_eq!(piped(&["match", sound], table).err, "", "{sound}");
    }
}

#[test]
fn explain_and_plot_show_the_changes_between_rows() {
    let table = "time,x\n0,0\n20,3\n24,7\n100,7\n";
    assert!(piped(&["explain", "x - ago(x, 10s) > 5"], table).ok().contains("[24, 30) ↦ {(x - ago(x, 10s)) > 5}"));
    let svg = piped(&["plot", "-o-", "x - ago(x, 10s) > 5"], table).ok();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let count = |class| document.descendants().filter(|node| node.attribute("class") == Some(class)).count();
    assert_eq!((count("wave"), count("threshold")), (2, 1));
    assert!(document.descendants().any(|node| node.text() == Some("x - ago(x, 10s)")));
}
