//! `--rows` and `--sample-at` in the command.

use crate::run::{Folder, Live, on_file, piped};

fn csv(arguments: &[&str], input: &str) -> String {
    let arguments = [&["match", "--format", "csv"], arguments].concat();
    let out = piped(&arguments, input).ok();
    assert_eq!(on_file(&arguments, input).ok(), out);
    out
}

#[test]
fn with_no_time_column_a_row_has_its_number() {
    for input in ["e,size\nd,7\nb,1\nd,9\nb,3\n", "{\"e\":\"d\"}\n{\"e\":\"b\"}\n{\"e\":\"d\"}\n{\"e\":\"b\"}\n"] {
        assert_eq!(
            csv(&["--rows", "--event-column", "e", "d ; b"], input),
            "begin,end,duration,rows\n0,1,1,2\n2,3,1,2\n"
        );
        assert!(piped(&["match", "--rows", "--event-column", "e", "d"], input).err.contains("its number"));
    }
    assert_eq!(csv(&["--rows", "--event-column", "1", "--report", "alerts", "d ; b"], "d\nb\nb\n"), "time\n1\n");
    assert_eq!(csv(&["--rows", "--rate", "2", "--report", "alerts", "(p ; p)%[0,1s]"], "p\n0\n1\n1\n"), "time\n1\n");
}

#[test]
fn what_has_no_meaning_on_rows_gets_the_form_to_use() {
    for (arguments, words) in [
        (&["<:p"][..], &["no edges", "^^^", "!p ; p"][..]),
        (&["matched(p:>)"], &["no edges", "p ; !p"]),
        (&["steady(p)"], &["^^^^^^^^^", "prev(x)"]),
        (&["p ||| p"], &["--events"]),
        (&["(p ; p)%[0,5s]"], &["no times", "^", "--time"]),
        (&["--measure", "max(ago(p, 1s))", "p"], &["no times"]),
        (&["ago(p, 1.5)"], &["whole number"]),
        (&["--measure", "integral(p)", "p"], &["`sum`"]),
        (&["--measure", "rows=sum(p)", "p"], &["two columns"]),
        (&["--max-gap", "1", "p"], &["takes no time"]),
        (&["--engine", "offline", "p"], &["online"]),
        (&["--sample-at", "p ; p", "p"], &["this is a pattern"]),
    ] {
        piped(&[&["match", "--rows"], arguments].concat(), "p\n1\n0\n").fails(words);
    }
    piped(&["match", "--event-column", "e", "--time", "t", "a"], "t,e\n0,a\n").fails(&["--time", "--rows"]);
}

#[test]
fn the_note_on_hidden_values_names_the_option() {
    assert!(piped(&["match", "p"], "time,p\n0,0\n1,1\n1,0\n2,0\n").err.contains("--rows"));
}

#[test]
fn dates_are_kept_and_zones_are_in_row_numbers() {
    let log = "time,p\n2024-03-01T10:00:00Z,1\n2024-03-02T10:00:00Z,1\n";
    assert_eq!(
        csv(&["--rows", "p ; during(\"Sat\")"], log),
        "begin,end,duration,rows\n2024-03-01T10:00:00Z,2024-03-02T10:00:00Z,86400,2\n"
    );
    assert_eq!(piped(&["match", "--rows", "--report", "zones", "p ; p"], log).ok(), "begin 0  end 2  duration 2\n");
}

#[test]
fn the_rows_of_a_span_come_with_a_context_in_rows_or_in_time() {
    let log = "time,e\n0,a\n8,b\n9,c\n9,d\n9,e\n11,f\n12,g\n";
    let rows = |context| csv(&["--rows", "--event-column", "e", "--report", "rows", "--context", context, "d"], log);
    assert_eq!(rows("0"), "span,time,e\n1,9,d\n");
    assert_eq!(rows("1"), "span,time,e\n1,9,c\n1,9,d\n1,9,e\n");
    assert_eq!(rows("2s"), "span,time,e\n1,8,b\n1,9,c\n1,9,d\n1,9,e\n1,11,f\n");
}

