//! `--state`.

use std::fs;

use fastrand::Rng;

use crate::oracle::{Case, seeds};
use crate::run::{Folder, Live, entries, on_file, piped, root, zones};

#[test]
fn stopping_and_resuming_at_any_row_gives_the_same_reports() {
    for seed in seeds(120) {
        let (case, rng, folder) = (Case::random(seed, 4, 8), &mut Rng::with_seed(seed), Folder::new());
        let csv = case.csv();
        let (header, rows) = csv.split_once('\n').unwrap();
        // A cell that repeats the one above is left empty, so that held values must be saved too.
        let mut rows: Vec<Vec<&str>> = rows.lines().map(|row| row.split(',').collect()).collect();
        (1..rows.len()).rev().for_each(|row| {
            (1..4).for_each(|cell| {
                rows[row][cell] = if rows[row][cell] == rows[row - 1][cell] { "" } else { rows[row][cell] }
            })
        });
        let part = |rows: &[Vec<&str>]| rows.iter().fold(header.to_owned(), |text, row| text + "\n" + &row.join(","));
        let (stop, unique) = (rng.usize(1..=rows.len()), rng.bool());
        for report in ["zones", "spans", "alerts"] {
            let (pattern, state, whole) =
                (case.pattern(), folder.path(report), folder.path(&format!("whole {report}")));
            let mut run = |state: &str, rows: &[Vec<&str>]| {
                let mut arguments =
                    vec!["match", "--format=csv", "--late=skip", "--report", report, "--state", state, &pattern];
                arguments.extend(unique.then_some("--unique-times"));
                [on_file, piped][rng.usize(..2)](&arguments, part(rows)).ok().split_once('\n').unwrap().1.to_owned()
            };
            let broken = run(&state, &rows[..stop]) + &run(&state, &rows[if seed % 2 == 0 { stop } else { 0 }..]);
            if report != "zones" {
                assert_eq!(broken, run(&whole, &rows), "{case}stopped after {stop}");
            } else if unique || !pattern.contains(":>") {
                case.check(&zones(&broken), &case.expected());
            }
        }
    }
}

#[test]
fn keys_open_spans_and_compared_values_are_all_saved() {
    let folder = Folder::new();
    let run = |rows: &str| {
        piped(
            &["match", "--by=k", "--report=spans", "--state", &folder.path("state"), "x > y"],
            format!("time,k,x,y\n{rows}"),
        )
        .ok()
    };
    assert_eq!(run("0,a,5,3\n0,b c,1,2\n1,a,,\n"), "");
    assert_eq!(run(""), "");
    assert_eq!(run("2,b c,3,\n4,a,,7\n5,a,,\n6,b c,,3\n7,b c,,\n"), "a  begin 0  end 4\nb c  begin 2  end 6\n");
}

#[test]
fn traces_resume_too() {
    let folder = Folder::new();
    let monitor =
        |events| piped(&["monitor", "--independent=a:b", "--state", &folder.path("m"), "(a ; b)* ; c"], events).ok();
    assert_eq!(
        [monitor("a\na\n"), monitor("b\nb\nc\n"), monitor("c\n"), monitor("")].concat(),
        "pending\naccepted\nviolated at event 6\nviolated at event 6\n"
    );
    let find = |events| {
        piped(
            &["match", "--events", "--report=spans", "--state", &folder.path("f"), "a ; ~(true* ; c ; true*) ; b"],
            events,
        )
        .ok()
    };
    assert_eq!([find("x\na\n"), find("x\nb\n"), find("b\nc\n")], ["", "", "begin 1  end 5\n"]);
}

#[test]
fn a_state_that_does_not_fit_is_refused_and_left_untouched() {
    let folder = Folder::new();
    let (path, signal) = (folder.path("state"), "time,p\n7,1\n");
    piped(&["match", "--state", &path, "p"], signal).ok();
    let good = fs::read_to_string(&path).unwrap();
    for (content, options, words) in [
        (good.clone(), ["!p", "--report=zones"], "other patterns or options"),
        (good.clone(), ["p", "--report=spans"], "other patterns or options"),
        (good.clone(), ["p", "--time-unit=ms"], "other patterns or options"),
        (good.replace("\"7\"", "\"8\""), ["p", "--report=zones"], "damaged"),
        (good[..good.len() / 2].into(), ["p", "--report=zones"], "damaged"),
        (String::new(), ["p", "--report=zones"], "damaged"),
        (good.replace("\"version\":3", "\"version\":4"), ["p", "--report=zones"], "newer sigrep"),
    ] {
        fs::write(&path, &content).unwrap();
        for input in [signal, "time,p\n"].into_iter().take(if words.starts_with("other") { 1 } else { 2 }) {
            piped(&[&["match", "--state", &path], &options[..]].concat(), input).fails(&[words]);
        }
        assert_eq!(fs::read_to_string(&path).unwrap(), content);
    }
}

