//! `sigrep check` as its users see it: the text, the exit status, and the files that it writes.

use std::process::Command;

use crate::run::{Folder, Outcome, piped};

/// Checks some runs, which are files named `0.csv`, `1.csv` and so on. The folder is left out of what is printed.
fn check_in(folder: &Folder, requirements: &str, runs: &[&str], options: &[&str]) -> Outcome {
    std::fs::write(folder.path("r"), requirements).unwrap();
    let paths: Vec<_> = (0..runs.len()).map(|index| folder.path(&format!("{index}.csv"))).collect();
    paths.iter().zip(runs).for_each(|(path, run)| std::fs::write(path, run).unwrap());
    let (file, paths): (_, Vec<_>) = (folder.path("r"), paths.iter().map(String::as_str).collect());
    let Outcome { status, out, err } = piped(&[&["check", &file], options, &paths].concat(), "");
    Outcome { status, out: out.replace(&folder.path(""), ""), err }
}

fn check(requirements: &str, runs: &[&str], options: &[&str]) -> Outcome {
    check_in(&Folder::new(), requirements, runs, options)
}

#[test]
fn a_failure_says_when_by_how_much_and_what_the_values_were() {
    let run = "time,x,s,ack\n0,1,a,0\n2,7,b,0\n3,9,b,0\n4,0,a,1\n6,8,a,0\n9,0,a,0\n";
    for (requirement, reason) in [
        (
            "always(x < 5 || s == 'c')",
            "`x < 5 || s == 'c'` is false at 2, where x = 7, s = 'b'; it is worst, by 4, at 3, where x = 9, s = 'b'",
        ),
        (
            "when x > 5 then eventually[0,2](ack)",
            "`eventually[0,2](ack)` is false for 1 of 2 triggers, first at 6, where ack = 0",
        ),
        (
            "eventually[1,3](x > 10)",
            "`x > 10` is never true in its window, which opens at 1; it is nearest, by 1, at 3, where x = 9",
        ),
        ("x < 5 until ack", "`x < 5` turns false before `ack` comes, at 2, where x = 7, ack = 0"),
        ("always[0,1](x < 5) -> always(!ack)", "`!ack` is false at 4, where ack = 1"),
        ("never (x > 5)%[2,inf)", "`(x > 5)%[2,inf)` matches for 2s from 2, where x = 7; it matches 2 times"),
        ("below(3)\n", "`x < 3` is false at 2"),
        ("sometime x > 10", "`x > 10` has no match"),
    ] {
        let Outcome { status, out, .. } =
            check(&format!("let below(l) = always(x < l)\nr: {requirement}\n"), &[run], &[]);
        assert!(status == 1 && out.contains(&format!("\n    {reason}")), "{requirement}: {out}");
    }
}

#[test]
fn each_option_that_an_inconclusive_verdict_offers_settles_it() {
    let run = "time,x,req\n2024-03-01 10:00:00,NaN,0\n2024-03-01 10:00:02,1,0\n2024-03-01 10:00:04,2,1\n2024-03-01 10:00:05,2,0\n2024-03-01 10:00:19,2,1\n2024-03-01 10:00:20,2,0\n";
    for (requirement, cause, options) in [
        ("always(x < 5)", "at 2024-03-01T10:00:00: x is unknown there", 1),
        ("always(ago(req, 3s) < 2)", "looks back beyond the start", 1),
        ("always[0,1min](req < 2)", "which is 40s too soon", 1),
        ("always[0,20s](always[0,2.5s](req < 2))", "which is 2.5s too soon", 1),
        ("always(always[0,3s](req < 2))", "it looks 3s ahead", 1),
        ("always(ahead(req, 3s) < 2)", "it looks 3s ahead", 1),
        ("always(req -> always[0,3s](x < 5))", "which is 3s too soon", 2),
        ("when req then always[0,3s](x < 5)", "which is 2s too soon", 2),
    ] {
        let requirement = format!("r: {requirement}\n");
        let Outcome { status, out, .. } = check(&requirement, &[run], &[]);
        let offered: Vec<Vec<_>> =
            out.lines().filter_map(|line| Some(line[line.find(" --")? + 1..].split(' ').collect())).collect();
        assert!(status == 3 && out.contains(cause) && offered.len() == options, "{requirement}: {out}");
        offered
            .iter()
            .for_each(|option| assert_eq!(check(&requirement, &[run], option).status, 0, "{requirement} {option:?}"));
    }
}

#[test]
fn a_key_that_ends_early_is_told_of_the_shared_clock() {
    let (requirement, run) =
        ("r: when placed then eventually[0,10min](paid)", "time,k,e\n0,A,placed\n900,B,placed\n901,B,paid\n");
    let run =
        |more: &[&str]| check(requirement, &[run], &[&["--rows", "--by", "k", "--event-column", "e"], more].concat());
    assert!(run(&[]).out.contains("this key ends at 0, which is 10min too soon\n    help: let the rows of other keys tell it the time with --clock input"));
    assert_eq!(
        run(&["--clock", "input", "--format", "csv"]).out,
        "key,requirement,verdict,margin,time\nA,r,fail,,0\nB,r,pass,,\n"
    );

    let signals = "time,k,x\n0,A,1\n9,B,1\n";
    let run = |more: &[&str]| {
        check("r: always[0,10](x < 5)", &[signals], &[&["--by", "k", "--clock", "input"], more].concat())
    };
    assert!(
        run(&["--until", "+1"])
            .out
            .contains("which is 9s too soon\n    help: record for longer, or hold the last row with --until +10s")
    );
    assert_eq!(run(&["--until", "+10"]).status, 0);
}

