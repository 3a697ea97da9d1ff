//! `sigrep match`: cases that are data, live input, keys, and what goes wrong.

use std::fmt::Write;
use std::process::{Command, Stdio};

use crate::run::{Folder, Live, on_file, piped, root};

#[derive(serde::Deserialize)]
struct Case {
    name: String,
    #[serde(alias = "requirements")]
    pattern: String,
    input: Vec<String>,
    #[serde(default)]
    options: std::collections::BTreeMap<String, String>,
    output: Vec<String>,
}

/// The Python package runs the same cases.
fn corpus(file: &str) -> Vec<Case> {
    serde_json::from_slice(&std::fs::read(root().join("tests/cases").join(file)).unwrap()).unwrap()
}

fn typed((option, value): (&String, &String)) -> String {
    match option.replace('_', "-") {
        flag if value == "true" => format!("--{flag}"),
        option => format!("--{option}={value}"),
    }
}

#[test]
fn each_case_of_the_corpus_gets_its_verdicts() {
    for Case { name, pattern, input, options, output } in corpus("requirements.json") {
        let folder = Folder::new();
        std::fs::write(folder.path("requirements"), pattern).unwrap();
        let own = ["check".into(), folder.path("requirements"), "--format=csv".into()];
        let arguments: Vec<_> = own.into_iter().chain(options.iter().map(typed)).collect();
        let outcome = on_file(&arguments.iter().map(String::as_str).collect::<Vec<_>>(), input.join("\n"));
        assert_eq!(outcome.out.lines().collect::<Vec<_>>(), output, "{name}: {outcome:?}");
    }
}

#[test]
fn every_engine_gives_the_expected_output_for_each_case_of_the_corpus() {
    for Case { name, pattern, input, options, output } in corpus("signals.json") {
        let engines = &["online", "offline", "reference"][..if options.contains_key("rows") { 1 } else { 3 }];
        let options: Vec<_> = options.iter().map(typed).collect();
        for engine in engines.iter().copied() {
            let arguments = ["match", "--format=csv", "--engine", engine, &pattern]
                .into_iter()
                .chain(options.iter().map(String::as_str));
            let outcome = on_file(&arguments.collect::<Vec<_>>(), input.join("\n"));
            assert_eq!(outcome.status, i32::from(output.len() == 1), "{name}: {outcome:?}");
            assert_eq!(outcome.out.lines().collect::<Vec<_>>(), output, "{name}, {engine}");
        }
    }
}

#[test]
fn a_timeout_fires_on_a_heartbeat_while_the_pipe_stays_open() {
    let mut run = Live::new(&["match", "--report=alerts", "order ; (!paid)%[600,600]"]);
    run.send("time,order,paid\n0,1,0\n1,0,\n601,,\n").expect("600");
    assert!(run.close().is_empty());
}

#[test]
fn a_falling_edge_waits_for_a_later_row_unless_times_are_unique() {
    let mut run = Live::new(&["match", "<:p:> | <:q%[3,3]"]);
    run.send("time,p,q\n0,0,0\n1,1,1\n4,0,1\n").expect("begin 1  end 4  duration 3");
    run.send("4,1,1\n6,0,0\n7\n").expect("begin 1  end 6  duration 5");
    assert!(run.close().is_empty());
    Live::new(&["match", "--unique-times", "<:p:>"])
        .send("time,p\n0,0\n1,1\n4,0\n")
        .expect("begin 1  end 4  duration 3")
        .close();
}

#[test]
fn a_span_is_written_once_nothing_can_join_it() {
    Live::new(&["match", "--report=spans", "p"]).send("time,p\n0,1\n2,0\n3,0\n").expect("begin 0  end 2").close();
    Live::new(&["match", "--report=spans", "--unique-times", "p"])
        .send("time,p\n0,1\n2,0\n")
        .expect("begin 0  end 2")
        .close();
}

#[test]
fn no_format_waits_for_rows_that_have_not_come() {
    let utf16: Vec<u8> = "\u{feff}time\tp\r\n0\t1\r\n2\t1\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    std::io::Write::write_all(&mut gzip, b"time,p\n0,1\n2,1\n")
        .and_then(|()| std::io::Write::flush(&mut gzip))
        .unwrap();
    let inputs: [&[u8]; 7] = [
        b"A title\n# a comment\ntime;p\ns;V\n0;1\n2,0;1\n",
        b"time,p\r0,1\r2,1\r",
        b"{\"t\":0,\"p\":true}\n{\"t\":2}\n",
        b"$var wire 1 ! p $end\n$enddefinitions $end\n#0\n1!\n#2\n",
        b"2 p\n",
        &utf16,
        gzip.get_ref(),
    ];
    for input in inputs {
        let mut run = Live::new(&["match", "--report=alerts", "p%[2,2]"]);
        input.iter().for_each(|byte| _ = run.send([*byte]));
        run.expect("2").close();
    }
}

