//! Several files in one run.

use super::words;
use crate::run::{Folder, Outcome, piped};

/// Runs on the files `a.csv`, `b.csv` and so on. The output has no folder in it.
fn on_files(arguments: &str, inputs: &[&str]) -> Outcome {
    let (folder, mut words) = (Folder::new(), words(arguments));
    for (name, input) in ('a'..).zip(inputs) {
        words.push(folder.path(&format!("{name}.csv")));
        std::fs::write(&words[words.len() - 1], input).unwrap();
    }
    let outcome = piped(&words.iter().map(String::as_str).collect::<Vec<_>>(), "t,s\n0,1\n3,0\n");
    Outcome { out: outcome.out.replace(&folder.path(""), "").replace('\n', " "), ..outcome }
}

const SPANS: &str = "match --report=spans --format=csv";

#[test]
fn each_file_is_searched_by_itself_even_if_one_is_bad() {
    let files = ["t,p\n0,1\n2,0\n", "t,q\n0,1\n", "p;Time [ms]\n1;7\n0;9\n"];
    assert_eq!(on_files(&format!("{SPANS} p"), &files).fails(&["b.csv"]), "file,begin,end a.csv,0,2 c.csv,7,9 ");
    assert_eq!(on_files("match -c p%[1s,2s]", &[files[0], files[2]]).ok(), "a.csv:1 b.csv:0 ");
    assert_eq!(on_files("monitor --format=csv a", &["a\n", "b\n"]).status, 1);
    on_files("match --state=unused p", &[files[0], files[0]]).fails(&["--combine append"]);
}

#[test]
fn appended_files_are_one_signal_in_the_unit_of_the_first() {
    let append = |arguments: &str, files: &[&str]| on_files(&format!("{SPANS} --combine=append {arguments}"), files);
    assert_eq!(append("p", &["t,p\n0,1\n", "t,p\n", "{\"time_ms\":2500,\"p\":0}\n"]).ok(), "begin,end 0,2.5 ");
    assert_eq!(append("--rate=1 p", &["p\n0\n1\n", "p\n1\n"]).ok(), "begin,end 1,3 ");
    assert_eq!(append("--late=sort p", &["t,p\n5,0\n", "t,p\n1,1\n"]).ok(), "begin,end 1,5 ");
    append("p", &["t,p\n5,0\n", "t,p\n1,1\n"]).fails(&["b.csv, line 2", "goes back"]);
    append("p", &["t,p\n5,0\n", "t,p\n2024-01-01,1\n"]).fails(&["b.csv", "a date", "a number"]);
}

#[test]
fn merged_files_hold_their_values_to_the_end_of_the_whole() {
    let merge = |arguments: &str, files: &[&str]| on_files(&format!("{SPANS} --combine=merge {arguments}"), files);
    let files = ["t,x\n0,1\n", "t,x,y\n1,0,1\n2,5,1\n6,5,1\n"];
    assert_eq!(merge("'a.x < b.x && y'", &files).ok(), "begin,end 2,6 ");
    assert_eq!(merge("'s && y' -", &files).ok(), "begin,end 1,3 ");
    merge("x", &files).fails(&["more than one file", "a.x", "b.x"]);
    merge("z", &files).fails(&["'z'"]);
    merge("y", &[files[0], "t,y\n1,1\n2,perhaps\n"]).fails(&["b.csv, line 3, column 2"]);
    let files = ["t,p\n2023-11-14T22:13:20Z,1\n", "{\"t\":1700000001500,\"q\":1}\n{\"t\":1700000002000}\n"];
    assert_eq!(merge("'p && q'", &files).ok(), "begin,end 2023-11-14T22:13:21.5Z,2023-11-14T22:13:22Z ");
    let files = ["t,k,p\n0,m,1\n0,n,0\n", "k,t,q\nn,1,1\nm,2,1\nm,4,0\nn,4,0\n"];
    assert_eq!(merge("--by=k 'p && q'", &files).ok(), "key,begin,end m,2,4 ");
    assert_eq!(merge("--rate=1 'p && q'", &["p\n0\n1\n", "q\n1\n1\n1\n"]).ok(), "begin,end 1,3 ");
}

