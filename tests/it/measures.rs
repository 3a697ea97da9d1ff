//! Occurrences, named parts, measures and rows, by example.

use sigrep::{Builder, Detail, Error, Match};

use crate::run::{Folder, Live, on_file, piped};

/// The CSV output, with spaces between its lines. It must be the same from a file and a pipe.
#[track_caller]
fn csv(arguments: &[&str], table: &str) -> String {
    let arguments = [&["match", "--format=csv"], arguments].concat();
    let output = on_file(&arguments, table).ok();
    assert_eq!(output, piped(&arguments, table).ok());
    output.lines().collect::<Vec<_>>().join(" ")
}

const PQ: &str = "time,p,q\n0,1,0\n1,1,1\n2,0,1\n3,0,0\n4,1,0\n5,0,0\n6,0,0\n";

#[test]
fn parts_are_settled_from_the_outside_in_and_may_be_absent() {
    let parts = |pattern| csv(&[pattern], PQ);
    assert_eq!(
        parts("(p as a) ; (q as b)?"),
        "begin,end,duration,a_begin,a_end,b_begin,b_end 0,3,3,0,2,2,3 4,5,1,4,5,,"
    );
    assert_eq!(
        parts("(p ; (q as b) as a) & true%[2.5,9]"),
        "begin,end,duration,b_begin,b_end,a_begin,a_end 0,3,3,1,3,0,3"
    );
    assert_eq!(
        parts("p | (<:p as a) | (p as b)"),
        "begin,end,duration,a_begin,a_end,b_begin,b_end 0,2,2,,,0,2 4,5,1,4,5,,"
    );
    let several = csv(&["-e", "x=(p as a) ; q", "-e", "y=<:q ; (!p as b)", "--measure", "duration over b"], PQ);
    assert_eq!(
        several,
        "pattern,begin,end,duration,a_begin,a_end,b_begin,b_end,duration over b x,0,3,3,0,2,,, y,1,4,3,,,2,4,2"
    );
    assert_eq!(csv(&["--report=spans", "(p as a) ; q"], PQ), "begin,end 0,3");
}

#[test]
fn first_and_last_keep_text_that_is_a_name() {
    let table = "time,p,axis,id,x\n0,1,X,007,NaN\n1,1,Y,12,1.50\n2,1,Z,00,0\n3,0,Y,1,1\n";
    let measures =
        ["first(axis)", "last(axis)", "first(id)", "last(id)", "first(x)"].map(|own| format!("--measure={own}"));
    let arguments: Vec<_> = measures.iter().map(String::as_str).chain(["p"]).collect();
    assert!(csv(&arguments, table).ends_with(" 0,3,3,X,Z,007,00,1.5"));
    // A long table goes through the scanner.
    let long = (0..3000).fold("time,p,id\n".to_owned(), |table, time| table + &format!("{time},1,{:03}\n", time % 990));
    assert!(csv(&["--measure=last(id)", "p"], &long).ends_with(",028"));
}

#[test]
fn a_line_is_out_as_soon_as_it_is_decided() {
    let mut live = Live::new(&["match", "--report=matches", "p ; q%[2,2]"]);
    live.send("time,p,q\n0,1,0\n1,0,1\n3,,\n").expect("begin 0  end 3  duration 3").close();
    let mut live = Live::new(&["match", "--events", "--report=matches", "a{2}"]);
    live.send("a\na\n").expect("begin 0  end 2  duration 2").close();
    let mut live = Live::new(&["match", "--clock=wall", "--measure=max(x)", "<:(x > 1)%(0,20ms]"]);
    live.send("time,x\n0,0\n0.001,7\n").expect("begin 0.001  end 0.021  duration 0.02  max(x) 7").close();
    let mut live = Live::new(&["match", "--report=rows", "--context=1", "x > 1"]);
    live.send("time,x\n0,0\n1,7\n2,0\n3,0\n").expect("1  0  0").expect("1  1  7").expect("1  2  0").close();
}

