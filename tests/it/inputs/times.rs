//! Units, formats and zones of times, and guesses that the rows refute.

use super::{gives, search, words};
use crate::run::{Folder, piped};

#[test]
fn times_since_1970_have_the_unit_of_their_size() {
    for (zeros, name) in [("000", "milliseconds"), ("000000", "microseconds"), ("000000000", "nanoseconds")] {
        let input = format!("time,p\n1700000000{zeros},1\n1700000003{zeros},0\n");
        let span = format!("1700000000{zeros},1700000003{zeros}");
        gives("p%[3s,3s]", &input, &span, name);
        gives("p%[4s,inf)", &input, "", name);
        gives("p", &input, &span, "");
        gives("--time-unit s p%[4s,inf)", &input, &span, "");
    }
    // A simulation that has run for 1700 seconds.
    gives("p%[3ns,3ns]", "time_ns,p\n1700000000000,1\n1700000000003,0\n", "1700000000000,1700000000003", "");
}

#[test]
fn a_saved_state_keeps_its_reading() {
    let resume = |options: &str, parts: [&str; 2]| {
        let folder = Folder::new();
        let words = words(&format!("match --report=spans --state {} {options}", folder.path("state")));
        parts.map(|part| piped(&words.iter().map(String::as_str).collect::<Vec<_>>(), part).ok()).concat()
    };
    // The second part, by itself, would be taken for milliseconds since 1970.
    let spans = resume("p%[2s,2s]", ["t,p\n946684799999,1\n", "t,p\n946684800001,0\n946684800009,0\n"]);
    assert_eq!(spans, "begin 946684799999  end 946684800001\n");
    let spans = resume("p", ["t,p\nDec 31 23:00:00,1\n", "t,p\nJan  1 01:00:00,0\nJan  1 02:00:00,0\n"]);
    assert_eq!(spans, "begin 1970-12-31T23:00:00  end 1971-01-01T01:00:00\n");
    let spans = resume("p", ["t,p\n31/01/2024,1\n", "t,p\n01/02/2024,0\n02/02/2024,0\n"]);
    assert_eq!(spans, "begin 2024-01-31T00:00:00  end 2024-02-01T00:00:00\n");
    let spans =
        resume("--zone Europe/Paris p", ["t,p\n2023-10-29 02:40,1\n", "t,p\n2023-10-29 02:10,0\n2023-10-29 02:50,0\n"]);
    assert_eq!(spans, "begin 2023-10-29T02:40:00+02:00  end 2023-10-29T02:10:00+01:00\n");
}

#[test]
fn a_leap_second_is_the_start_of_the_next_minute() {
    let input = "t,p\n2015-06-30T23:59:59Z,1\n2015-06-30T23:59:60.5Z,0\n2015-07-01T00:00:00.25Z,0\n";
    gives("p", input, "2015-06-30T23:59:59Z,2015-07-01T00:00:00Z", "");
    gives("--time-format %FT%T%.f%Z p", input, "2015-06-30T23:59:59Z,2015-07-01T00:00:00Z", "");
}

#[test]
fn times_with_no_year_roll_over() {
    let input = "time,p\nDec 31 23:59:00,1\nJan  1 00:01:00,0\n";
    gives("p%[2min,2min]", input, "1970-12-31T23:59:00,1971-01-01T00:01:00", "--year");
    gives(
        "--year 2023 $5",
        "Mar  5 10:00:00 a 1\nMar  6 09:00:00 a 0\n",
        "2023-03-05T10:00:00,2023-03-06T09:00:00",
        "as the time",
    );
    gives("--year 2023 p", input, "2023-12-31T23:59:00,2024-01-01T00:01:00", "");
    gives("--year 2023 --time-format '%b %e %T' p", input, "2023-12-31T23:59:00,2024-01-01T00:01:00", "");
}

