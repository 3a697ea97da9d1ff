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
