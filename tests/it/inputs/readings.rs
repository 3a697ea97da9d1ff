//! The five rules by which a reading is chosen.

use fastrand::Rng;

use super::{gives, search};
use crate::oracle::seeds;
use crate::run::{on_file, piped};

#[test]
fn no_guess_passes_over_a_larger_table() {
    let (small, large) = ("time,a\n0,1\n1,0\n", "secs;b;c\n0;0;0\n1;1;0\n2;1;0\n3;0;0\n4;0;0\n");
    search("a", [small, large].concat()).fails(&["line 4", "another table follows"]);
    gives("b", [small, large].concat(), "1,3", "line 2 is taken as part of the heading");
    on_file(&["match", "a"], [large, small].concat()).fails(&["line 7", "under 5 lines", "--skip 6"]);
    gives("--skip 6 a", [large, small].concat(), "0,1", "");
    // Totals and settings are no table, however many they are.
    gives("a", format!("Gain,1\nRange,2\nMode,3\n{small}Min,0\nMax,1\nMean,0.5\nSum,1\n"), "0,1", "as a footer");
}

#[test]
fn advice_that_would_not_help_is_not_given() {
    let advice = |pattern: &str, input: &str| {
        search(pattern, input).err.lines().filter(|line| line.contains("help:")).collect::<String>()
    };
    let blocks = advice("x", "k,time,x\na,0,1\na,1,0\na,2,0\nb,0,1\nb,1,0\nb,2,0\n");
    assert!(blocks.contains("--by k") && !blocks.contains("--late"), "{blocks}");
    let runs = advice("x", "time,x\n0,1\n1,0\n2,0\nStep 2\n0,1\n1,0\n2,0\n");
    assert!(runs.contains("line 6") && runs.contains("several runs") && !runs.contains("--"), "{runs}");
    let newest_first = advice("x", "k,time,x\na,3,1\nb,2,0\nc,1,0\nd,0,1\n");
    assert!(
        newest_first.contains("--late sort") && !newest_first.contains("--by") && !newest_first.contains("skip"),
        "{newest_first}"
    );
    let in_order = advice("x", "time,x\n01/02/2024,1\n02/01/2024,0\n");
    assert!(
        in_order.contains("%m/%d/%Y") && !in_order.contains("%d/%m/%Y") && !in_order.contains("--bad"),
        "{in_order}"
    );
}

#[test]
fn a_doubt_that_changes_the_output_is_told() {
    gives("'x > 1'", "t;x\n0;1,275\n1;0\n", "0,1", "--decimal point");
    gives("'x > 1'", "t;x\n0;1,275\n1;0,5\n", "0,1", "");
    gives("p", "t,p\n22.06.14,1\n22.06.15,0\n", "2014-06-22T00:00:00,2015-06-22T00:00:00", "%y.%m.%d");
    gives("p", "t,p\n22.06.14,1\n23.06.14,0\n", "2014-06-22T00:00:00,2014-06-23T00:00:00", "");
    gives("p%[1s,inf)", "t,p\n112574307,1\n112774307,0\n", "112574307,112774307", "--time-unit us");
    gives("p%[1s,inf)", "t,p\n0,1\n3600,0\n", "0,3600", "");
    let two_clocks = "t,clock,p\n7,2024-01-01 10:00,1\n9,2024-01-01 11:00,0\n";
    gives("--measure duration p", two_clocks, "7,9,2", "disagrees with column 'clock'");
    gives("--rate 1 '$1 == \"a\"'", "a,b\nc,d\ne,f\n", "0,1", "--header no");
}

#[test]
fn every_guess_can_be_overridden() {
    gives("--skip 1 --separator : --header no --time 1 $2", "1,2\n0:1\n4:0\n", "0,4", "");
    gives("--header yes --time 0 '`1` > 5'", "0,1\n2,9\n3,0\n", "2,3", "");
    gives("--header no --rate 1 '$1 == \"p\"'", "p\n1\n", "0,1", "");
    gives("--separator space 'a == \"x,y\"'", "t a\n0 x,y\n1 z\n", "0,1", "");
    gives("--skip 9 p", "time,p\n0,1\n", "", "no rows");
    search("--separator a p", "t,p\n").fails(&["--separator"]);
    search("--header no --input-format vcd p", "t,p\n").fails(&["different formats"]);
}

#[test]
fn an_empty_cell_holds_unless_it_is_to_be_unknown() {
    for (options, input) in [
        ("", "t,x\n0,1\n1,\n2,1\n3,0\n"),
        ("", "{\"t\":0,\"x\":1}\n{\"t\":1}\n{\"t\":2,\"x\":1}\n{\"t\":3,\"x\":0}\n"),
        ("--pivot k,v", "t,k,v\n0,x,1\n0.5,y,\n1,x,\n2,x,1\n2.5,y,0\n3,x,0\n"),
    ] {
        gives(&format!("{options} x"), input, "0,3", "");
        gives(&format!("{options} --empty unknown x"), input, "0,1 2,3", "");
    }
}

