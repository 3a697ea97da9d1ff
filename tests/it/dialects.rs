//! Files as people have them.

use std::io::Write;

use fastrand::Rng;

use crate::oracle::seeds;
use crate::run::{Outcome, entries, on_file, piped, root};

#[test]
fn each_quirk_gives_its_span_or_its_error() {
    let table = std::fs::read_to_string(root().join("tests/dialects/expected.tsv")).unwrap();
    for row in table.lines().skip(1) {
        let [file, options, pattern, expected] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let arguments: Vec<_> = ["match", "--report=spans", "--format=csv", pattern]
            .into_iter()
            .chain(options.split_whitespace())
            .collect();
        for run in [on_file, piped] {
            let outcome = run(&arguments, std::fs::read(root().join("tests/dialects").join(file)).unwrap());
            match expected.strip_prefix("error: ") {
                Some(words) => _ = outcome.fails(&[words]),
                None => assert_eq!(outcome.out, format!("begin,end\n{expected}\n"), "{row}: {}", outcome.err),
            }
        }
    }
    assert!(
        entries("tests/dialects")
            .iter()
            .all(|path| path.ends_with("expected.tsv") || table.contains(path.file_name().unwrap().to_str().unwrap()))
    );
}

#[test]
fn a_guess_at_the_time_column_is_noted() {
    assert!(piped(&["match", "p"], "x,p\n0,1\n1,1\n").err.contains("taking column 'x' as the time"));
    assert_eq!(piped(&["match", "p"], "Time (s),p\n0,1\n1,1\n").err, "");
}

#[test]
fn a_file_is_read_to_its_end_to_tell_day_from_month() {
    let rows: String = (0..40_000)
        .map(|second| format!("01/02/2024 {:02}:{:02}:{:02},0\n", second / 3600, second / 60 % 60, second % 60))
        .collect();
    let found = on_file(&["match", "--report=alerts", "!p"], format!("time,p\n{rows}01/13/2024 00:00:00,0\n"));
    assert_eq!(found.ok(), "2024-01-02T00:00:00\n");
}