#[test]
fn a_format_takes_every_field() {
    for (format, text, time) in [
        ("%s%.f", "-1.25", "1969-12-31T23:59:58.75Z"),
        ("%s.%3f", "86400.125", "1970-01-02T00:00:00.125Z"),
        ("%G-W%V-%u", "2020-W53-5", "2021-01-01T00:00:00"),
        ("%G-W%V", "2021-W01", "2021-01-04T00:00:00"),
        ("%Y-%j %R", "2024-060 01:02", "2024-02-29T01:02:00"),
        ("%Y %U %a", "2024 01 Sun", "2024-01-07T00:00:00"),
        ("%Y %W %w", "2024 02 3", "2024-01-10T00:00:00"),
        ("%Y-%m", "2024-03", "2024-03-01T00:00:00"),
        ("%YQ%q", "2024Q3", "2024-07-01T00:00:00"),
        ("%c", "Sun Jul 14 17:31:59 2024", "2024-07-14T17:31:59"),
        ("%x %r", "07/14/24 05:31:59 PM", "2024-07-14T17:31:59"),
        ("%D %l:%M%P", "07/14/24 12:30am", "2024-07-14T00:30:00"),
        ("%F %X %Q", "2024-07-14 12:00:00 Asia/Tokyo", "2024-07-14T03:00:00Z"),
        ("%F %T %:z", "2024-07-14 12:00:00 -03:30", "2024-07-14T15:30:00Z"),
        ("%y%m%d %H%M%S", "240714 93005", "2024-07-14T09:30:05"),
    ] {
        let end = "2030-01-01T00:00:00".to_owned() + if time.ends_with('Z') { "Z" } else { "" };
        gives(
            &format!("--time-format='{format}' --until {end} p"),
            format!("time,p\n{text},1\n"),
            &format!("{time},{end}"),
            "",
        );
    }
    search("--time-format '%F %T %Z' p", "time,p\n2024-07-14 12:00:00 CST,1\n").fails(&["CST", "--zone"]);
}

#[test]
fn the_order_of_the_rows_settles_the_repeated_hour() {
    let rows = |times: &[(&str, u8)]| {
        times.iter().fold("t,p\n".to_owned(), |text, (time, p)| text + &format!("2024-11-03 {time},{p}\n"))
    };
    let (zone, span) =
        ("--zone America/New_York", |begin, end| format!("2024-11-03T{begin}:00-04:00,2024-11-03T{end}:00-05:00"));
    let mut quarters = [("00:45", 0), ("01:15", 0), ("01:45", 1), ("01:15", 0), ("01:45", 0), ("02:15", 0)];
    gives(&format!("{zone} p%[30min,30min]"), rows(&quarters), &span("01:45", "01:15"), "");
    quarters.reverse();
    gives(
        &format!("{zone} --late sort p"),
        rows(&[&[("02:45", 0)], &quarters[..]].concat()),
        &span("01:45", "01:15"),
        "",
    );
    gives(
        &format!("{zone} p%[1h,1h]"),
        rows(&[("00:00", 0), ("01:00", 1), ("01:00", 0), ("02:00", 0)]),
        &span("01:00", "01:00"),
        "",
    );
    let keyed = "t,k,p\n2024-11-03 01:40,a,1\n2024-11-03 01:40,b,0\n2024-11-03 01:10,a,0\n2024-11-03 01:10,b,0\n";
    gives(&format!("{zone} --by k p"), keyed, &format!("a,{}", span("01:40", "01:10")), "");
}

#[test]
fn a_zone_is_checked_and_needs_no_database_of_the_system() {
    search("--zone Europe/Paris p", "t,p\n2024-03-31 01:30,1\n2024-03-31 02:30,0\n").fails(&["line 3", "skipped"]);
    search("--zone Mars/Olympus p", "t,p\n").fails(&["Mars/Olympus"]);
    search("--zone UTC p", "t,p\n0,1\n").fails(&["--zone"]);
    gives(
        "--zone Asia/Kolkata p",
        "t,p\n1700000000,1\n1700000001,0\n",
        "2023-11-15T03:43:20+05:30,2023-11-15T03:43:21+05:30",
        "",
    );
    let folder = Folder::new();
    std::fs::write(folder.path("log"), "t,p\n2024-07-01 12:00,1\n2024-07-01 13:00,1\n").unwrap();
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_sigrep"));
    let output = command
        .args(["match", "--report=alerts", "--zone=Europe/Oslo", "p", &folder.path("log")])
        .env("TZDIR", folder.path(""))
        .output();
    assert_eq!(output.unwrap().stdout, b"2024-07-01T12:00:00+02:00\n");
}

#[test]
fn times_may_be_in_several_columns_in_brackets_or_with_units() {
    gives(
        "--time y,m,d --time-format '%Y %m %d' p",
        "p,d,m,y\n1,30,4,2020\n0,1,5,2020\n",
        "2020-04-30T00:00:00,2020-05-01T00:00:00",
        "",
    );
    gives("p", "time p\n[1.5] 1\n[2.5] 0\n", "1.5,2.5", "");
    gives("p%[1s,1s]", "time,p\n500 ms,1\n1.5 s,0\n", "500,1500", "");
}

