//! What a monitor needs in order to page someone: values with its alerts, an end to each, and no blind spots.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use fastrand::Rng;

use crate::oracle::seeds;
use crate::run::{Folder, on_file, piped};

fn lines(arguments: &[&str], input: &str) -> Vec<String> {
    let arguments = [&["match", "--format=csv"], arguments].concat();
    let out = on_file(&arguments, input).ok();
    assert_eq!(piped(&arguments, input).ok(), out, "{arguments:?}");
    out.lines().skip(1).map(String::from).collect()
}

#[test]
fn a_transition_has_the_value_that_its_first_match_saw_last_or_that_which_follows() {
    for seed in seeds(6) {
        let rng = &mut Rng::with_seed(seed);
        // There are enough rows for the log of values to be compacted.
        let x: Vec<u8> = (0..12_000).map(|_| rng.u8(..100)).collect();
        let input = x.iter().enumerate().fold("time,x\n".to_owned(), |all, (time, x)| all + &format!("{time},{x}\n"));
        // Matches of the first start to end just after a row, and those of the others exactly at one.
        for (options, rows_back) in
            [(&["x > 30"][..], 0), (&["(x > 30)%[2,inf)"], 1), (&["(x > 30):>"], 1), (&["--rows", "(x > 30){2}"], 0)]
        {
            let plain = lines(&[&["--report=signal"], options].concat(), &input);
            let with_values = |line: &String| {
                let time: usize = line.split(',').next().unwrap().parse().unwrap();
                let is_end = time + 1 == x.len() && options.len() == 1;
                let row = time - if line.ends_with('1') { rows_back } else { usize::from(is_end) };
                format!("{line},{},{}", x[row], 2 * u32::from(x[row]))
            };
            let measures = [
                "--report=signal",
                "--measure=last(x)",
                ["--measure=2 * last(x)", "--measure=last(2 * hold(x))"][seed as usize % 2],
            ];
            assert_eq!(
                lines(&[&measures, options].concat(), &input),
                plain.iter().map(with_values).collect::<Vec<_>>(),
                "{options:?}"
            );
        }
    }
}

#[test]
fn another_measure_of_an_alert_is_refused_with_a_mend_that_runs() {
    let input = "time,x\n0,9\n1,7\n5,0\n";
    piped(&["--report=alerts", "--measure=max(x)", "x%[2,inf)"], input)
        .fails(&["^^^^^^", "`last(moving_max(x, 5min))`"]);
    assert_eq!(lines(&["--report=alerts", "--measure=last(moving_max(x, 5min))", "x%[2,inf)"], input), ["2,9"]);
    piped(&["--report=alerts", "--measure=duration", "x"], input).fails(&["`last(x)`"]);
    piped(&["--report=signal", "--where=last(x) > 1", "x"], input).fails(&["--report matches"]);
}

#[test]
fn a_key_that_is_forgotten_while_it_fires_gets_its_zero_then() {
    let input = "time,k,x\n0,a,7\n0,c,0\n9,a,8\n100,b,0\n";
    let options = ["--by=k", "--forget-after=60", "--report=signal", "--measure=last(x)"];
    for (more, expected) in [
        (&["--clock=input", "x%[5,inf)"][..], ["a,5,1,7", "a,69,0,8"]),
        (&["--clock=input", "--rows", "x"], ["a,0,1,7", "a,69,0,8"]),
        (&["x%[5,inf)"], ["a,5,1,7", "a,9,0,7"]),
        (&["--rows", "x"], ["a,0,1,7", "a,9,0,8"]),
    ] {
        assert_eq!(lines(&[&options, more].concat(), input), expected, "{more:?}");
    }
}

#[test]
fn a_row_that_was_from_the_future_stays_refused_in_a_replay() {
    let (folder, now) = (Folder::new(), std::time::UNIX_EPOCH.elapsed().unwrap().as_secs());
    let run = |most: &str, rows: &[(u64, u8)]| {
        let input =
            rows.iter().fold("time,x\n".to_owned(), |all, (since, x)| all + &format!("{},{x}\n", now - 100 + since));
        let options = [
            "match",
            "--report=signal",
            "--bad=skip",
            "--late=skip",
            "--max-ahead",
            most,
            "--state",
            &folder.path("state"),
            "x",
        ];
        piped(&options, input).ok().lines().count()
    };
    assert_eq!(run("1min", &[(0, 0), (1000, 1), (1, 0)]), 0);
    // A greater allowance stands for the system's date having caught up.
    assert_eq!(run("1h", &[(0, 0), (1000, 1), (1, 0), (2, 1), (3, 0), (4, 0)]), 2);
}

#[test]
fn a_row_from_the_future_is_bad_and_makes_no_other_late() {
    let input = "time,t\n2024-03-01 00:00,50\n2142-03-01 00:00,50\n2024-03-01 00:01,95\n2024-03-01 00:10,95\n";
    let options = ["--max-ahead=1h", "--late=skip", "--report=alerts", "(t > 90)%[1min,inf)"];
    on_file(&options, input).fails(&["line 3", "2142-03-01", "--max-ahead", "--bad skip"]);
    for more in [&["--bad=skip"][..], &["--bad=unknown", "--lateness=5s", "--clock=input"]] {
        assert_eq!(lines(&[&options, more].concat(), input), ["2024-03-01T00:02:00"]);
    }
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_millis();
    let in_ms = format!("time,t\n{now},95\n{},0\n{},0\n", now + 3_700_000, now + 3_500_000);
    assert_eq!(lines(&["--max-ahead=1h", "--bad=skip", "--time-unit=ms", "--report=matches", "t"], &in_ms).len(), 1);
    assert!(
        on_file(&["--max-ahead=1h", "--bad=skip", "--time-unit=ms", "t"], in_ms).err.contains("1 row from the future")
    );
    on_file(&["--max-ahead=1h", "t"], "time,t\n08:00:00,1\n09:00:00,0\n").fails(&["dates"]);
}

