//! A monitor that is stopped, killed or disturbed loses no report and invents none.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use fastrand::Rng;
use sigrep::{Batch, Clock, Input, Late, Query, Report, Snapshot, Unit};

use crate::clock::{collect, keyed_rows};
use crate::oracle::{Re, seeds};
use crate::run::{Folder, Live, on_file, piped};

/// Searches some rows, from a state if there is one, and returns the state after them.
fn run(query: &Query, state: Option<&Snapshot>, rows: &[String], lines: &mut Vec<String>) -> Snapshot {
    let table = format!("time,k,p,q,r\n{}", rows.concat());
    let input = Input::stream("rows", table.as_bytes());
    let (mut reader, mut search) = match state {
        Some(state) => query.resume(input, state),
        None => query.open(input),
    }
    .unwrap();
    while let Some(batch) = reader.next_batch().unwrap() {
        search.push(batch, collect(lines)).unwrap();
    }
    search.flush(collect(lines)).unwrap();
    serde_json::from_str(&serde_json::to_string(&search.snapshot().unwrap()).unwrap()).unwrap()
}

#[test]
fn a_run_that_is_killed_at_any_moment_and_replayed_from_any_earlier_row_loses_nothing_and_invents_nothing() {
    let mut reports = 0;
    for seed in seeds(3000) {
        let rng = &mut Rng::with_seed(seed);
        let mut query = Query::new(Re::random(rng, 2).text(&1.into()).parse().unwrap())
            .by("k")
            .late(Late::Skip)
            .report([Report::Alerts, Report::Spans, Report::Signal][rng.usize(..3)])
            .clock([Clock::Key, Clock::Input][rng.usize(..2)]);
        let mut rows = keyed_rows(rng, 30);
        if rng.bool() {
            query = query.forget_after(rng.u8(2..12).to_string().parse().unwrap());
        }
        if rng.u8(..4) == 0 {
            query = query.max_gap(rng.u8(2..6).to_string().parse().unwrap());
        }
        if rng.bool() {
            query = query.lateness("3".parse().unwrap());
            rows.sort_by_cached_key(|row| row.split(',').next().unwrap().parse::<u32>().unwrap() + rng.u32(..4));
        }
        let mut expected = Vec::new();
        run(&query, None, &rows, &mut expected);

        // The state is saved after some rows, and what the run prints until it is killed is out as well.
        let (saved, mut lines) = (rng.usize(1..rows.len()), Vec::new());
        let (killed, replayed) = (rng.usize(saved + 1..=rows.len()), rng.usize(..=saved));
        let state = run(&query, None, &rows[..saved], &mut lines);
        let mut after_save = Vec::new();
        run(&query, Some(&state), &rows[saved..killed], &mut after_save);
        run(&query, Some(&state), &rows[replayed..], &mut lines);
        let case = format!("{query:?}\n{}saved after {saved}, replayed from {replayed}", rows.concat());
        assert!(after_save.iter().all(|line| expected.contains(line)), "{case}");
        assert_eq!(lines.len(), expected.len(), "{case}\n{lines:?}\n{expected:?}");
        assert_eq!(BTreeSet::from_iter(&lines), BTreeSet::from_iter(&expected), "{case}");
        reports += expected.len();
    }
    assert!(reports > 3000);
}

#[test]
fn a_refused_row_forgets_no_key() {
    for bad in ["999,b,ajar", "999,,1"] {
        let folder = Folder::new();
        let arguments =
            ["match", "--by=k", "--forget-after=10", "--report=alerts", "--state", &folder.path("s"), "p%[5,inf)"];
        piped(&arguments, format!("time,k,p\n0,a,1\n4,a,1\n{bad}\n")).fails(&["line 4"]);
        assert_eq!(piped(&arguments, "time,k,p\n6,a,\n").ok(), "a  5\n");
    }
}