#[test]
fn a_guess_that_the_rows_refute_is_not_kept_quiet() {
    search("p", "gain,p\n5,0\n5,1\n5,0\n").fails(&["'gain'", "never moves", "--rate"]);
    search("p", "q,p\n0,0\n0,1\n1,1\n1,0\n").fails(&["'q'", "only 0 and 1", "--rate"]);
    search("p", "level,count,p\n9,0,1\n4,1,0\n").fails(&["may not be the time", "--time count"]);
    gives("--time gain p", "gain,p\n5,1\n5,1\n5,1\n", "", "the last row");
}

#[test]
fn a_slightly_late_row_stays_in_its_pass_of_the_repeated_hour() {
    let rows = |times: [&str; 5]| {
        let lines = times.iter().zip([1, 1, 1, 0, 0]).map(|(time, p)| format!("2024-10-27 {time},{p}\n"));
        format!("t,p\n{}", lines.collect::<String>())
    };
    let first_pass = rows(["02:10:00", "02:10:02", "02:10:01", "02:11:00", "02:12:00"]);
    let span = "2024-10-27T02:10:00+02:00,2024-10-27T02:11:00+02:00";
    gives("--zone Europe/Paris --lateness 5s p", &first_pass, span, "");
    gives("--zone Europe/Paris --late sort p", &first_pass, span, "");
    gives("--zone Europe/Paris --late skip p", &first_pass, span, "1 late row");
    search("--zone Europe/Paris p", &first_pass).fails(&["line 4", "time goes back"]);
    let across = rows(["02:59:58", "02:00:01", "02:59:59", "02:00:05", "02:01:00"]);
    gives("--zone Europe/Paris --lateness 5s p", across, "2024-10-27T02:59:58+02:00,2024-10-27T02:00:05+01:00", "");
}

#[test]
fn a_key_that_follows_another_starts_its_year_again() {
    let table = |rows: &[&str]| {
        rows.iter().fold("time,k,p\n".to_owned(), |table, row| table + &row.replacen(',', " 00:00:00,", 1) + "\n")
    };
    let spans =
        |begin: &str, end: &str| ["A", "B"].map(|key| format!("{key},{begin}T00:00:00,{end}T00:00:00")).join(" ");
    let year = ["Jan 1,A,1", "Jun 1,A,0", "Dec 1,A,0", "Jan 1,B,1", "Jun 1,B,0", "Dec 1,B,0"];
    gives("--year 2023 --by k p", table(&year), &spans("2023-01-01", "2023-06-01"), "taken to be in 2023");
    let winter = ["Nov 1,A,1", "Feb 1,A,0", "Mar 1,A,0", "Nov 1,B,1", "Feb 1,B,0", "Mar 1,B,0"];
    gives("--year 2023 --by k p", table(&winter), &spans("2023-11-01", "2024-02-01"), "taken to be in 2023");
    let three =
        ["Jan 1,C,0", "Jun 1,C,0", "Oct 1,C,0", "Dec 20,C,0", "Nov 1,D,0", "Dec 20,D,0", "Jan 1,A,1", "Jun 1,A,0"];
    gives("--year 2023 --by k p", table(&three), "A,2023-01-01T00:00:00,2023-06-01T00:00:00", "taken to be in 2023");
    let back = ["Jan 2,A,0", "Jun 1,A,0", "Oct 1,A,0", "Dec 20,A,0", "Jan 3,B,0", "Jan 4,A,1", "Jan 5,A,0"];
    gives("--year 2023 --by k p", table(&back), "A,2024-01-04T00:00:00,2024-01-05T00:00:00", "taken to be in 2023");
    let in_turn = ["Dec 31,A,0", "Dec 31,B,0", "Jan 1,A,1", "Jan 1,B,1", "Jan 2,A,0", "Jan 2,B,0"];
    gives("--year 2023 --by k p", table(&in_turn), &spans("2024-01-01", "2024-01-02"), "");
}

#[test]
fn the_advice_for_during_on_small_numbers_works() {
    let (pattern, table) = ("'p && during(\"Thu\")'", "t,p\n0,1\n5,0\n");
    search(pattern, table).fails(&["--zone UTC"]);
    gives(&format!("--zone UTC {pattern}"), table, "1970-01-01T00:00:00Z,1970-01-01T00:00:05Z", "");
    search(&format!("--rate 1Hz {pattern}"), table).fails(&["--stamp"]);
}