#[test]
fn a_long_match_with_one_possible_begin_takes_flat_memory() {
    for pattern in ["p", "p ; !p", "p%[5,inf) ; (!p)%[1,1]", "(x < 5 ; x >= 5)+ ; !p"] {
        let builder = Builder::new().measure("mean(x)").unwrap().measure("time_of_max(x)").unwrap();
        let mut matcher = builder.build::<Match>(&pattern.parse().unwrap(), &["p", "x"]).unwrap();
        for row in 0..100_000 {
            assert!(
                matcher.push_sample(row, &[1, row % 10]).unwrap().is_empty() && matcher.state_size() < 5000,
                "{pattern}"
            );
        }
        let mut found = matcher.push_segment(100_000..100_001, &[Some(0), None]).unwrap().to_vec();
        found.extend_from_slice(matcher.finish().unwrap());
        assert_eq!(
            found[0].details().map(|(_, detail)| detail.clone()).collect::<Vec<_>>(),
            [Detail::Float(4.5), Detail::Time(9.into())]
        );
    }
}

#[test]
fn what_is_held_back_has_a_limit() {
    let builder = Builder::new().max_memory(1 << 20).measure("max(x) over a").unwrap();
    let mut matcher = builder.build::<Match>(&"(x >= 0 as a)".parse().unwrap(), &["x"]).unwrap();
    assert!(matches!(
        (0..100_000).find_map(|row| matcher.push_sample(row, &[row]).err()),
        Some(Error::TooMuchMemory { .. })
    ));
    piped(&["match", "--report=matches", "p%[1,1]"], "time,p\n0,1\n1e12,0\n").fails(&["limit of 1000000 zones"]);
}

#[test]
fn measures_keep_whole_numbers_and_text_and_leave_out_what_is_unknown() {
    let table = "time,n,s\n0,9007199254740993,unavailable\n1,NaN,\"=a,b\"\n2,3,on\n2,5,on\n4,inf,\n5,0,off\n";
    let measures =
        ["max(n * 1)", "first(n)", "min(n)", "first(s)", "last(s)", "count(n > 0)", "integral(n < 9)", "last(n / 0)"];
    let mut arguments: Vec<_> = measures.iter().flat_map(|measure| ["--measure", measure]).chain(["true"]).collect();
    assert!(csv(&arguments, table).ends_with(" 0,5,5,inf,9007199254740993,5,\"'=a,b\",on,2,2,"));
    arguments.splice(..0, ["match", "--format=jsonl", "--measure=duration", "--measure", "a \"b\"\x1b=last(s)"]);
    let line: serde_json::Value = serde_json::from_str(&piped(&arguments, table).ok()).unwrap();
    assert_eq!([&line["a \"b\"\x1b"], &line["first(s)"], &line["max(n * 1)"]], ["on", "=a,b", "inf"]);
    assert!(line["last(n / 0)"].is_null() && line["first(n)"] == 9007199254740993u64 && line["duration"] == 5);
    assert_eq!(
        csv(&["--max-gap=1", "--until=+3", "--measure=e=integral(x)", "true"], "t,x\n0,2\n5,3\n"),
        "begin,end,duration,e 0,8,8,5"
    );
    assert_eq!(
        csv(&["--rate=360", "--measure=e=integral(x)", "x"], &format!("x\n{}", "2\n".repeat(1080))),
        "begin,end,duration,e 0,3,3,6"
    );
}

#[test]
fn rows_are_the_inputs_own_cells() {
    let table = "time;k;x;note\n0;a;1,50;\"a;b\"\n1;b;9;\n2;a;7,0;-\n2;a;8;=x\n3;b;1;c\n4;a;-1,5;d\n9;a;1;e\n";
    let rows = csv(&["--report=rows", "--by=k", "--context=0.5", "x > 5"], table);
    assert_eq!(
        rows,
        r#"key,span,time,k,x,note a,1,0,a,"1,50","a;b" a,1,2,a,"7,0",- a,1,2,a,8,'=x a,1,4,a,"-1,5",d b,2,1,b,9, b,2,3,b,1,c"#
    );
    let objects = "{\"t\":0,\"a\":{\"x\":1},\"s\":\"u\"}\n{\"s\":null,\"t\":1,\"more\":2}\n{\"t\":2,\"a\":{\"x\":0}}\n";
    let outcome = piped(&["match", "--report=rows", "--format=jsonl", "a.x"], objects);
    assert!(outcome.err.contains("'more' is left out"));
    assert_eq!(outcome.ok(), "{\"span\":1,\"t\":0,\"a.x\":1,\"s\":\"u\"}\n{\"span\":1,\"t\":1,\"s\":null}\n");
}

