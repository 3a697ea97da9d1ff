//! Lines by a regular expression, lines of words, logfmt, and lists within JSON documents.

use super::{gives, search};
use crate::run::Live;

#[test]
fn the_named_groups_of_an_expression_are_the_columns() {
    let (log, regex) = (
        "1 up cpu=7\n\nat a stack frame\n2 down\n4 up cpu=1\n",
        r"--line-regex '^(?<t>\d+) (?<state>\w+)(?: cpu=(?<cpu>\d+))?'",
    );
    search(&format!("{regex} 'cpu > 5'"), log).fails(&["line 3", "does not match --line-regex", "--bad skip"]);
    gives(&format!("{regex} --bad skip 'cpu > 5'"), log, "1,4", "skipped 1 row");
    gives(&format!("{regex} --bad skip --empty unknown 'cpu > 5'"), log, "1,2", "skipped 1 row");
    search(&format!("{regex} load"), log).fails(&["'t', 'state', 'cpu'"]);
    search("--line-regex '(a' p", log).fails(&["--line-regex", "unclosed group"]);
    search("--line-regex '(a)' p", log).fails(&["no named group"]);
    search("--line-regex '(?<time>q)(?<p>r)' --bad skip p", log).fails(&["no row could be read"]);
}

#[test]
fn lines_of_words_may_differ_in_length() {
    let log = "0 login ann\n1 login root from afar\n2 tick\n3 login root\n4 stop\n";
    gives("--time 1 '$3 == \"root\"'", log, "1,2 3,4", "line 3 ends before");
    gives("--time 1 '$2 == \"tick\"'", log, "2,3", "");
    gives("--time 1 '$7 == \"x\"'", log, "", "ends before");
    search("'$7 > 1'", "0 1 2\n1 2 3\n").fails(&["no column 7"]);
    search("x", "t x y\n0 1 2\n1 2\n").fails(&["line 3"]);
}

#[test]
fn logfmt_is_read_as_flat_objects() {
    let log = "t=0 level=info msg=\"a \\\"b\\\" c=d\"\nt=1 level=error retry\nt=2 level= n=1,5\nt=4 level=\"\"\nt=5 level=info\n";
    gives("'level == \"error\" && retry'", log, "1,4", "");
    gives("'level == \"\"'", log, "4,5", "");
    gives("'msg =~ \"b. c=d$\"'", log, "0,5", "");
    search("levle", log).fails(&["never appears", "level"]);
    search("p", "t=0 p=1\nt=1 p=\"0\nt=2 p=0\n").fails(&["line 2", "never closed"]);
    gives("p", "rate=100 gain=2\ntime,p\n0,1\n2,0\n", "0,2", "");
    gives("p", "a=1 b=2\nc=1 d=2\ne=1 f=2\ng=1 h=2\ntime,p\n0,1\n2,0\n", "0,2", "");
    gives("'x > 5'", "t=0 x=7\nt=1 x=7 msg=sensor x reset\nt=2 x=7\n", "0,2", "");
    gives("'s == \"on\"'", "t=0, s=on, x=7\nt=1, s=\"on\"; x=7\nt=2, s=off, x=1\n", "0,2", "");
    gives("--rate 1 '$2 == \"p=1\"'", "t=0 p=1\nt=1 p=0\n", "0,1", "suggests another reading");
}

#[test]
fn a_document_has_its_rows_in_one_list() {
    let rows = r#"[{"t":0,"p":1},{"t":2,"p":0}]"#;
    for document in [r#"{"data":@}"#, r#"{"t":9,"tags":[{"a":"[{"}],"in":[{"series":@,"n":2}]}"#, "{\n\"data\": @\n}\n"]
    {
        gives("p", document.replace('@', rows), "0,2", "");
    }
    search("p", format!(r#"{{"a":{rows},"b":{rows}}}"#)).fails(&["second list"]);
    gives("p", format!("// a comment\n```json\n{{\"data\":{rows}}}\n```\n"), "0,2", "");
    gives("p", format!(r#"{{"t":7,"p":0,"data":{rows}}}"#), "0,2", "");
    search("--rate 1 p", r#"{"errors":[{"code":3,"p":0}],"data":[{"p":1}]}"#).fails(&["second list"]);
    search("--rate 1 p", r#"{"all":[{"in":[{"p":0}]},{"in":[{"p":1}]}]}"#).fails(&["second list"]);
    search("p", format!(r#"{{"events":[{{"at":"2024-03-05T10:00"}}],"data":{rows}}}"#)).fails(&["second list"]);
    search("p", format!("{{\n\"a\":{rows},")).fails(&["never closed"]);
    // Lines of JSON keep their lists as fields.
    gives("'a[1].t == 2'", format!("{{\"t\":5,\"a\":{rows}}}\n{{\"t\":6}}\n"), "5,6", "");
    gives("'v[0][1] > 0'", "{\"v\":[[1,1],[2,0]]}\n{\"v\":[[3,0]]}\n", "1,3", "only the first item of a list");
    let long = format!(
        "{{\"data\":[{}{{\"t\":900000,\"p\":0}}]}}",
        (0..300_000).map(|t| format!("{{\"t\":{t},\"p\":1}},")).collect::<String>()
    );
    gives("p", long, "0,900000", "");
}

#[test]
fn a_first_line_that_leaves_the_format_open_waits_for_the_second() {
    for (first, rest) in [
        ("{\"t\":0,\"in\":[{\"t\":0,\"p\":0}]}\n", "{\"t\":1,\"p\":1}\n{\"t\":2,\"p\":0}\n"),
        ("t=0 gain=2\n", "t,p\n1,1\n2,0\n"),
    ] {
        let mut live = Live::new(&["match", "--report=spans", "--unique-times", "p"]);
        live.send(first);
        std::thread::sleep(std::time::Duration::from_millis(100));
        live.send(rest).expect("begin 1  end 2");
    }
}