#[test]
fn many_files_give_the_output_of_each_in_turn() {
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(1));
    let paths: Vec<_> = (0..24).map(|index| folder.path(&format!("{index}.csv"))).collect();
    for (index, path) in paths.iter().enumerate() {
        // One has too many lines to keep, and others get a note or an error, or are missing.
        let count = if index == 5 { 300_000 } else { rng.usize(2..3000) };
        let rows: String = (0..count).map(|time| format!("{time},{}\n", time % 2)).collect();
        let last = ["", "", "1e9,1\n", "0,1\n"][index % 4];
        if index != 9 {
            std::fs::write(path, format!("t,p\n{rows}{last}")).unwrap();
        }
    }
    for options in ["--report=spans", "--count"] {
        let run = |paths: &[&str]| piped(&[&["match", "p", options], paths].concat(), "t,p\n");
        let together = run(&paths.iter().map(String::as_str).collect::<Vec<_>>());
        // The first file is never searched ahead, and a second one that is empty gives it its name in the output.
        let (mut out, mut err) = (String::new(), String::new());
        let last = run(&[&paths[0], "-"]).err;
        for alone in paths.iter().map(|path| run(&[path, "-"])) {
            out += alone.out.strip_suffix("-:0\n").unwrap_or(&alone.out);
            err += &alone.err.replace(&last, "");
        }
        assert!(together.out == out && together.status == 2, "{options}");
        // An error is told when the next one comes, and so after the notes between them.
        let [told, expected] =
            [&together.err, &err].map(|all| all.lines().partition::<Vec<_>, _>(|line| line.starts_with("error")));
        assert_eq!(told.0, expected.0);
        assert_eq!(told.1.len(), expected.1.len());
    }
}

#[test]
fn a_merge_gives_the_rows_of_all_files_in_the_order_of_their_times() {
    let mut rng = fastrand::Rng::with_seed(1);
    // The times of the last kind are too fine for ticks.
    for places in [[0, 0, 0], [0, 1, 3], [2, 0, 25]] {
        let (mut files, mut all) = (["t,p\n", "t,q\n", "t,r\n"].map(String::from), Vec::new());
        for (side, (file, places)) in files.iter_mut().zip(places).enumerate() {
            let mut whole = 0;
            for _ in 0..rng.usize(8000..20_000) {
                whole += rng.u32(1..4);
                let fraction: String = (0..places).map(|_| rng.digit(10)).collect();
                let (time, value) = (format!("{whole}.{fraction}0"), rng.u8(..2));
                *file += &format!("{time},{value}\n");
                let line = format!("{time},{}{value}{}\n", ",".repeat(side), ",".repeat(2 - side));
                all.push((time.parse::<sigrep::Time>().unwrap(), line));
            }
        }
        all.sort_by(|a, b| a.0.cmp(&b.0));
        let table = all.iter().fold("t,p,q,r\n".to_owned(), |table, (_, line)| table + line);
        let merged = on_files(&format!("{SPANS} --combine=merge 'p ; q && r'"), &files.each_ref().map(String::as_str));
        let expected = on_files(&format!("{SPANS} 'p ; q && r'"), &[&table]).ok();
        assert!(merged.ok() == expected && expected.len() > 10_000, "{places:?}");
    }
}

#[test]
fn a_file_with_many_keys_gives_what_a_pipe_does_up_to_a_bad_row() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut row = |time| format!("{time},u{},{},{}\n", rng.u32(..3000), rng.u8(..2), rng.u8(..2));
    let table = (0..150_000).fold("t,user,host,p\n".to_owned(), |table, time| table + &row(time));
    let cases = [
        ("--rows", "--by=user", ""),
        ("--report=matches", "--by=user", "1e6,u1,0,perhaps\n"),
        ("--report=alerts", "--by=user,host", "0,u1,0,1\n"),
    ];
    for (options, by, last) in cases {
        let (arguments, table) = (["match", "p ; !p ; p", by, "--format=csv", options], table.clone() + last);
        let (file, pipe) = (crate::run::on_file(&arguments, &table), piped(&arguments, &table));
        assert!(file.out == pipe.out && file.out.lines().count() > 5000, "{options}");
        assert_eq!([file.status, pipe.status], [if last.is_empty() { 0 } else { 2 }; 2]);
    }
}

#[test]
fn each_of_two_keys_counts_against_the_limit_on_memory() {
    let table = (0..40_000)
        .fold("t,k,p\n".to_owned(), |table, time| table + &format!("{time},{},{}\n", time % 2, time / 2 % 2));
    let pattern = "(<:p:> ; true)%[200000,200000] ; p";
    on_files(&format!("match --by=k --max-memory=200k '{pattern}'"), &[&table]).fails(&["--max-memory"]);
}

#[test]
fn the_first_row_that_is_skipped_is_named_whichever_stage_drops_it() {
    let outcome = on_files("match --bad=skip x>0", &["t,x\n0,1\n1,oops\n2,0\n3,\"a\"b\n4,0\n"]);
    assert!(outcome.err.contains("skipped 2 rows") && outcome.err.contains("line 3"), "{}", outcome.err);
}