#[test]
fn what_could_not_be_seen_gets_a_warning() {
    let run = "time,c,x\n0,0,1\n1,1,1\n2,0,1\n3,X,9\n50,X,9\n";
    assert!(check("r: always(x < 5)", &[run], &["--sample-at", "c"]).err.contains("--sample-at turns unknown at 3"));
    assert!(check("r: always(x < 10)", &[run], &["--to", "60"]).err.contains("do not cover"));
    assert_eq!(check("r: always(x < 10)", &[run], &["--from", "0", "--to", "50"]).err, "");
    for late in ["always[60,inf)(x < 5)", "!eventually[60,inf)(x > 5)"] {
        let both = format!("r: always(x < 10) && {late}");
        assert!(check(&both, &[run], &[]).err.contains("'r' passes, but the run ends before"));
        assert_eq!(check(&both.replace("60", "40").replace("5)", "10)"), &[run], &[]).err, "");
    }
}

#[test]
fn a_report_does_not_overwrite_a_run() {
    let (folder, run) = (Folder::new(), "time,x\n0,1\n");
    check_in(&folder, "r: always(x < 5)", &[run, run], &["--junit"]).fails(&["neither XML nor HTML"]);
    assert_eq!(std::fs::read_to_string(folder.path("0.csv")).unwrap(), run);
    for _ in 0..2 {
        assert_eq!(check_in(&folder, "r: always(x < 5)", &[run], &["--html", &folder.path("page")]).status, 0);
    }
}

#[test]
fn the_status_is_that_of_the_worst_and_a_requirement_need_only_be_tested_once() {
    let [idle, good, dead, bad] = ["0,9", "1,2", "1,NaN", "1,9"].map(|values| format!("time,p,x\n0,{values}\n5,0,0\n"));
    for (runs, status) in [
        (&[&*idle, &good][..], 0),
        (&[&*idle, &idle], 3),
        (&[&*good, &dead], 3),
        (&[&*dead, &bad], 1),
        (&[&*bad, "time,p\n0,1\n", &good], 2),
        (&["time,p,x\n"], 3),
    ] {
        assert_eq!(check("r: always(p -> x < 5)", runs, &[]).status, status, "{runs:?}");
    }
    assert_eq!(check("r: never p", &["time,p\n"], &[]).status, 3);
}

#[test]
fn csv_and_json_have_the_file_and_the_keys_first() {
    let runs = ["time,a,time2,x\n0.5,=A,1,7\n2,=A,1,7\n", "time,a,time2,x\n1,B,2,1\n"];
    let run = |format| check("r: always(x < 5)", &runs, &["--by", "a,time2", "--time", "time", "--format", format]).out;
    assert_eq!(
        run("csv"),
        "file,a,time2,requirement,verdict,margin,time\n0.csv,'=A,1,r,fail,-2,0.5\n1.csv,B,2,r,pass,4,\n"
    );
    let last = r#"{"file":"1.csv","a":"B","time2":"2","requirement":"r","verdict":"pass","margin":4,"time":null}"#;
    assert_eq!(run("jsonl").lines().last(), Some(last));
}

#[test]
fn samples_and_rates_are_judged_too() {
    let bus = "time,clk,req,gnt\n0,0,1,0\n10,1,0,0\n15,0,,\n20,1,,X\n25,0,,\n30,1,,1\n";
    let run =
        |requirement, run, options: &[&str]| check(requirement, &[run], &[options, &["--format", "csv"]].concat()).out;
    assert!(
        run("r: when req then eventually[1,2](gnt)", bus, &["--sample-at", "clk"]).ends_with("r,inconclusive,,10\n")
    );
    assert!(run("r: when req then eventually[1,1](gnt)", bus, &["--sample-at", "clk"]).ends_with("r,fail,,10\n"));
    assert!(run("r: always[0,1s](x < 5)", "x\n1\n2\n3\n", &["--rate", "3Hz"]).ends_with("r,pass,2,\n"));
    assert!(
        run("r: when a then eventually[1,2](b)", "e\na\nc\nb\n", &["--rows", "--event-column", "e"])
            .ends_with("r,pass,,\n")
    );
}

#[test]
fn with_bounded_windows_memory_does_not_grow_with_the_run() {
    let rows: String = (0..300_000).map(|time| format!("{time},{},{}\n", time % 7, time % 11)).collect();
    let requirements =
        "a: always(x > 0 -> eventually[0,100](y > 8))\nb: eventually(x > 9) -> always(y < 3)\nc: never x > 6\n";
    let outcome = check(
        requirements,
        &[&format!("time,x,y\n{rows}")],
        &["--max-memory", "32MiB", "--to", "200000", "--format", "csv"],
    );
    assert_eq!(outcome.out, "requirement,verdict,margin,time\na,pass,2,\nb,untested,3,\nc,pass,,\n", "{}", outcome.err);
}