#[test]
fn quiet_stops_at_the_first_match_and_count_counts_lines() {
    let mut run = Live::new(&["match", "-q", "p"]);
    assert!(run.send("time,p\n0,1\n1,1\n").child.wait().unwrap().success());
    let signal = "time,p\n0,1\n1,1\n2,0\n3,1\n4,0\n";
    assert_eq!(on_file(&["match", "-c", "p"], signal).ok(), "2\n");
    assert_eq!(piped(&["match", "-c", "p"], signal).ok(), "2\n");
    let none = piped(&["match", "-c", "p%[9,9]"], signal);
    assert_eq!((none.status, none.out.as_str()), (1, "0\n"));
}

#[test]
fn json_lines_has_exact_numbers_and_quotes_the_rest() {
    let json = |report, signal| piped(&["match", "--format=jsonl", "--report", report, "-e", "n=p"], signal).ok();
    assert_eq!(json("spans", "t,p\n1/3,1\n0.50,0"), "{\"pattern\":\"n\",\"begin\":\"1/3\",\"end\":0.5}\n");
    assert_eq!(
        json("alerts", "t,p\n2024-02-29T23:00:00-01:00,1\n2024-03-02T00:00:00Z,0"),
        "{\"pattern\":\"n\",\"time\":\"2024-03-01T00:00:00Z\"}\n"
    );
    let zone = r#"{"pattern":"n","begin_min":-2,"begin_max":1,"end_min":-2,"end_max":1,"duration_min":0,"duration_max":3,"bounds":"[)(](]"}"#;
    assert_eq!(json("zones", "t,p\n-2,1\n1,0").trim_end(), zone);
}

#[test]
fn bad_input_names_its_place_after_what_came_before_is_reported() {
    let fails = |rest: &str, words: &[&str]| {
        for run in [on_file, piped] {
            assert_eq!(
                run(&["match", "--report=alerts", "p"], format!("time,p\n0,1\n1,0\n{rest}")).fails(words),
                "0\n"
            );
        }
    };
    fails("2,ajar\n", &["line 4, column 2 ('p')", "'ajar'"]);
    fails("0.5,1\n", &["line 4", "from 1 to 0.5", "--late skip"]);
    fails("soon,1\n", &["line 4, column 1 ('time')", "'soon' is not a time"]);
    fails(",1\n", &["line 4", "no time"]);
    fails("2,1,5\n", &["line 4", "3 cells"]);
    fails("2,\"1\n3,1\n", &["line 4", "never closed"]);
    fails("1e999999999,1\n", &["line 4", "exponent"]);
    fails("2,1e999999999\n", &["line 4", "exponent"]);
    fails(&format!("{},1\n", "7".repeat(500)), &["line 4", "digits"]);
    fails(&"7".repeat(5 << 20), &["line 4", "line length limit"]);
    for start in ["", "0,1\n"] {
        let unclosed = format!("time,p\n{start}1,\"1\n{}", "2,1\n".repeat(2 << 20));
        on_file(&["match", "p"], unclosed).fails(&[if start.is_empty() { "line 2" } else { "line 3" }, "quote"]);
    }
    fails("2024-01-01,1\n", &["line 4", "the first time is a number"]);
    fails("2,\x1b[2J\n", &["\\u{1b}[2J"]);
    piped(&["match", "p"], "time,p\nnoon,1\n1,1\n").fails(&["line 2", "'noon'"]);
    piped(&["match", "p", "no-such-file"], "").fails(&["no-such-file"]);
    piped(&["match", "--until=0.5", "p"], "time,p\n0,1\n1,1\n").fails(&["--until"]);
    piped(&["match", "--unique-times", "p"], "time,p\n0,1\n0,1\n").fails(&["line 3", "--unique-times"]);
    for engine in ["online", "offline", "reference"] {
        piped(&["match", "--max-zones=1000", "--engine", engine, "(p%[1,1])+"], "time,p\n0,1\n1e9,1\n")
            .fails(&["--max-zones"]);
    }
}

/// Long enough for other cores to help with reading and printing.
fn long_signal() -> String {
    (0..60_000).fold(String::from("time,p\n"), |text, time| text + &format!("{time},{}\n", time % 2))
}

#[test]
fn a_large_file_gives_its_findings_in_order_up_to_an_error() {
    let expected: String =
        (0..29_999).map(|pulse| format!("begin {}  end {}  duration 1\n", 2 * pulse + 1, 2 * pulse + 2)).collect();
    assert_eq!(on_file(&["match", "<:p:>"], long_signal()).ok(), expected);
    assert_eq!(on_file(&["match", "<:p:>"], long_signal() + "7,1\n").fails(&["line 60002"]), expected);
}