#[test]
fn a_match_that_cannot_grow_is_printed_with_its_last_row() {
    let mut live = Live::new(&[
        "match",
        "--rows",
        "--by",
        "k",
        "--clock",
        "input",
        "-e",
        "pair=p ; p{4}",
        "-e",
        "burst=(q ; q+)%[0,10s]",
    ]);
    live.send("time,k,p,q\n0,a,1,0\n1,a,1,0\n2,a,1,0\n3,a,1,0\n4,a,1,0\n")
        .expect("pair  a  begin 0  end 4  duration 4  rows 5");
    // Only the row of another key shows that the time is up.
    live.send("5,a,0,1\n6,a,0,1\n15,b,0,0\n15,a,0,1\n16,b,0,0\n")
        .expect("burst  a  begin 5  end 15  duration 10  rows 3");
    assert!(live.close().is_empty());
}

#[test]
fn a_replay_repeats_no_row_even_at_the_latest_time() {
    let folder = Folder::new();
    let arguments =
        ["match", "--rows", "--late", "skip", "--report", "alerts", "--state", &folder.path("state"), "p{4}"];
    assert_eq!(piped(&arguments, "time,p\n0,1\n5,1\n5,1\n").ok(), "");
    assert_eq!(piped(&arguments, "time,p\n0,1\n5,1\n5,1\n").ok(), "");
    assert_eq!(piped(&arguments, "time,p\n0,1\n5,1\n5,1\n5,1\n").ok(), "5\n");
}

#[test]
fn a_long_match_with_measures_and_a_long_wait_take_little_memory() {
    let log: String =
        ["time,x\n".into()].into_iter().chain((0..200_000).map(|row| format!("{row},{}\n", row % 7))).collect();
    let limits = ["--rows", "--max-memory", "4MiB", "--max-zones", "1000"];
    let out = csv(&[&limits[..], &["--measure", "sum(x)", "--measure", "time_of_max(x)", "known(x)+"]].concat(), &log);
    assert_eq!(
        out.lines().nth(1),
        Some(&*format!("0,199999,199999,200000,{},6", (0..200_000).map(|row| row % 7).sum::<i64>()))
    );
    assert_eq!(
        csv(&[&limits[..], &["x == 1 ; (true*)%[20s,inf) ; x == 9"]].concat(), &log),
        "begin,end,duration,rows\n"
    );
    on_file(&[&["match"], &limits[..], &["--report", "zones", "x == 1 ; true* ; x == 9"]].concat(), &log)
        .fails(&["1000 zones"]);
}

#[test]
fn a_dump_is_sampled_at_a_clock_or_at_an_event() {
    let dump = "$timescale 1ns $end $var wire 1 c clk $end $var wire 4 d data $end $var event 1 e done $end $enddefinitions $end\n\
        #0 $dumpvars 0c b0 d 1e $end\n#5 1c b1 d\n#10 0c 1e\n#15 b10 d 1c 1e\n#20 0c\n#25 1c\n";
    let samples = |at| csv(&["--sample-at", at, "--measure", "data=last(data)", "true"], dump);
    assert_eq!(samples("clk"), "begin,end,duration,rows,data\n5,5,0,1,0\n15,15,0,1,1\n25,25,0,1,2\n");
    assert_eq!(samples("done"), "begin,end,duration,rows,data\n10,10,0,1,1\n15,15,0,1,1\n");
    piped(&["match", "--rows", "data"], dump).fails(&["--sample-at"]);
    piped(&["match", "--sample-at", "done", "done"], dump).fails(&["is an event"]);
}

#[test]
fn a_plot_has_a_mark_for_each_row() {
    let svg = piped(&["plot", "--rows", "-o", "-", "x > 1 ; x > 1"], "time,x\n0,1\n5,2\n5,3\n7,3\n9,\n").ok();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let marks = |class| {
        document
            .descendants()
            .find(|node| node.attribute("class") == Some(class))
            .unwrap()
            .attribute("d")
            .unwrap()
            .matches('M')
            .count()
    };
    assert_eq!([marks("dots"), marks("row"), marks("mark")], [4, 4, 1]);
}
