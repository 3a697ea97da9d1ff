//! What people type from habit gets our form, a likely slip gets a warning, and each mend that is offered works.

use crate::run::{Outcome, on_file, piped};

const SIGNAL: &str = "time,x,p,q,s,addr\n0,1,1,0,idle,3\n1,9,0,1,ERR,4092\n2,0,0,0,idle,0\n";

/// The help of an error, and what it has between backticks, other than lone operators.
fn offers(outcome: Outcome) -> (String, Vec<String>) {
    let error = outcome.err.clone();
    outcome.fails(&["^", "help: "]);
    let help = error.split_once("help: ").unwrap().1;
    let forms = help.split('`').skip(1).step_by(2).filter(|form| form.contains(char::is_alphanumeric));
    (help.into(), forms.map(String::from).collect())
}

/// Whether a search with these arguments runs without a complaint, on the signal or on its rows.
fn is_accepted(arguments: &[&str]) -> bool {
    [&[][..], &["--rows"]].iter().any(|rows| {
        let err = piped(&[&["-c"], *rows, arguments].concat(), SIGNAL).err;
        !err.contains("error") && !err.contains("warning")
    })
}

#[test]
fn a_form_of_another_language_gets_ours_and_that_runs() {
    let operators = [
        ("not x", "`!x`"),
        ("not(x > 1)", "`!(x > 1)`"),
        ("p and q", "`p && q`"),
        ("p or q", "`p || q`"),
        ("x > 1 for 5min", "`(x > 1)%[5min,inf)`"),
        ("x > 1 for 2m", "`(x > 1)%[2min,inf)`"),
        ("x^2 > 4", "x * x"),
        ("x**2 > 4", "x * x"),
        ("(addr & 3) != 0", "bits(addr, 1, 0)"),
        ("(addr & 6) == 4", "`bits(addr, 2, 1) == 2`"),
        ("(addr & 4) == 0", "`bit(addr, 2) == 0`"),
        ("x > 1 for at most 2s", "<:(x > 1):>"),
        ("x > 10k", "`10e3`"),
        ("sqrt(x**2 + 1) > 2", "x * x"),
        ("x.diff() > 2", "prev(x)"),
        ("p -> ##[1:12] q", "!eventually"),
        ("addr == 8'sb11111111", "signed("),
        ("addr & 0x8", "bit(addr, 3)"),
        ("addr & 5", "bits("),
        ("addr >> 2 == 1", "bits("),
        ("addr == 16'h0ffc", "`0x0ffc`"),
        ("addr == 4'b1x00", "known"),
        ("x > 500mV", "`500e-3`"),
        ("x > 5 V", "`5`"),
        ("p%[5m,inf)", "min"),
        ("once[0,5](p)", "matched("),
        ("historically[0,5](p)", "!matched("),
        ("p since q", "matched("),
        ("posedge p", "<:p"),
        ("$fell(p)", "p:>"),
        ("x == $past(x)", "prev(x)"),
        ("p[*3]", "p{3}"),
        ("p |-> q", "p && !"),
        ("x between 1 and 2", "1 <= x <= 2"),
        ("x is null", "known(x)"),
        ("s like \"E%\"", "=~"),
        ("p xor q", "p != q"),
        ("p implies q", "p -> q"),
        ("p then q", "p ; q"),
        ("x <> 1", "!="),
        ("x === 1", "=="),
        ("x % 2 == 0", "mod("),
    ];
    let functions = "rate increase avg stddev sum count nunique lowest peak diff deriv lag lead isnan coalesce pow ceil sign rise fall \
        stable once historically duration contains rolling_mean max_over_time";
    let calls = functions.split_whitespace().map(|name| (format!("{name}(x) > 1"), "`"));
    for (typed, wanted) in operators.into_iter().map(|(typed, wanted)| (typed.into(), wanted)).chain(calls) {
        let (help, forms) = offers(piped(&[&typed], SIGNAL));
        assert!(help.contains(wanted) && !forms.is_empty(), "{typed}: {help}");
        for form in forms {
            let pattern = match form.starts_with(char::is_numeric) && !form.contains(' ') {
                true if form.ends_with("min") => format!("p%[{form},inf)"),
                true => format!("x == {form}"),
                false => form,
            };
            assert!(is_accepted(&["--", &pattern]), "{typed}: {pattern}");
        }
        let measures = help.split("--measure ").skip(1).map(|rest| rest.trim().trim_matches('\''));
        measures.for_each(|measure| assert!(is_accepted(&["--measure", measure, "p"]), "{typed}: {measure}"));
    }
    for name in "rate avg stddev total changes nunique lowest peak diff deriv ceil".split(' ') {
        let (help, forms) = offers(piped(&["--measure", &format!("{name}(x)"), "p"], SIGNAL));
        assert!(
            !forms.is_empty() && forms.iter().all(|form| is_accepted(&[&format!("--measure={form}"), "p"])),
            "{help}"
        );
    }
}