#[test]
fn rows_around_spans_are_the_same_from_a_long_input_late_rows_and_restarts() {
    let mut rng = fastrand::Rng::with_seed(1);
    let x: Vec<u8> = (0..20_000).map(|_| rng.u8(..200)).collect();
    let mut lines: Vec<String> = x.iter().enumerate().map(|(time, x)| format!("{time},{x},note {time}\n")).collect();
    let (mut expected, mut spans) = (String::new(), 0);
    for begin in (0..x.len() - 1).filter(|row| x[*row] == 0 && (*row == 0 || x[row - 1] != 0)) {
        let end = (begin..x.len() - 1).find(|row| x[*row] != 0).unwrap_or(x.len() - 1);
        spans += 1;
        expected.extend(
            lines[begin.saturating_sub(300)..x.len().min(end + 300)].iter().map(|line| format!("{spans},{line}")),
        );
    }
    let folder = Folder::new();
    let run = |more: &[&str], lines: &[String]| {
        let arguments =
            [&["match", "--report=rows", "--format=csv", "--context=300", "--max-memory=4M", "x == 0"], more].concat();
        on_file(&arguments, format!("time,x,note\n{}", lines.concat())).ok().replace("span,time,x,note\n", "")
    };
    assert_eq!(run(&[], &lines), expected);
    lines.chunks_exact_mut(2).for_each(<[String]>::reverse);
    assert_eq!(run(&["--lateness=2"], &lines), expected);
    // These bring the rest out, and are too late to be around any span.
    lines.extend(["30000,1,\n".into(), "40000,1,\n".into(), "50000,1,\n".into()]);
    let pieces = lines.chunks(6001).map(|lines| run(&["--lateness=2", "--state", &folder.path("state")], lines));
    assert_eq!(pieces.collect::<String>(), expected);
}

#[test]
fn a_mistake_in_a_name_or_a_measure_gets_a_caret_and_a_hint() {
    for (arguments, hint) in [
        (&["(p as a) ; (q as a)"][..], "two parts"),
        (&["~(p as a)"], "under `~`"),
        (&["(p as a)+"], "repetition"),
        (&["matched((p as a))"], "`matched`"),
        (&["p as a"], "brackets"),
        (&["(p as heat)", "--measure=max(p) over haet"], "did you mean 'heat'"),
        (&["(p as a)", "--measure=max(p) over a", "--report=spans"], "--report matches"),
        (&["p", "--measure=max(p)", "--report=alerts"], "--report matches"),
        (&["p", "--measure=avg(p)"], "`mean(x)`"),
        (&["p", "--measure=sum(p)"], "`integral`"),
        (&["p", "--measure=count(p ; q)"], "takes a condition"),
        (&["p", "--measure=end=max(p)"], "two columns"),
        (&["p", "--measure=max(p)", "--measure=max(p)"], "two columns"),
        (&["p", "--measure=max(qq)"], "did you mean q"),
        (&["p", "--measure=mean(s)"], "first(s)"),
    ] {
        piped(&[&["match"], arguments].concat(), "time,p,q,s\n0,1,1,idle\n1,0,0,run\n").fails(&["^", "help:", hint]);
    }
    piped(&["match", "--context=1", "p"], PQ).fails(&["--report rows"]);
}

#[test]
fn a_plot_shades_parts_and_draws_each_occurrence() {
    let table: String =
        ["time,x\n".into()].into_iter().chain((0..400).map(|time| format!("{time},{}\n", time % 10))).collect();
    let texts = |arguments: &[&str]| {
        let svg = piped(&[&["plot", "-o-", "(x < 5 as `<low>`) ; (x >= 5 as high)"], arguments].concat(), &table).ok();
        let document = roxmltree::Document::parse(&svg).unwrap();
        let colours: std::collections::BTreeSet<_> =
            document.descendants().filter_map(|node| node.attribute("fill")).collect();
        assert_eq!(colours.len(), 2);
        document
            .descendants()
            .filter(|node| node.has_tag_name("text"))
            .map(|node| node.text().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert!(texts(&[]).contains(&"<low>".into()));
    let each = texts(&["--each", "--measure=top=max(x)"]);
    assert_eq!(each.iter().filter(|text| *text == "top 9").count(), 36);
    assert!(each.contains(&"350".into()) && each.last().unwrap().contains("4 occurrences left out"));
}