/// A table under a preamble, with any separator and with or without a header. Its time may have no usual name, and need
/// not come first. Returns it with its number of rows and the place of a column that is 1 in the second row alone.
fn random_export(rng: &mut Rng) -> (String, usize, usize) {
    let (separator, rows, has_header) = ([",", ";", "\t", "|", " "][rng.usize(..5)], rng.usize(6..90), rng.u8(..4) > 0);
    let settings = [
        "Logger report",
        "Serial@40213",
        "Gain@2@auto",
        "Started@2024-03-01 10:00:00",
        "# no filter",
        "",
        "Operator@Kim",
    ];
    let mut lines: Vec<String> = (0..[0, 1, 4, 70][rng.usize(..4)]).map(|_| settings[rng.usize(..7)].into()).collect();
    let (time_place, time_style) = (rng.usize(..3), rng.u8(..3));
    let line =
        |time: String, others: [String; 4]| [&others[..time_place], &[time], &others[time_place..]].concat().join("@");
    if has_header {
        lines.push(line(
            ["time", "tick", "Zeit"][rng.usize(..3)].into(),
            ["level", "flow", "p", "mode"].map(String::from),
        ));
        lines.extend((rng.u8(..3) == 0).then(|| line("s".into(), ["bar", "l/min", "-", "-"].map(String::from))));
    }
    lines.extend((0..rows).map(|row| {
        let time =
            if time_style == 0 { format!("2024-03-01T10:{:02}:{:02}", row / 60, row % 60) } else { format!("{row}.5") };
        line(
            time,
            [
                format!("{}.25", row % 2 * 5),
                format!("{}", 9 - row % 3 * 4),
                u8::from(row == 1).to_string(),
                ["idle", "run"][row % 2].into(),
            ],
        )
    }));
    (lines.join("\n").replace('@', separator) + "\n", rows, 4)
}

#[test]
fn inspect_and_match_read_a_file_alike_whatever_the_pattern_names() {
    for seed in seeds(150) {
        let (text, rows, place) = random_export(&mut Rng::with_seed(seed));
        let (inspection, from_pipe) = (on_file(&["inspect"], &text), piped(&["inspect"], &text));
        let fact = |label: &str| inspection.out.lines().find_map(|line| line.strip_prefix(label)).map(str::trim);
        assert_eq!(fact("rows"), Some(&*rows.to_string()), "seed {seed}: {inspection:?}\n{text}");
        assert_eq!(
            inspection.out.lines().take(5).collect::<Vec<_>>(),
            from_pipe.out.lines().take(5).collect::<Vec<_>>()
        );
        let whole = format!("begin {}  end {}\n", fact("first").unwrap(), fact("last").unwrap());
        let named = if text.contains("level") { "known(level) && known(p)" } else { "true" };
        for pattern in ["true", named, "known($1)", "known($2) && known($3)", &format!("${place} < 2")] {
            let outcome = on_file(&["match", "--report=spans", pattern], &text);
            assert_eq!(outcome.out, whole, "seed {seed}, {pattern}: {}\n{text}", outcome.err);
        }
    }
}

#[test]
fn a_header_that_changes_is_never_passed_over() {
    let log = |second: &str| format!("#Fields: time a b\n0 1 0\n1 1 0\n#Fields: {second}\n2 1 0\n3 1 0\n");
    gives("a", log("time a b"), "0,3", "");
    search("--bad skip a", log("time b a")).fails(&["line 4", "a new header"]);
    search("--bad skip a", "t,a,b\n0,1,0\n1,1,0\nt,b,a\n2,1,0\n").fails(&["line 4", "a new header"]);
}

#[test]
fn a_long_heading_is_weighed_against_all_the_rows() {
    let rows = |count: usize| (0..count).map(|time| format!("{time},9\n")).collect::<String>();
    let two_tables = format!("time,y\n{}time,x\n{}", rows(1000), rows(60));
    on_file(&["match", "x > 5"], two_tables).fails(&["60 rows", "look like another"]);
    let prose = (0..700).map(|line| format!("{}remark {line}\n", "a, b ".repeat(line % 7))).collect::<String>();
    gives("'x > 5'", format!("{prose}time,x\n{}", rows(900)), "0,899", "");
}

#[test]
fn a_byte_is_no_name_and_a_setting_is_no_row() {
    gives("--rate 1 '$3 > 5'", "1,FF,8\n2,00,1\n3,7E,0\n4,00,9\n", "0,1 3,4", "");
    let titled = "Logger report\n1700000000\t1\t0\n1700000001\t2\t8\n1700000002\t3\t0\n1700000003\t4\t0\n";
    assert_eq!(search("'$3 > 5'", titled).out, "1700000001,1700000002");
    let log = "Date 2024-03-01\n2024-03-15 10:00:00 go\n2024-03-15 10:00:01 stop\n2024-03-15 10:00:02 stop\n";
    assert_eq!(search("'$3 == \"go\"'", log).out, "2024-03-15T10:00:00,2024-03-15T10:00:01");
}

#[test]
fn a_time_with_another_likely_reading_is_told() {
    gives("'$2 =~ \"E\"'", "10:00:00,123 E a\n10:00:01,500 I b\n", "10:00:00,10:00:01", "--separator space");
    let workouts = "Date,Cal,Time\n2024-03-07 07:00:00,9,00:50:10\n2024-03-06 08:00:00,1,01:01:10\n";
    gives("'Cal > 5'", workouts, "00:50:10,01:01:10", "--time Date");
    let by_month = "t,month,x\n5,Feb,1\n6,Feb,1\n7,Feb,1\n1,Jan,1\n2,Jan,1\n3,Jan,1\n";
    search("x", by_month).fails(&["--by month", "--late sort instead"]);
    gives("--rows --empty hold x", "t,x\n0,1\n1,\n", "0,0", "hold(x)");
    let hours = "t,x\n2024/02/28 23:00,0\n2024/02/28 24:00,1\n2024/02/29 01:00,0\n";
    gives("--time-format '%Y/%m/%d %H:%M' x", hours, "2024-02-29T00:00:00,2024-02-29T01:00:00", "");
    let hour_first = "t,x\n23h00 24.03.24,0\n24h00 24.03.24,1\n01h00 25.03.24,0\n";
    gives("--time-format '%Hh%M %d.%m.%y' x", hour_first, "2024-03-25T00:00:00,2024-03-25T01:00:00", "");
}