#[test]
fn a_bad_cell_is_unknown_and_the_rest_of_its_row_counts() {
    let options = ["--bad=unknown", "--report=spans", "-eA=!known(a + 0)", "-eB=b > 0"];
    let csv = "time,a,b\n0,1 V,0\n10,ERR,1\nsoon,1 V,0\n20,1 mV,1\n30,1 V,0\n40,1 V,0\n";
    let object = |(time, a, b)| format!("{{\"time\":{time},\"a\":{a},\"b\":{b}}}\n");
    let json = [
        ("0", "1", 0),
        ("10", "\"ERR\"", 1),
        ("\"soon\"", "1", 0),
        ("20", "\"?!\"", 1),
        ("30", "1", 0),
        ("40", "1", 0),
    ]
    .map(object)
    .concat();
    for input in [csv, &json] {
        assert_eq!(lines(&options, input), ["A,10,30", "B,10,30"]);
        let err = on_file(&options, input).err;
        assert!(err.contains("took 2 cells") && err.contains("skipped 1 row"), "{err}");
    }
    let both = [
        "--bad=unknown",
        "--report=spans",
        r#"-eA=a == "ERR""#,
        "-eB=!known(a + 0) && moving_max(a, 99) == 1 && !known(a > 0)",
    ];
    assert_eq!(lines(&both, "time,a\n0,1\n10,ERR\n20,1\n30,1\n"), ["A,10,20", "B,10,20"]);
}

#[test]
fn on_a_live_input_the_first_row_that_is_skipped_for_each_reason_is_noted_at_once() {
    let mut child = Command::new(env!("CARGO_BIN_EXE_sigrep"))
        .args(["--late=skip", "--bad=skip", "--max-ahead=1h", "--time-unit=s", "x > 1"])
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut stdin, mut notes) = (child.stdin.take().unwrap(), BufReader::new(child.stderr.take().unwrap()).lines());
    for (rows, note) in [
        ("time,x\n5,0\n6,0\n1,0\n", "1 late row"),
        ("2,0\n7,ERR\n", "1 row that could not"),
        ("99999999999,0\n", "future"),
    ] {
        stdin.write_all(rows.as_bytes()).unwrap();
        assert!(notes.next().unwrap().unwrap().contains(note), "{note}");
    }
    drop(stdin);
    assert_eq!(notes.map(Result::unwrap).collect::<Vec<_>>(), ["note: skipped 2 late rows, in all"]);
    child.wait().unwrap();
}

#[test]
fn a_key_may_first_appear_in_a_later_object() {
    let log =
        "{\"t\":1,\"ev\":\"start\"}\n{\"t\":2,\"ev\":\"fail\",\"user\":\"a\",\"ip\":1}\n{\"t\":3,\"ev\":\"fail\"}\n";
    assert_eq!(lines(&["--rows", "--by=user", "--report=alerts", "ev == \"fail\""], log), ["a,2"]);
    assert_eq!(lines(&["--rows", "--by=user,ip", "--report=alerts", "ev == \"fail\""], log), ["a,1,2"]);
    assert!(on_file(&["--rows", "--by=user", "true"], log).err.contains("2 rows with no key"));
    on_file(&["--rows", "--by=usr", "true"], log).fails(&["usr"]);
    assert!(piped(&["--by=usr", "--clock=input", "true"], log).err.contains("3 rows with no key"));
}

#[test]
fn advice_on_time_is_only_given_where_it_works() {
    let note = |arguments: &[&str], rows: &str| on_file(arguments, format!("time,k,x\n{rows}")).err;
    let (options, in_order, in_blocks) =
        (["--by=k", "--max-gap=20", "x"], "0,a,1\n100,b,1\n110,b,0\n", "100,b,1\n110,b,0\n0,a,1\n");
    assert!(note(&options, in_order).contains("add --clock input"));
    assert!(note(&options, in_blocks).contains("put all rows in order"));
    assert!(note(&["--pivot=k,x", "--max-gap=20", "a"], in_order).contains("fresh("));
}

#[test]
fn a_replay_with_no_year_may_start_at_a_late_row_from_before_the_first() {
    let folder = Folder::new();
    let run = |rows: &str| {
        let options = [
            "match",
            "--report=signal",
            "--year=2023",
            "--late=skip",
            "--lateness=9s",
            "--state",
            &folder.path("state"),
            "x",
        ];
        piped(&options, format!("time,x\n{rows}")).ok()
    };
    let rows = "Mar 1 10:00:01,0\nMar 1 10:05:00,1\nMar 1 10:06:00,1\n";
    assert_eq!(run(&format!("Mar 1 10:00:05,0\n{rows}")), "");
    assert_eq!(run(&format!("{rows}Mar 1 10:07:00,1\n")), "2023-03-01T10:05:00  1\n");
}