#[test]
fn lateness_does_not_fold_rows_that_are_in_order_into_one_pass() {
    let rows =
        |rows: &str| rows.split(' ').fold("t,p\n".to_owned(), |table, row| table + &format!("2024-10-27 {row}\n"));
    let ordered = rows("01:50,0 02:20,0 02:50,0 02:59,0 02:00,0 02:30,1 02:40,0 03:00,0 05:30,0");
    gives("--zone Europe/Paris --lateness 1h p", ordered, "2024-10-27T02:30:00+01:00,2024-10-27T02:40:00+01:00", "");
    let sparse = rows("02:00:00,0 02:20:00,0 02:19:59,0 02:30:00,1 02:40:00,0 02:50:00,0");
    gives("--zone Europe/Paris --late skip p", sparse, "2024-10-27T02:30:00+02:00,2024-10-27T02:40:00+02:00", "1 late");
}

#[test]
fn a_clock_is_read_in_any_spelling_with_or_without_leading_zeros() {
    let mut rng = fastrand::Rng::with_seed(1);
    let times: Vec<u32> = (0..3000).scan(0, |now, _| Some(std::mem::replace(now, *now + rng.u32(1..400)))).collect();
    let spans = |format: &str, pads: [bool; 4]| {
        let row = |(index, time): (usize, &u32)| {
            let fields =
                [("%d", 1 + time / 86_400), ("%H", time / 3600 % 24), ("%M", time / 60 % 60), ("%S", time % 60)];
            let mut cell = format.replace("%Y", "2024").replace("%m", "10");
            for ((field, number), is_padded) in fields.into_iter().zip(pads) {
                cell = cell.replace(field, &format!("{number:00$}", 1 + usize::from(is_padded)));
            }
            format!("{cell},{}\n", index % 2)
        };
        let table = "time,p\n".to_owned() + &times.iter().enumerate().map(row).collect::<String>();
        crate::run::piped(&["match", "--report=spans", "--time-format", format, "p"], table).ok()
    };
    let expected = spans("%Y-%m-%dT%H:%M:%S", [true; 4]);
    assert_eq!(expected.lines().count(), 1499);
    for format in
        ["%Y-%m-%d %H.%M.%S", "%H.%M.%S %d.%m.%Y", "%d/%m/%Y %H:%M:%S", "%Y %m %d %Hh%Mm%Ss", "%S:%M:%H %Y/%m/%d"]
    {
        for pads in (0..16).map(|bits| [0, 1, 2, 3].map(|bit| bits >> bit & 1 == 1)) {
            assert!(spans(format, pads) == expected, "{format} {pads:?}");
        }
    }
}

#[test]
fn what_is_printed_can_be_read_again() {
    let span = "1890-01-01T00:00:00+00:09:21,1890-01-02T00:00:00+00:09:21";
    gives("--zone Europe/Paris p", "t,p\n1890-01-01,1\n1890-01-02,0\n", span, "");
    gives("--zone Europe/Paris p", format!("t,p\n{},0\n", span.replace(',', ",1\n")), span, "");
    let span = "-000044-03-15T12:00:00,0001-01-01T00:00:00";
    gives("p", format!("t,p\n{},0\n", span.replace(',', ",1\n")), span, "");
}

#[test]
fn a_time_may_be_a_month_an_interval_or_have_its_zone_beside_it() {
    gives("p", "t,p\n2024-01,1\n2024-02,0\n", "2024-01-01T00:00:00,2024-02-01T00:00:00", "");
    gives(
        "p",
        "t,p\n2024-01-01T10:00/PT1H,1\n2024-01-01T11:00/2024-01-01T12:00,0\n",
        "2024-01-01T10:00:00,2024-01-01T11:00:00",
        "",
    );
    gives(
        "p",
        "t,p\n2024-01-01T10:00:00Z[UTC],1\n2024-01-01T11:00:00Z[UTC],0\n",
        "2024-01-01T10:00:00Z,2024-01-01T11:00:00Z",
        "",
    );
    let (options, span) =
        ("--time-format '%F %T %Z' --zone Europe/Paris p", "2024-10-27T02:10:00+02:00,2024-10-27T02:20:00+01:00");
    gives(options, "t,p\n2024-10-27 02:10:00 CEST,1\n2024-10-27 02:20:00 CET,0\n", span, "");
    let span = "2024-09-08T01:00:00-03:00,2024-09-09T00:00:00-03:00";
    gives("--zone America/Santiago p", "t,p\n2024-09-07,0\n2024-09-08,1\n2024-09-09,0\n", span, "");
    search("--zone America/Santiago p", "t,p\n2024-09-07 23:00,0\n2024-09-08 00:00,1\n").fails(&["skipped"]);
}

#[test]
fn a_weekday_in_a_format_counts() {
    let arguments = "--time-format '%a %H:%M' '(p && during(\"Tue\"))%[1h,1h]'";
    gives(arguments, "t,p\nMon 23:00,1\nTue 01:00,0\n", "1970-01-06T00:00:00,1970-01-06T01:00:00", "weekday");
}
