//! `sigrep inspect`.

use super::words;
use crate::run::{piped, root};

#[test]
fn it_gives_the_kind_and_the_range_of_each_column() {
    let out = piped(&["inspect"], "Time [ms];door;Oil temp;mode\n5;on;1,5;idle\n9;off;NaN;run\n7;;-3;4\n").ok();
    for line in [
        "format  table, separated by ';'",
        "time    column 'Time [ms]', in ms",
        "first   5",
        "rows    3",
        "door      boolean  0 to 1",
        "Oil temp  number   -3 to 1.5 (1 unknown)",
        "mode      mixed    4 to 4, and 'idle', 'run'",
        "sigrep match --report spans --late sort 'door >= 0'",
    ] {
        assert!(out.lines().any(|own| own == line), "{line} is not in\n{out}");
    }
}

#[test]
fn its_command_keeps_the_rules_for_rows() {
    for rule in ["--bad skip", "--bad unknown", "--lateness 2", "--max-gap 3", "--max-ahead 4", "--unique-times"] {
        let out = piped(&Vec::from_iter(["inspect"].into_iter().chain(rule.split(' '))), "time,p\n0,1\n1,0\n").ok();
        assert!(out.lines().last().unwrap().contains(&format!("{rule} ")), "{out}");
    }
}

#[test]
fn it_ends_with_a_command_that_finds_a_match() {
    let table = std::fs::read_to_string(root().join("tests/dialects/expected.tsv")).unwrap();
    for row in table.lines().skip(1).filter(|row| !row.contains("error: ")) {
        let [file, options, ..] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let run = |line: &str| piped(&words(line).iter().map(String::as_str).collect::<Vec<_>>(), "");
        let out = run(&format!("inspect {options} tests/dialects/{file}")).ok();
        let outcome = run(out.lines().last().unwrap().strip_prefix("sigrep ").unwrap());
        assert_eq!(outcome.status, 0, "{out}{outcome:?}");
    }
}