#[test]
fn a_closed_output_pipe_ends_the_run_quietly() {
    let folder = Folder::new();
    std::fs::write(folder.path("signal"), long_signal()).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_sigrep"));
    let mut child = command
        .args(["match", "p", &folder.path("signal")])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout = None;
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn keys_and_patterns_are_independent_however_they_interleave() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut all, mut each, mut times) =
        (String::from("time,unit,p\n"), vec![String::from("time,p\n"); 4], [900, 0, 50, -70]);
    for _ in 0..600 {
        let (key, value) = (rng.usize(..4), ["0", "1", ""][rng.usize(..3)]);
        times[key] += rng.i32(0..3);
        writeln!(all, "{},k{key},{value}", times[key]).and(writeln!(each[key], "{},{value}", times[key])).unwrap();
    }
    let patterns = [("a", "<:p:>%[2,4]"), ("b", "p ; (!p)%[3,3]")];
    let folder = Folder::new();
    std::fs::write(folder.path("patterns"), format!("# the second\n\nb = {}\n", patterns[1].1)).unwrap();
    let together = on_file(
        &[
            "match",
            "--by=unit",
            "--report=spans",
            "-e",
            &format!("a={}", patterns[0].1),
            "-f",
            &folder.path("patterns"),
        ],
        all,
    )
    .ok();
    for (key, signal) in each.iter().enumerate() {
        for (name, pattern) in patterns {
            let own: Vec<_> =
                together.lines().filter_map(|line| line.strip_prefix(&format!("{name}  k{key}  "))).collect();
            assert!(!own.is_empty());
            assert_eq!(own, piped(&["match", "--report=spans", pattern], signal).ok().lines().collect::<Vec<_>>());
        }
    }
}

#[test]
fn a_quiet_key_is_closed_and_forgotten() {
    let mut run = Live::new(&["match", "--by=k", "--forget-after=10", "--max-keys=2", "--report=spans", "p"]);
    run.send("time,k,p\n0,a,1\n2,a,1\n12,b,0\n13,c,0\n").expect("a  begin 0  end 2");
    assert_eq!(run.send("24,a,\n25,a,1\n26,a,\n").close(), ["a  begin 25  end 26"]);
    piped(&["match", "--by=k", "--max-keys=2", "p"], "time,k,p\n0,a,1\n0,b,1\n0,c,1\n")
        .fails(&["line 4", "--max-keys"]);
}

#[test]
fn a_key_stays_text_in_every_format() {
    let keyed = |format, key: &str| {
        let line = |time| format!("{{\"t\":{time},\"k\":{},\"p\":1}}\n", serde_json::Value::from(key));
        piped(&["match", "--by=k", "--report=alerts", "--format", format, "p"], line(0) + &line(1)).ok()
    };
    assert_eq!(keyed("csv", "=1+1"), "key,time\n'=1+1,0\n");
    assert_eq!(keyed("csv", "-1+A1"), "key,time\n'-1+A1,0\n");
    assert_eq!(keyed("csv", "-12"), "key,time\n-12,0\n");
    assert_eq!(keyed("csv", "a\",=b"), "key,time\n\"a\"\",=b\",0\n");
    assert_eq!(keyed("text", "\x1b[2J\n"), "\\u{1b}[2J\\n  0\n");
    assert_eq!(keyed("jsonl", "\"\u{9b}"), "{\"key\":\"\\\"\\u009b\",\"time\":0}\n");
}

#[test]
fn every_command_has_an_example_in_its_help_and_there_are_completions() {
    for command in ["match", "why", "plot", "explain", "monitor", "automaton", "equiv", "completions"] {
        let help = piped(&[command, "--help"], "").ok();
        assert!(
            help.split_once("Example").is_some_and(|(_, example)| example.contains(&format!("sigrep {command} "))),
            "{help}"
        );
    }
    assert!(piped(&["completions", "bash"], "").ok().contains("--unique-times"));
}

#[test]
fn with_no_subcommand_it_prints_occurrences_in_columns_with_units() {
    let input = "time,k,x\n0,a,9\n0.0000012,a,0\n1,b,9\n18001,b,0\n";
    let lines = [
        "key       begin     end        duration",
        "a         0         0.0000012  1.2us",
        "b         1         18001      5h",
    ];
    assert_eq!(on_file(&["--by=k", "x > 5"], input).ok().lines().collect::<Vec<_>>(), lines);
    for format in ["--format=csv", "--format=jsonl"] {
        let with_match = on_file(&["match", "--report=matches", format, "x > 5"], input).ok();
        assert_eq!(on_file(&[format, "--", "x > 5"], input).ok(), with_match);
    }
    assert_eq!(on_file(&["--report=zones", "x > 5"], input).ok(), on_file(&["match", "x > 5"], input).ok());
    assert_eq!(on_file(&["--name=b", "-ea=x", "-eb=!x", "-c"], input).ok(), "1\n");
}

#[test]
fn a_misspelt_subcommand_is_told_from_a_column_with_a_name_like_one() {
    let input = "time,motor\n0,1\n1,0\n";
    on_file(&["mach", "motor"], input).fails(&["subcommand", "'match'"]);
    on_file(&["inspct"], input).fails(&["subcommand", "'inspect'"]);
    assert_eq!(on_file(&["motor", "-c"], input).ok(), "1\n");
}

#[test]
fn the_short_help_fits_a_screen() {
    for arguments in [&["-h"][..], &["match", "-h"], &["why", "-h"], &["plot", "-h"], &["x", "-h"]] {
        assert!(piped(arguments, "").ok().lines().count() <= 42, "{arguments:?}");
    }
}
