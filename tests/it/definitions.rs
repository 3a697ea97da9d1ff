//! Files of patterns: entries on several lines, `let`, `--set`, and arithmetic on durations.

use crate::run::{Folder, Outcome, piped};

const TABLE: &str = "time,x,y,until,s\n0,6,0,0,a\n1,0,7,1,b\n2,0,0,0,a\n3,6,0,0,a\n4,0,0,0,a\n";

fn run(rules: &str, options: &[&str]) -> Outcome {
    let folder = Folder::new();
    std::fs::write(folder.path("rules"), rules).unwrap();
    piped(&[&["match", "--report", "spans", "-f", &folder.path("rules")], options].concat(), TABLE)
}

#[test]
fn a_definition_stands_as_if_in_brackets() {
    for (rules, same) in [
        ("let sum = x + y\nr = 2 * sum > 13", "2 * (x + y) > 13"),
        ("let either = x || y\nr = !either", "!(x || y)"),
        ("let twice(v) = 2 * v\nr = twice(x + 1) == 14", "2 * (x + 1) == 14"),
        ("let e = x ; y\nr = e%[2,2] | e+ ; x", "(x ; y)%[2,2]"),
        ("let t = 250ms + 0.25s\nlet n = 4\nr = (x || y)%[n * t, inf)", "(x || y)%[2,inf)"),
        ("r = (x || y)%[12/2/3,inf)", "(x || y)%[2,inf)"),
        ("let t = 12s\nr = (x || y)%[t/2/3,t/3/2]", "(x || y)%[2,inf)"),
        ("let n = 1\nr = (x ; y){n,n + 1}", "x ; y"),
        ("let inflow = 1\nr = x%(0,inflow]", "x"),
        ("let lasts(e, d) = e%[d,d]\nr = lasts(x%(0,1] | y, 1s/2 * 2)", "x | y"),
        ("let x = `y` > 0\nr = x", "y"),
        ("let a = x\nlet x = y\nr = a", "x"),
        ("let v = y\nlet f(w) = w || v\nlet g(v) = f(v)\nr = g(x)", "x || y"),
        ("let idle = 'b'\nr = s == idle", "y"),
        ("r =\n  x > 1 &&  # why\n\n  y < 1 ;\n  y\n  | empty", "x ; y"),
        ("r = x until[0,1]\n y", "x until[0,1] y"),
        ("r = x ; until\nq = empty", "x ; y"),
        ("let = empty\nr = s != '(' && x", "x"),
    ] {
        let expected = run(&format!("r={same}"), &[]).ok();
        assert!(!expected.is_empty(), "{same}");
        assert_eq!(run(rules, &[]).ok(), expected, "{rules}");
    }
}

#[test]
fn set_replaces_a_definition_and_must_name_one() {
    let rules = "let base = 3\nlet limit = 9\nr = x > limit\n";
    assert_eq!(run(rules, &["--set", "limit=base + 2"]).ok(), "r  begin 0  end 1\nr  begin 3  end 4\n");
    run(rules, &["--set", "limt=5"]).fails(&["no file has `let limt`", "did you mean limit?"]);
    run(rules, &["--set", "limit=5 +* 2"]).fails(&["--set: ", "^"]);
}

#[test]
fn a_slip_gets_its_file_its_line_and_a_caret() {
    for (rules, words) in [
        ("let a = x >\nr = a\n", ["rules, line 1", "expected a condition"]),
        (
            "# c\nlet a = (x ;\n  nope)\nr = a\n",
            ["rules, line 3", "no column is named 'nope'\n      nope)\n      ^^^^"],
        ),
        ("r = x\nlet unused = x y\n", ["rules, line 2", "unexpected 'y'"]),
        ("r = x\nlet unused(v, d) = v%[1,2 ; y\n", ["rules, line 2", "expected `]`"]),
        ("r = (x ; y\nq = x\n", ["rules, line 1", "never closed"]),
        ("let a = a ; a\nr = a\n", ["rules, line 1", "cannot use itself"]),
        ("let a = 1\nlet a = 2\n", ["rules, line 2", "defined already"]),
        ("let f(v) = v\nr = f(x, y)\n", ["rules, line 2", "takes 1 argument"]),
        ("r = x\nr = y\n", ["rules, line 2", "two patterns are named"]),
        ("r = x%[1s + 2,inf)\n", ["rules, line 1", "one side has a unit"]),
        ("r = x%[1s / 0,inf)\n", ["rules, line 1", "divides by zero"]),
    ] {
        run(rules, &[]).fails(&words);
    }
}

#[test]
fn definitions_that_expand_without_bound_meet_a_limit() {
    for (first, twice, last) in
        [("x", "D ; D", "r = D"), ("x", "D + D", "r = D > 0"), ("3", "D * D", "r = x%[0,D]"), ("x", "D | D", "r = x")]
    {
        let lines = (1..100).map(|line| format!("let d{line} = {}\n", twice.replace('D', &format!("d{}", line - 1))));
        let rules = format!("let d0 = {first}\n{}{}\n", lines.collect::<String>(), last.replace('D', "d99"));
        run(&rules, &[]).fails(&[if first == "3" { "too many digits" } else { "size limit" }]);
    }
}