#[test]
fn a_second_run_on_one_state_is_refused_and_a_crash_blocks_nothing() {
    let folder = Folder::new();
    let arguments = ["match", "--report=alerts", "--state", &folder.path("state"), "p"];
    let mut first = Live::new(&arguments);
    first.send("time,p\n0,1\n1,0\n").expect("0");
    piped(&arguments, "time,p\n5,1\n6,0\n").fails(&["in use"]);
    first.child.kill().unwrap();
    first.close();
    assert_eq!(piped(&arguments, "time,p\n5,1\n6,0\n").ok(), "5\n");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn a_signal_that_was_ignored_stays_ignored() {
    let folder = Folder::new();
    let script = format!("trap '' HUP INT; exec \"$0\" match --report=alerts --state {} p", folder.path("state"));
    let mut run = Live::of(Command::new("sh").args(["-c", &script, env!("CARGO_BIN_EXE_sigrep")]));
    run.send("time,p\n0,1\n1,0\n").expect("0");
    for (signal, time) in [("-HUP", 2), ("-INT", 4)] {
        assert!(Command::new("kill").args([signal, &run.child.id().to_string()]).status().unwrap().success());
        run.send(format!("{time},1\n{},0\n", time + 1)).expect(&time.to_string());
    }
    assert_eq!(run.close(), [""; 0]);
}

#[test]
fn a_closed_output_changes_no_exit_status_and_saves_no_state() {
    let status = |arguments: &[&str], input: &str| {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = Command::new(env!("CARGO_BIN_EXE_sigrep"));
        let mut child =
            command.args(arguments).stdin(Stdio::piped()).stdout(writer).stderr(Stdio::null()).spawn().unwrap();
        _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        child.wait().unwrap().code().unwrap()
    };
    let monitor = ["monitor", "--format=csv", "--by=k", "--event-column=e", "a ; b"];
    assert_eq!(status(&monitor, "k,e\n1,a\n1,b\n2,b\n"), 1);
    assert_eq!(status(&monitor, "k,e\n1,a\n1,b\n2,a\n"), 1);
    assert_eq!(status(&monitor, "k,e\n1,a\n1,b\n"), 0);
    assert_eq!(status(&["equiv", "a", "b"], ""), 1);
    assert_eq!(status(&["match", "-c", "p"], "time,p\n0,0\n1,0\n"), 1);
    assert_eq!(status(&["match", "--format=csv", "p"], "time,p\n0,0\n1,0\n"), 1);

    let (folder, table) = (Folder::new(), "time,p\n0,1\n1,0\n");
    let arguments = ["match", "--report=alerts", "--late=skip", "--state", &folder.path("state"), "p"];
    assert_eq!(status(&arguments, table), 0);
    assert_eq!(piped(&arguments, table).ok(), "0\n");
}

#[test]
fn past_the_limit_on_memory_the_saved_state_is_whole() {
    let folder = Folder::new();
    let arguments =
        ["match", "--by=k", "--max-memory=1MiB", "--report=alerts", "--state", &folder.path("s"), "p%[5,inf)"];
    piped(&arguments, "time,k,p\n0,first,1\n").ok();
    let many: String = (0..20_000).map(|key| format!("1,{key},1\n")).collect();
    on_file(&[&arguments[..], &["--save-every=1h"]].concat(), format!("time,k,p\n{many}"))
        .fails(&["1 MiB", "--max-memory"]);
    assert_eq!(piped(&arguments, "time,k,p\n9,first,1\n").ok(), "first  5\n");

    let events = ["match", "--by=k", "--event-column=p", "--max-memory=1MiB", "`1` ; true"];
    piped(&events, format!("time,k,p\n{many}")).fails(&["--max-memory"]);
}

#[test]
fn a_long_trace_with_independent_events_is_judged() {
    let rng = &mut Rng::with_seed(1);
    let trace: String = (0..800).map(|_| ["a\nb\n", "a\n"][rng.usize(..2)]).collect();
    let monitor = |trace: String| piped(&["monitor", "--independent=a:b", "(a ; b | a)*"], trace).ok();
    // The closure has just the traces with no more b than a.
    let spare = trace.matches('a').count() - trace.matches('b').count();
    assert_eq!(monitor(trace.clone() + &"b\n".repeat(spare)), "accepted\n");
    assert_eq!(monitor(trace + &"b\n".repeat(spare + 1)), "pending\n");
}

/// The output of runs that share a state, and what the last says on standard error.
fn restarted(options: &str, inputs: &[&str]) -> (String, String) {
    let folder = Folder::new();
    let state = format!("--state={}", folder.path("state"));
    let arguments: Vec<_> =
        ["match", "--format=csv", "--late=skip", &state].into_iter().chain(options.split(' ')).collect();
    let (mut lines, mut err) = (Vec::new(), String::new());
    for input in inputs {
        let outcome = piped(&arguments, format!("time,p\n{input}"));
        err.clone_from(&outcome.err);
        lines.extend(outcome.ok().lines().skip(1).map(String::from));
    }
    (lines.join(" "), err)
}

#[test]
fn a_new_row_at_the_latest_time_is_not_taken_for_a_replay() {
    assert_eq!(restarted("--report=rows p", &["0,1\n1,1\n", "1,2\n2,0\n3,0\n"]).0, "1,0,1 1,1,1 1,1,2");
    assert_eq!(restarted("--rows --report=alerts p==1;p==2", &["0,0\n1,1\n", "1,2\n"]).0, "1");
    assert_eq!(restarted("--rows --lateness=2 --report=alerts p==1;p==2", &["1,1\n", "1,2\n9,0\n"]).0, "1");
    for (again, alerts) in [("1,1\n1,2\n1,3\n", "1"), ("1,2\n1,3\n", "1"), ("1,3\n", "1"), ("", "1")] {
        let inputs = ["0,0\n1,1\n", "1,2\n1,3\n", &format!("{again}1,4\n2,0\n")];
        assert_eq!(restarted("--rows --report=alerts p==1;p==2;p==3;p==4", &inputs).0, alerts, "{again}");
    }
}

#[test]
fn dates_with_no_year_are_replayed_from_any_row_or_go_on() {
    let rows = |rows: &[&str]| rows.iter().map(|row| row.replace(',', " 12:00:00,") + "\n").collect::<String>();
    let all = ["Jan 2,1", "Mar 2,0", "Jun 1,0", "Oct 1,0", "Dec 20,0", "Dec 24,0", "Jan 1,1", "Jan 3,0", "Jan 4,0"];
    let spans = "2023-01-02T12:00:00,2023-03-02T12:00:00 2024-01-01T12:00:00,2024-01-03T12:00:00";
    for from in 0..=6 {
        let (lines, err) = restarted("--year=2023 --report=spans p", &[&rows(&all[..6]), &rows(&all[from..])]);
        assert_eq!(lines, spans, "from row {from}");
        assert_eq!(err.contains("could be a replay"), from < 4, "from row {from}: {err}");
    }
}

#[test]
fn the_repeated_hour_is_replayed_from_any_row_or_goes_on() {
    let all = ["01:50,0", "02:10,1", "02:20,0", "02:40,0", "02:56,0", "02:00,0", "02:15,1", "03:10,0", "03:20,0"];
    let rows = |rows: &[&str]| rows.iter().map(|row| format!("2024-10-27 {row}\n")).collect::<String>();
    let spans =
        "2024-10-27T02:10:00+02:00,2024-10-27T02:20:00+02:00 2024-10-27T02:15:00+01:00,2024-10-27T03:10:00+01:00";
    for from in 0..=5 {
        let (lines, _) = restarted("--zone=Europe/Paris --report=spans p", &[&rows(&all[..5]), &rows(&all[from..])]);
        assert_eq!(lines, spans, "from row {from}");
    }
    let (_, err) = restarted("--zone=Europe/Paris --report=spans p", &[&rows(&all[..5]), &rows(&all[1..])]);
    assert!(err.contains("could be a replay"), "{err}");
}

#[cfg(target_os = "linux")]
#[test]
fn what_could_not_be_written_is_reported_by_the_next_run() {
    for (option, expected) in [("--format=text", "0\n"), ("--count", "1\n")] {
        let (folder, table) = (Folder::new(), "time,p\n0,1\n1,0\n2,0\n");
        let arguments = ["match", "--report=alerts", "--late=skip", option, "--state", &folder.path("state"), "p"];
        let mut command = Command::new(env!("CARGO_BIN_EXE_sigrep"));
        command.args(arguments).stdin(Stdio::piped()).stdout(fs::File::create("/dev/full").unwrap());
        let mut child = command.stderr(Stdio::null()).spawn().unwrap();
        // The run may fail on writing its first lines, before it has read these.
        _ = child.stdin.take().unwrap().write_all(table.as_bytes());
        assert_eq!(child.wait().unwrap().code(), Some(2));
        assert_eq!(piped(&arguments, table).ok(), expected);
    }
}

#[cfg(unix)]
#[test]
fn two_signals_at_once_are_one_request_to_stop() {
    for _ in 0..10 {
        let folder = Folder::new();
        let pattern = "<:p%[1,1] | <:p%[600,600]";
        let arguments = ["match", "--report=alerts", "--save-every=1h", "--state", &folder.path("state"), pattern];
        let mut run = Live::new(&arguments);
        run.send("time,p\n0,0\n5,1\n9,1\n").expect("6");
        Command::new("sh").args(["-c", "kill -TERM $0; kill -HUP $0", &run.child.id().to_string()]).status().unwrap();
        assert_eq!(run.child.wait().unwrap().code(), Some(0));
        assert_eq!(piped(&arguments, "time,p\n700,\n").ok(), "605\n");
    }
}

#[test]
fn rows_that_wait_to_be_sorted_are_part_of_the_state() {
    let query = Query::new("p".parse().unwrap()).by("k").late(Late::Sort).report(Report::Spans);
    let start = || query.start(&["unused", "k", "p"], Unit::SECOND).unwrap();
    let row = |time: u8, p: bool| {
        Batch::new(
            [time].into_iter().collect(),
            vec![Default::default(), ["A"].into_iter().collect(), [p].into_iter().collect()],
        )
    };
    let (mut first, mut second, mut lines) = (start(), start(), Vec::new());
    first.push(&mut row(5, false), collect(&mut lines)).unwrap();
    first.push(&mut row(2, true), collect(&mut lines)).unwrap();
    second.push(&mut row(0, true), collect(&mut lines)).unwrap();
    second.restore(&first.snapshot().unwrap()).unwrap();
    second.push(&mut row(4, false), collect(&mut lines)).unwrap();
    second.finish(collect(&mut lines)).unwrap();
    assert!(matches!(&lines[..], [line] if line.ends_with("begin 2  end 4")), "{lines:?}");
    let mut unsorting = query.clone().late(Late::Error).start(&["unused", "k", "p"], Unit::SECOND).unwrap();
    assert!(unsorting.restore(&first.snapshot().unwrap()).is_err());
}

#[test]
fn dates_with_no_year_go_on_after_a_long_pause() {
    let before = "Jan 2 12:00:00,0\nApr 1 12:00:00,0\nAug 1 12:00:00,0\nDec 19 12:00:00,0\nDec 20 12:00:00,0\n";
    let after = "Feb 1 12:00:00,1\nFeb 2 12:00:00,0\nFeb 3 12:00:00,0\n";
    assert_eq!(
        restarted("--year=2023 --report=spans p", &[before, after]).0,
        "2024-02-01T12:00:00,2024-02-02T12:00:00"
    );
}

#[test]
fn appended_files_are_replayed_through_the_repeated_hour() {
    let folder = Folder::new();
    for (name, rows) in [("a", "01:50,0 02:00,0 02:10,0"), ("b", "02:30,1 02:40,0 02:50,0 02:59,0 02:00,0 02:25,0")] {
        let lines = rows.split(' ').map(|row| format!("2024-10-27 {row}\n"));
        fs::write(folder.path(name), format!("time,p\n{}", lines.collect::<String>())).unwrap();
    }
    let options =
        format!("--zone=Europe/Paris --combine=append --report=alerts p {} {}", folder.path("a"), folder.path("b"));
    assert_eq!(restarted(&options, &["", ""]).0, "2024-10-27T02:30:00+02:00");
}

#[test]
fn a_row_is_not_applied_again_after_the_clock_has_moved_on() {
    let seconds = |length: &str| length.parse().unwrap();
    let query = Query::new("p".parse().unwrap()).by("k").clock(Clock::Input).late(Late::Skip).report(Report::Alerts);
    for query in [query.clone().max_gap(seconds("2")), query.forget_after(seconds("2"))] {
        let rows = ["0,A,0,0,0\n", "1,A,1,0,0\n", "1,B,1,0,0\n"].map(String::from);
        let mut lines = Vec::new();
        let state = run(&query, None, &rows, &mut lines);
        let (_, mut search) = query.resume(Input::stream("nothing", std::io::empty()), &state).unwrap();
        search.advance_to(50, collect(&mut lines)).unwrap();
        assert_eq!(lines.len(), 2);
        for from in 0..3 {
            let replay = [&rows[from..], &["60,C,0,0,0\n".to_owned()]].concat();
            run(&query, Some(&search.snapshot().unwrap()), &replay, &mut lines);
            assert_eq!(lines.len(), 2, "from row {from}: {lines:?}");
        }
    }
}
