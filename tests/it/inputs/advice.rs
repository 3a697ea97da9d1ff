//! What a message says to type must work when it is pasted.

use super::{search, words};

/// The options in `message` from `option` on, as far as they stand in a row.
fn advice(message: &str, option: &str) -> String {
    let rest = &message[message.rfind(&format!(" {option} ")).unwrap_or_else(|| panic!("no {option} in {message}"))..];
    let words = words(rest.lines().next().unwrap());
    let pairs = words.chunks_exact(2).take_while(|pair| pair[0].starts_with("--"));
    pairs.map(|pair| format!("{} '{}' ", pair[0], pair[1].trim_end_matches([',', ';']))).collect()
}

#[test]
fn each_piece_of_advice_mends_its_input() {
    for (pattern, input, option, spans) in [
        ("p%[12h,inf)", "time,p\n45000.25,1\n45000.75,0\n", "--time-unit", "45000.25,45000.75"),
        (
            "p%[1s,1s]",
            "time,p\n1700000000000.5,1\n1700000001000.5,0\n",
            "--time-unit",
            "1700000000000.5,1700000001000.5",
        ),
        ("p%[2s,2s]", "t,clock,p\n0,2024-01-01 10:00:00,1\n2000,2024-01-01 10:00:02,0\n", "--time-unit", "0,2000"),
        (
            "p%[1h,1h]",
            "t,clock,p\n7,2024-01-01 10:00,1\n9,2024-01-01 11:00,0\n",
            "--time",
            "2024-01-01T10:00:00,2024-01-01T11:00:00",
        ),
        ("p%[1d,1d]", "date,p\n20240131,1\n20240201,0\n", "--time-format", "2024-01-31T00:00:00,2024-02-01T00:00:00"),
        (
            "p%[1s,1s]",
            "t,p\n20240131235959,1\n20240201000000,0\n",
            "--time-format",
            "2024-01-31T23:59:59,2024-02-01T00:00:00",
        ),
        (
            "p%[1s,1s]",
            "date,time,p\n20240131,95959,1\n20240131,100000,0\n",
            "--time",
            "2024-01-31T09:59:59,2024-01-31T10:00:00",
        ),
        (
            "p",
            "t,p\n1/2/2024 3:04:05.5 PM,1\n1/2/2024 3:04:06 PM,0\n",
            "--time-format",
            "2024-01-02T15:04:05.5,2024-01-02T15:04:06",
        ),
        (
            "p",
            "t,p\n03-17 16:13:38.811,1\n03-17 16:13:39.000,0\n",
            "--time-format",
            "1970-03-17T16:13:38.811,1970-03-17T16:13:39",
        ),
        ("p", "t,p\nFeb 28 10:00:00,1\nFeb 29 10:00:00,0\n", "--year", "1972-02-28T10:00:00,1972-02-29T10:00:00"),
        (
            "p",
            "t,p\n2024-10-27 02:50,1\n2024-10-27 02:10,0\n",
            "--zone",
            "2024-10-27T02:50:00+02:00,2024-10-27T02:10:00+01:00",
        ),
        ("p", "Year,Month,Day,p\n2021,1,31,1\n2021,2,1,0\n", "--time", "2021-01-31T00:00:00,2021-02-01T00:00:00"),
        ("p%[30s,30s]", "t,p\n101550,1\n101620,0\n", "--time-format", "10:15:50,10:16:20"),
        (
            "p%[1s,1s]",
            "t,p\n133500000000000000,1\n133500000010000000,0\n",
            "--time-unit",
            "133500000000000000,133500000010000000",
        ),
        ("p", "t,p\n20240101T1000,1\n20240101T1100,0\n", "--time-format", "2024-01-01T10:00:00,2024-01-01T11:00:00"),
        (
            "p",
            "t,p\n2024-01-01_10-00-00,1\n2024-01-01_11-00-00,0\n",
            "--time-format",
            "2024-01-01T10:00:00,2024-01-01T11:00:00",
        ),
        ("p", "t,p\n10:00:00:250,1\n10:00:01:500,0\n", "--time-format", "10:00:00.25,10:00:01.5"),
        ("p", "t,p\n00:01.5,1\n01:03.5,0\n", "--time-format", "00:00:01.5,00:01:03.5"),
        ("p", "t,p\n5,0\n2,1\n", "--late", ""),
        ("p", "gain,p\n5,0\n5,1\n5,0\n", "--rate", "1,2"),
        ("p", "time_limit,run count,p\n9,0,1\n9,4,0\n9,5,0\n", "--time", "0,4"),
        ("'Oil > 3'", "t;the tag;quality;value\n0;Oil;192;5\n2;Oil;192;1\n", "--pivot", "0,2"),
        ("'x > 3'", "t,x\n0,5\n2,Bad Input\n3,1\n", "--missing", "0,2"),
        ("'x > 3'", "t,x\n0,5\n1,2,3\n3,1\n", "--bad", "0,3"),
        ("'x > 1000'", "t\tx\n0\t1,234\n3\t1\n", "--decimal", ""),
        ("x", "k,time,x\na,0,1\na,1,0\nb,0,0\nb,1,0\n", "--by", "a,0,1"),
        ("x", "DEV_COL,time,x\na,0,1\na,1,0\nb,0,0\nb,1,0\n", "--by", "a,0,1"),
        ("p", "p,Timestamp\n0,\n1,\n0,\n", "--rate", "1,2"),
        ("<:p:>%[0.1,0.1]", "t,p\n0.2,0\n0.30000000000000004,1\n0.4,0\n0.5,0\n", "--round-time", "0.3,0.4"),
        (
            "$4",
            "7 20190131 2355 1\n7 20190201 0000 0\n7 20190201 0005 0\n",
            "--time",
            "2019-01-31T23:55:00,2019-02-01T00:00:00",
        ),
        (
            "p",
            "#YY MM DD hh mm p\n2022 11 03 23 50 1\n2022 11 04 00 20 0\n",
            "--time",
            "2022-11-03T23:50:00,2022-11-04T00:20:00",
        ),
        ("p", "t,p\n20240101T1100,0\n20240101T1000,1\n", "--time-format", "2024-01-01T10:00:00,2024-01-01T11:00:00"),
        (
            "'message =~ \"down\"'",
            "[Sun Dec 04 04:47:44 2005] link is down\n[Sun Dec 04 04:48:00 2005] link is up\n",
            "--line-regex",
            "2005-12-04T04:47:44,2005-12-04T04:48:00",
        ),
        (
            "'message =~ \"down\"'",
            "081109 203615 7 link is down\n081109 203700 9 link is up\n",
            "--line-regex",
            "2008-11-09T20:36:15,2008-11-09T20:37:00",
        ),
        ("a%[5ns,5ns]", "$var wire 1 ! a $end $enddefinitions $end #0 1! #5 0!\n", "--time-unit", "0,5"),
    ] {
        let options = advice(&search(pattern, input).err, option);
        assert_eq!(search(&(options.clone() + pattern), input).ok(), spans, "{options} on {input}");
    }
}