#[test]
fn the_rows_before_a_bad_one_are_saved() {
    let folder = Folder::new();
    let run = |rows: &str| piped(&["match", "--state", &folder.path("state"), "<:p:>"], format!("time,p\n{rows}"));
    run("0,0\n1,1\n2,ajar\n").fails(&["line 4"]);
    assert_eq!(run("3,0\n4,0\n").ok(), "begin 1  end 3  duration 2\n");
}

#[cfg(unix)]
#[test]
fn a_timer_survives_sigint_and_sigterm() {
    for signal in ["-INT", "-TERM"] {
        let folder = Folder::new();
        let arguments = [
            "match",
            "--report=alerts",
            "--save-every=1h",
            "--state",
            &folder.path("state"),
            "<:p%[1,1] | <:p%[600,600]",
        ];
        let mut run = Live::new(&arguments);
        run.send("time,p\n0,0\n5,1\n9,1\n").expect("6");
        assert!(
            std::process::Command::new("kill").args([signal, &run.child.id().to_string()]).status().unwrap().success()
        );
        assert_eq!(run.child.wait().unwrap().code(), Some(0));
        assert_eq!(piped(&arguments, "time,p\n700,\n").ok(), "605\n");
    }
}

#[test]
fn after_a_kill_at_any_moment_the_state_opens_and_a_replay_loses_nothing() {
    let rows: Vec<_> = (0..3000).map(|time| format!("{time},{}\n", time % 2)).collect();
    for seed in seeds(15) {
        let (folder, mut rng) = (Folder::new(), Rng::with_seed(seed));
        let arguments = [
            "match",
            "--report=alerts",
            "--late=skip",
            "--save-every=1ms",
            "--state",
            &folder.path("state"),
            "<:p%[1,1]",
        ];
        let mut run = Live::new(&arguments);
        run.send("time,p\n");
        for chunk in rows[..rng.usize(..rows.len())].chunks(100) {
            run.send(chunk.concat());
            std::thread::sleep(std::time::Duration::from_micros(rng.u64(..2000)));
        }
        run.child.kill().unwrap();
        let mut alerts = run.close();
        alerts.extend(piped(&arguments, format!("time,p\n{}", rows.concat())).ok().lines().map(String::from));
        let alerts: std::collections::BTreeSet<u32> = alerts.iter().map(|line| line.parse().unwrap()).collect();
        assert!(alerts.into_iter().eq((2..3000).step_by(2)));
    }
}

/// Each folder has a state that a release wrote, with the arguments and the input that made it, and
/// the input and output that follow. These files never change.
#[test]
fn states_of_every_format_version_open() {
    for case in entries("tests/states").iter().filter(|path| path.is_dir()) {
        let (folder, read) = (Folder::new(), |name: &str| fs::read_to_string(case.join(name)).unwrap());
        fs::write(folder.path("state"), read("state.json")).unwrap();
        let arguments = read("arguments");
        let arguments: Vec<_> = arguments.lines().collect();
        assert_eq!(
            piped(&[&arguments[..], &["--state", &folder.path("state")]].concat(), read("after")).ok(),
            read("expected"),
            "{case:?}"
        );
    }
    let mut matcher = sigrep::Matcher::new(&"(p ; q)%[4,7]".parse().unwrap(), &["p", "q"]).unwrap();
    matcher
        .restore(&serde_json::from_slice(&fs::read(root().join("tests/states/1-matcher.json")).unwrap()).unwrap())
        .unwrap();
    assert_eq!(
        matcher.push_segment(8..10, &[false, true]).unwrap()[0].to_string(),
        "begin (1, 6]  end (8, 10]  duration [4, 7]"
    );
}

/// Formats that name no fields rely on their order, which differs between the versions.
#[test]
fn snapshots_of_every_version_go_through_a_format_that_names_no_fields() {
    let matcher = || sigrep::Matcher::new(&"(p ; q)%[4,7]".parse().unwrap(), &["p", "q"]).unwrap();
    let old: serde_json::Value =
        serde_json::from_slice(&fs::read(root().join("tests/states/1-matcher.json")).unwrap()).unwrap();
    let fields = (
        1u32,
        old["fingerprint"].as_str().unwrap(),
        old["checksum"].as_u64().unwrap() as u32,
        old["state"].as_str().unwrap(),
    );
    let mut bytes = postcard::to_allocvec(&fields).unwrap();
    for version in [1, 3] {
        let (snapshot, mut resumed): (sigrep::Snapshot, _) = (postcard::from_bytes(&bytes).unwrap(), matcher());
        assert_eq!((bytes[0], &postcard::to_allocvec(&snapshot).unwrap()), (version, &bytes));
        // JSON whose fields have been sorted has the version last.
        resumed.restore(&serde_json::from_value(serde_json::to_value(&snapshot).unwrap()).unwrap()).unwrap();
        bytes = postcard::to_allocvec(&resumed.snapshot().unwrap()).unwrap();
        assert!(resumed.push_segment(8..10, &[false, true]).unwrap()[0].contains(5, 10));
    }
    let newer = matcher().restore(&postcard::from_bytes(&[4, 0xff]).unwrap());
    assert!(matches!(newer, Err(sigrep::Error::SnapshotVersion { version: 4, .. })));
}