/// Rows of a time in milliseconds, a Boolean, a number in hundredths, and a word; each may be empty.
pub type Row = (i64, Option<bool>, Option<i64>, Option<&'static str>);

/// Writes `rows` in a dialect that `rng` picks.
pub fn write(rows: &[Row], calendar: bool, rng: &mut Rng) -> Vec<u8> {
    let mut pick = |count: usize| rng.usize(..count);
    let (separator, ending) = ([",", ";", "\t", "|"][pick(4)], ["\n", "\r\n", "\r"][pick(3)]);
    let (point, quote, pad) = ([".", ","][pick(2)], pick(3) == 0, ["", "", " "][pick(3)]);
    let (words, time_style, number_style) = ([["0", "1"], ["false", "TRUE"], ["Off", "On"]][pick(3)], pick(4), pick(3));
    let (order, trailing, index) = ([[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]][pick(3)], pick(4) == 0, pick(4) == 0);
    let line = |first: String, cells: [String; 4]| {
        let cell = |text: &String| {
            if quote || text.contains(separator) {
                format!("{pad}\"{text}\"{pad}")
            } else {
                format!("{pad}{text}{pad}")
            }
        };
        let cells = index.then_some(&first).into_iter().chain(order.map(|at| &cells[at])).map(cell);
        cells.chain(trailing.then(String::new)).collect::<Vec<_>>().join(separator) + ending
    };
    let mut text = ["", "Test rig 7, second run\n\n", "# exported\n"][pick(3)].replace('\n', ending);
    text += &line(String::new(), [["time", "Timestamp"][pick(2)], "p", "x", "mode"].map(String::from));
    for (number, (time, p, x, mode)) in rows.iter().enumerate() {
        let (clock, fraction) =
            (format!("{:02}:{:02}", time / 60_000, time / 1000 % 60), format!("{:03}", time % 1000));
        let time = match (calendar, time_style) {
            (true, 0) => format!("25 Dec 2024 2:{clock}.{fraction} PM"),
            (true, 1) => format!("25.12.2024 14:{clock},{fraction}"),
            (true, _) => format!("2024-12-25T14:{clock}.{fraction}"),
            (false, 0) => format!("{time}e-3"),
            (false, 1) => format!("{}{point}{fraction}0000000", time / 1000),
            (false, _) => {
                format!("{}{point}{fraction}", time / 1000).trim_end_matches('0').trim_end_matches(point).into()
            }
        };
        let x = x.map_or(String::new(), |x| {
            [format!("{}", x as f64 / 100.0), format!("{:+.2}", x as f64 / 100.0), format!("{x}E-2")][number_style]
                .replace('.', point)
        });
        text += &line(
            number.to_string(),
            [time, p.map_or("", |p| words[usize::from(p)]).into(), x, mode.unwrap_or("").into()],
        );
        text += &[String::new(), ending.into(), format!("# a note{ending}")][pick(60).saturating_sub(57)];
    }
    let bytes: Vec<u8> = match pick(5) {
        0 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        1 => format!("\u{feff}{text}").into(),
        2 => text.chars().map(|c| c as u8).collect(),
        _ => text.trim_end_matches(ending).into(),
    };
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    if pick(5) == 0 { gzip.write_all(&bytes).and_then(|()| gzip.finish()).unwrap() } else { bytes }
}

/// Plain rows take the fast path and the others do not, so this also holds the two to each other.
#[test]
fn one_signal_in_random_dialects_has_one_match_set() {
    const PATTERN: &str = r#"(p && -1.5 < x <= 2.25 || mode == "prêt")%[0.2,inf)"#;
    for seed in seeds(250) {
        let (rng, calendar, mut time) = (&mut Rng::with_seed(seed), seed % 2 == 0, 0);
        let mut row = || {
            time += [0, 1, 50, 250, 1000][rng.usize(..5)];
            let [p, x, mode] = [(); 3].map(|()| rng.u8(..4) > 0);
            (
                time,
                p.then(|| rng.bool()),
                x.then(|| 25 * rng.i64(-10..12)),
                mode.then(|| ["idle", "prêt", "a b", "idle"][rng.usize(..4)]),
            )
        };
        let rows: Vec<Row> = (0..300).map(|_| row()).collect();

        let (mut spans, mut held) = (Vec::<(i64, i64)>::new(), (None, None, None));
        for pair in rows.windows(2) {
            let ((start, p, x, mode), end) = (pair[0], pair[1].0);
            held = (p.or(held.0), x.or(held.1), mode.or(held.2));
            if start < end
                && (held.0 == Some(true) && held.1.is_some_and(|x| -150 < x && x <= 225) || held.2 == Some("prêt"))
            {
                let begin = spans.pop_if(|(_, last)| *last == start).map_or(start, |(begin, _)| begin);
                spans.push((begin, end));
            }
        }
        let show = |time: i64| {
            let fraction = format!(".{:03}", time % 1000);
            let whole = if calendar {
                format!("2024-12-25T14:{:02}:{:02}", time / 60_000, time / 1000 % 60)
            } else {
                (time / 1000).to_string()
            };
            whole + fraction.trim_end_matches('0').trim_end_matches('.')
        };
        let expected: String = spans
            .iter()
            .filter(|(begin, end)| end - begin >= 200)
            .map(|(begin, end)| format!("begin {}  end {}\n", show(*begin), show(*end)))
            .collect();
        let input = write(&rows, calendar, rng);
        let outcome = [on_file, piped][rng.usize(..2)](&["match", "--report=spans", PATTERN], &input);
        assert_eq!(outcome.out, expected, "seed {seed}: {}{}", outcome.err, String::from_utf8_lossy(&input[..300]));
    }
}

/// A cell that leaves its row to the general reader.
const UNUSUAL: &str = r#""a""b""#;

/// Asserts that the `fast` and the `general` run of each seed agree, and that at least one in `share` has findings. Two
/// runs that only ever failed alike would show nothing.
fn compare_ways(count: u64, share: usize, both: impl Fn(u64) -> [Outcome; 2]) {
    let with_findings = seeds(count).filter(|seed| {
        let [fast, general] = both(*seed);
        assert_eq!(fast, general, "seed {seed}");
        fast.status == 0
    });
    let with_findings = with_findings.count();
    assert!(with_findings * share >= seeds(count).count(), "only {with_findings} runs had findings and no error");
}

#[test]
fn the_fast_path_reads_quotes_and_padding_as_the_general_reader_does() {
    compare_ways(300, 2, |seed| {
        let rng = &mut Rng::with_seed(seed);
        let (separator, ending) = ([",", ";", "\t"][rng.usize(..3)], ["\n", "\r\n"][rng.usize(..2)]);
        let (plain, rare) = (["@", "\"@\"", " @", "@  ", "\" @ \""], [" \"@\"", "\"@\" ", "\"@\n\"", "\t@", "\"\""]);
        let broken = ["\"@", "@\"", "\"@\"1", "1\"@\"", "\"@\"\"\"", "@\u{0}5", "\"@,5\"", "\"@\"\"@\""];
        let usual = [(); 4].map(|()| plain[rng.usize(..5)]);
        let mut row = |time: usize| {
            let text = ["a", "b", "a,b;c", "", &"n".repeat(rng.usize(..70))][rng.usize(..5)].to_owned();
            let cells = [time.to_string(), ["k", "l"][rng.usize(..2)].into(), rng.u8(..3).to_string(), text];
            let dress = |(column, cell): (usize, &String)| match rng.u16(..600) {
                0 => broken[rng.usize(..8)].replace('@', cell),
                _ if cell.contains(',') => format!("\"{cell}\""),
                1..10 if column > 1 && separator != "\t" => rare[rng.usize(..5)].replace('@', cell),
                10..100 => plain[rng.usize(..5)].replace('@', cell),
                _ => usual[column].replace('@', cell),
            };
            cells.iter().enumerate().map(dress).collect::<Vec<_>>().join(separator)
        };
        let rows: Vec<_> = (0..100).map(&mut row).collect();
        let run = |note: &str| {
            let lines = rows.iter().map(|row| format!("{note}{separator}{row}{ending}"));
            let header = ["note", "time", "k", "x", "y\n"].join(separator);
            let by = if seed % 3 == 0 { "--by=k" } else { "--time=time" };
            piped(&["match", by, "x > 1 ; y == \"a\" || y == \"a,b;c\""], header + &lines.collect::<String>())
        };
        // A quote that is left open ends at the next, so both notes have some.
        [run(r#""ab""#), run(UNUSUAL)]
    });
}

#[test]
fn the_fast_path_reads_odd_numbers_as_the_general_reader_does() {
    const PIECES: [&str; 16] =
        ["0", "1", "5", "9", "00", "999", "9007199254740993", ".", ".", "-", "e", "e-", "E+", "+", " ", "x"];
    compare_ways(300, 4, |seed| {
        let rng = &mut Rng::with_seed(seed);
        let mut cell = || {
            (0..rng.usize(1..5)).map(|_| PIECES[rng.usize(..if seed % 2 == 0 { 8 } else { 16 })]).collect::<String>()
        };
        let mut rows: Vec<_> = (0..40)
            .map(|time| (time.to_string(), cell()))
            .filter(|(_, x)| x.trim().parse::<f64>().is_ok_and(|x| x.abs() < 1e99))
            .collect();
        rows.extend([(format!("99{}", cell()), cell()), ("1e99".into(), "1".into())]);
        let table = |note: &str| {
            rows.iter()
                .fold(String::from("time,x,note\n-1,1,\n"), |text, (time, x)| text + &format!("{time},{x},{note}\n"))
        };
        let run = |note| {
            piped(
                &["match", "--report=spans", "-e", "x > 9007199254740992", "-e", "0.5 <= x < 99.9", "-e", "x"],
                table(note),
            )
        };
        [run("a"), run(UNUSUAL)]
    });
}

#[test]
fn the_fast_path_takes_keys_and_gaps_as_the_general_reader_does() {
    const OPTIONS: [&str; 6] = [
        "--by=k --late=skip",
        "--by=k --max-keys=4",
        "--by=k --forget-after=1 --unique-times --late=skip",
        "--by=k --duration=time",
        "--by=k --max-gap=0.5 --late=skip",
        "--max-gap=0.2 --late=skip",
    ];
    compare_ways(60, 2, |seed| {
        let (rng, mut tenths) = (&mut Rng::with_seed(seed), 10);
        let mut row = |_| {
            tenths += if rng.u8(..40) == 0 { -3 } else { rng.i32(0..4) };
            let key = if rng.u8(..20) == 0 { [" a", "b ", "é", "a é b"] } else { ["a", "b", "c", "a"] };
            let [key, x, y] = [key, ["", "0", "1.5", "NaN"], ["", "", "on", "off"]].map(|some| some[rng.usize(..4)]);
            format!("{}.{}00,{key},{x},{y}", tenths / 10, tenths.abs() % 10)
        };
        let rows: Vec<_> = (0..150).map(&mut row).collect();
        let options = OPTIONS[seed as usize % OPTIONS.len()].split(' ');
        let arguments: Vec<_> = ["match", "x > 1 ; y || !x"].into_iter().chain(options).collect();
        let run = |note: &str| {
            piped(&arguments, rows.iter().fold("time,k,x,y,note\n".to_owned(), |all, row| all + row + note))
        };
        [run(",a\n"), run(&format!(",{UNUSUAL}\n"))]
    });
}

#[test]
fn a_repeated_header_is_no_sample_even_if_it_reads_as_one() {
    let joined = "x,y\n1,1\n1,1\n1,1\nx,y\n1,1\n1,1\n";
    assert_eq!(piped(&["match", "--rate=1Hz", "--report=spans", "x"], joined).ok(), "begin 0  end 5\n");
}