#[test]
fn a_function_is_only_suggested_for_a_slip_of_its_own_name() {
    for name in ["median", "moving_median", "sin", "mad", "mode", "log", "exp"] {
        for arguments in [&[&format!("{name}(x) > 1")[..]][..], &["--measure", &format!("{name}(x)"), "p"]] {
            let (help, forms) = offers(piped(arguments, SIGNAL));
            assert!(help.contains("nothing that works this out") && forms.is_empty(), "{name}: {help}");
        }
    }
    for (typed, meant) in [("movingmax(x, 5)", "moving_max"), ("moving_maen(x, 5)", "moving_mean"), ("ABS(x)", "abs")] {
        assert_eq!(offers(piped(&[&format!("{typed} > 1")], SIGNAL)).1, [meant]);
    }
}

/// The occurrences as CSV, without the header, and what is said besides.
fn occurrences(arguments: &[&str], input: &str) -> (String, String) {
    let Outcome { out, err, .. } = on_file(&[&["--format=csv"], arguments].concat(), input);
    (out.lines().skip(1).collect::<Vec<_>>().join(" "), err)
}

#[test]
fn a_likely_slip_is_warned_of_and_its_mend_gives_what_was_meant() {
    let dips = "time,x\n0,60\n10,40\n100,60\n110,40\n115,60\n120,60\n";
    let failures = "time,f\n0,1\n100,1\n200,1\n210,1\n220,1\n";
    let gap = "time,x\n0,100\n10,0\n1000,0\n1010,0\n";
    let log = "time,e\n0,a\n5,b\n";
    for (typed, input, offer, mended, expected) in [
        (&["(x < 50)%(0,30]"][..], dips, "`<:(x < 50):>%(0,30]`", &["<:(x < 50):>%(0,30]"][..], "110,115,5"),
        (&["--rows", "f{3}%[0,60]"], failures, "`%[0,60s]`", &["--rows", "f{3}%[0,60s]"], "200,220,20,3"),
        (&["--rows", "f{2}%[60,inf)"], failures, "`%[60s,inf)`", &["--rows", "f{2}%[60s,inf)"], "0,100,100,2"),
        (
            &["moving_mean(x, 60) > 50"],
            gap,
            "--max-gap 1min",
            &["--max-gap=1min", "known(x) && moving_mean(x, 60) > 50"],
            "10,70,60",
        ),
        (&["--event-column=e", "a ; b"], log, "--rows", &["--rows", "--event-column=e", "a ; b"], "0,5,5,2"),
        (&["addr & 3 == 0"], SIGNAL, "`bits(x, 1, 0) == 0`", &["bits(addr, 1, 0) == 0"], "1,2,1"),
        (&["2 > 1.5"], "time,a,b,2\n0,0,0,1\n1,0,0,9\n2,0,0,1\n", "`2`", &["`2` > 1.5"], "1,2,1"),
        (&["--rows", "f%[5,20)"], failures, "`p+%[5s,20s)`", &["--rows", "f+%[5s,20s)"], "200,210,10,2"),
        (&["--rows", "p ##1 q"], SIGNAL, "`p ; q`", &["--rows", "p ; q"], "0,1,1,2"),
    ] {
        let warning = occurrences(typed, input).1;
        assert!(warning.contains("warning: ") && warning.contains(offer), "{typed:?}: {warning}");
        assert_eq!(occurrences(mended, input), (expected.into(), String::new()), "{mended:?}");
    }
    for everyday in [
        "(x < 50)%[5,30]",
        "(x > 50 ; x < 50)%(0,30]",
        "x > 50 ; (x < 50)%(0,30] ; x > 50",
        "true%(0,5]",
        "moving_mean(x, 90) > 0",
    ] {
        assert_eq!(occurrences(&[everyday], dips).1, "", "{everyday}");
    }
    assert_eq!(occurrences(&["--rows", "f+%[0,2]"], failures).1, "");
}

#[test]
fn a_note_says_what_nearly_gave_a_match_and_only_if_there_is_none() {
    let speeds = "time,speed\n0,10\n2,130\n";
    for pattern in ["speed >= 120", "speed < 50 ; speed > 100", "(speed > 100)%[1h,inf)"] {
        let (none, note) = occurrences(&[pattern], speeds);
        let until = note.split_once("--until ").unwrap_or_else(|| panic!("{pattern}: {note}")).1.trim();
        assert!(none.is_empty() && !occurrences(&["--until", until, pattern], speeds).0.is_empty(), "{pattern}");
    }
    for options in
        [&["speed > 200"][..], &["--where=max(speed) > 200", "speed > 100"], &["--max-gap=1", "(speed > 100)%[5,inf)"]]
    {
        assert_eq!(occurrences(options, speeds).1, "", "{options:?}");
    }
    assert_eq!(occurrences(&["speed > 100"], "time,speed\n0,130\n1,0\n2,130\n").1, "");
    let states = "time,s\n0,OK\n1,FAULT\n2,OK\n";
    assert!(occurrences(&[r#"s == "Fault""#], states).1.contains("'FAULT'"));
    assert_eq!(occurrences(&[r#"s == "FAULT""#], states), ("1,2,1".into(), String::new()));
    assert_eq!(occurrences(&[r#"s == "Broken""#], states).1, "");
}