#[test]
fn a_slip_is_told_before_any_row_is_read() {
    for (requirements, words) in [
        ("a: speed < 120\n", ["r, line 1", "write `always(speed < 120)`"]),
        ("a: always(x)\nb: x ; y\n", ["r, line 2", "write `never x ; y`"]),
        ("a: when x\nb: always(x)\n", ["r, line 1", "has no `then`"]),
        ("a: when x then y%[1,2]\n", ["r, line 1", "this is a pattern"]),
        ("a: always(x) & always(y)\n", ["r, line 1", "write `&&` or `||`"]),
        ("a: always x\n", ["r, line 1", "goes in brackets"]),
        ("a: always(x => y)\n", ["r, line 1", "write `->`"]),
        ("a: when x then never y\n", ["r, line 1", "`always(!C)`"]),
        ("a = always(x)\n", ["r, line 1", "followed by a colon"]),
        ("a: always(x)\na: always(y)\n", ["r, line 2", "two requirements are named 'a'"]),
        ("let low = x <\na: always(low)\n", ["r, line 1", "expected a condition"]),
        ("# nothing\n", ["no requirements", "always("]),
    ] {
        assert_eq!(check(requirements, &[], &["missing.csv"]).fails(&words), "");
    }
}

const HOSTILE: &str = "</td>]]><script>\"&\u{1}";

/// Writes both reports on runs that give each verdict and an error, and whose texts would end a tag.
fn write_reports(folder: &Folder, copies: usize) {
    let run = |x: &str| {
        format!("time,k,x,s\n0,\"{0}\",1,a\n3,\"{0}\",{x},\"{0}\"\n5,\"{0}\",1,a\n", HOSTILE.replace('"', "\"\""))
    };
    let runs: Vec<_> =
        [run("9"), run("NaN"), run("2")].into_iter().cycle().take(3 * copies).chain(["time,k\n0,a\n".into()]).collect();
    let requirements = "low: always(x < 5 || s == '<b>')\nhigh: when x > 8 then x > 0\nnone: when x > 99 then true\n";
    let options = ["--by", "k", "--junit", &folder.path("junit.xml"), "--html", &folder.path("page.html")];
    let runs: Vec<_> = runs.iter().map(String::as_str).collect();
    check_in(folder, requirements, &runs, &options).fails(&["no column is named 'x'"]);
}

#[test]
fn in_junit_only_a_pass_is_a_success_and_texts_stay_text() {
    let folder = Folder::new();
    write_reports(&folder, 1);
    let text = std::fs::read_to_string(folder.path("junit.xml")).unwrap();
    let document = roxmltree::Document::parse(&text).unwrap();
    let cases: Vec<_> = document.descendants().filter(|node| node.has_tag_name("testcase")).collect();
    let results: Vec<_> =
        cases.iter().map(|case| case.first_element_child().map_or("", |own| own.tag_name().name())).collect();
    assert_eq!(results, ["failure", "", "error", "error", "error", "error", "", "skipped", "error", "error"]);
    assert!(cases[0].attribute("classname").unwrap().ends_with(&HOSTILE.replace('\u{1}', "\\u{1}")));
    let totals =
        ["tests", "failures", "errors", "skipped"].map(|name| document.root_element().attribute(name).unwrap());
    assert_eq!(totals, ["10", "1", "6", "1"]);
}

#[test]
fn the_page_stays_small_for_a_thousand_files_and_opens_in_chromium() {
    let folder = Folder::new();
    write_reports(&folder, 333);
    assert!(std::fs::metadata(folder.path("page.html")).unwrap().len() < 250_000);

    let mut browser = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    browser.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    browser.args([
        "--disable-component-update",
        "--disable-sync",
        &format!("--user-data-dir={}", folder.path("profile")),
    ]);
    // Chromium's sandbox does not work for root.
    #[cfg(unix)]
    browser.args(
        (std::os::unix::fs::MetadataExt::uid(&std::fs::metadata(folder.path("r")).unwrap()) == 0)
            .then_some("--no-sandbox"),
    );
    let output = match browser.args(["--dump-dom", &format!("file://{}", folder.path("page.html"))]).output() {
        Err(_) if std::env::var_os("CHROMIUM").is_none() => {
            return eprintln!("the page is not opened, since chromium is not on the PATH");
        }
        output => output.unwrap(),
    };
    let page = String::from_utf8(output.stdout).unwrap();
    let count = |text: &str| page.matches(text).count();
    assert_eq!(
        [count("<td class=\"f\">✗"), count("<td class=\"i\">?"), count("<h3 ")],
        [333, 999, 3],
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    assert!(count("<svg ") >= 3 && count("&lt;/td&gt;]]&gt;&lt;script&gt;") > 999);
    assert_eq!([count("<script"), count(" src="), count("href=\"http"), count("url(")], [0; 4]);
}
