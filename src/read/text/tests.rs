//! The reader's fast ways against its general one, on random tables, JSON and dumps.

use fastrand::Rng;

use super::*;
use crate::pattern::{Number, Value};
use crate::read::input::Input;
use crate::read::source::location::Location;
use crate::search::Query;

/// A table with the columns `time`, `tag`, `x` and `y`, most of whose rows are plain.
fn table(rng: &mut Rng) -> String {
    const ODD_CELLS: [&str; 33] = [
        "",
        "\"\"",
        "\"\"\"\"",
        "\"1\n5\"",
        "\"a\"\"\"\"b \"",
        "\"a\"\"b\"",
        "\"one\r\ntwo\rthree\"",
        "\"a\"b",
        " ",
        "7",
        "-0",
        "+5",
        "1e3",
        "2.5E-2",
        "1e999",
        "0.12345678901234567",
        "9007199254740993",
        "0x1F",
        "on",
        "NaN",
        "inf",
        "é",
        " a ",
        "\"1\"",
        "\" 2 \"",
        "\"a;b,c\"",
        "\"two\nlines\"",
        "\"say \"\"so\"\"\"",
        "1.2.3",
        "1 000",
        ".5",
        "5.",
        "\u{a0}3",
    ];
    let (separator, ending) = ([",", ";", "\t"][rng.usize(..3)], ["\n", "\r\n"][rng.usize(..2)]);
    let point = if separator == ";" && rng.bool() { "," } else { "." };
    let (oddness, time_style, time_is_first) = (rng.u32(20..400), rng.u8(..4), rng.bool());
    let line = |mut cells: Vec<String>| {
        cells.swap(0, usize::from(!time_is_first));
        cells.join(separator) + ending
    };
    let header = line(["time", "tag", "x", "y"].map(String::from).to_vec());
    let mut text = header.clone();
    for row in 0..rng.u32(1..300) {
        let time = match time_style {
            0 => row.to_string(),
            1 => (f64::from(row) / 4.0).to_string().replace('.', point),
            2 => format!("1/{}/2024 {}:{:02}:30 PM", 13 + row / 100, 1 + row / 10 % 10, row % 10),
            _ => format!("2024-01-31 10:{:02}:{:02}", row / 60, row % 60),
        };
        let tag = ["a", "b", "other"][rng.usize(..3)].into();
        let x = format!("{:.*}", rng.usize(1..3), rng.f64() * 200.0 - 100.0).replace('.', point);
        let mut cells = vec![time, tag, x, rng.u8(..2).to_string()];
        for cell in cells.iter_mut().skip(1).filter(|_| row > 0) {
            if rng.u32(..oddness) < 3 {
                *cell = ODD_CELLS[rng.usize(..ODD_CELLS.len())].into();
            }
        }
        text += &line(cells);
        if rng.u32(..oddness) == 0 {
            text += &[ending.into(), header.clone(), format!("# a comment{ending}"), line(vec![String::new(); 4])]
                [rng.usize(..4)];
        }
    }
    text
}

/// Lines of JSON with the same fields as a table, most of which are plain.
fn json_lines(rng: &mut Rng) -> String {
    const ODD_VALUES: [&str; 40] = [
        "null",
        "true",
        "false",
        "tru",
        "NaN",
        "-Infinity",
        "-0",
        "01",
        "1.",
        ".5",
        "-",
        "+1",
        "1e3",
        "2.5E-2",
        "1e",
        "1e999",
        "0.12345678901234567",
        "9007199254740993",
        "1.000000000000000000000000000000000001",
        r#""""#,
        r#"" a""#,
        r#""1.234""#,
        r#""1,5""#,
        r#""7""#,
        r#""on""#,
        r#""é""#,
        "\"\u{a0}3\"",
        r#""a\"b""#,
        r#""\u0061""#,
        r#""\u00""#,
        r#""\x""#,
        "\"\t\"",
        "[]",
        "{ }",
        "[1, 2 ]",
        "[1,]",
        r#"{"z":null}"#,
        r#"{"z":[{"w":1}],"x":3}"#,
        "[}",
        "1 2",
    ];
    let (space, ending, oddness) = (["", " "][rng.usize(..2)], ["\n", "\r\n"][rng.usize(..2)], rng.u32(30..400));
    let mut line = |row: u32| {
        let (x, tag) = (format!("{:.2}", rng.f64() * 200.0 - 100.0), ["\"a\"", "\"b\"", "\"other\""][rng.usize(..3)]);
        let time = (f64::from(row) / 4.0).to_string();
        let mut fields = vec![
            ("time", &*time),
            ("tag", tag),
            ("x", &x),
            ("unused", "5"),
            ("y", ["0", "1"][rng.usize(..2)]),
            ("n", r#"{"z": 1}"#),
        ];
        while row > 0 && rng.u32(..oddness) < 20 {
            let field = rng.usize(..fields.len());
            match rng.u8(..8) {
                0 => fields.swap(0, field),
                1 => fields[field].0 = ["x", "other", r"\u0078", "n.z"][rng.usize(..4)],
                2 if fields.len() > 1 => _ = fields.pop(),
                _ => fields[field].1 = ODD_VALUES[rng.usize(..ODD_VALUES.len())],
            }
        }
        let fields: Vec<_> = fields.iter().map(|(name, value)| format!("\"{name}\":{space}{value}")).collect();
        let end = if rng.u32(..oddness) == 0 { ["", ",}", "}}", " } ", "}\n"][rng.usize(..5)] } else { "}" };
        format!("{{{}{}{ending}", fields.join(&format!(",{space}")), if row > 0 { end } else { "}" })
    };
    (0..200).map(&mut line).collect()
}

fn query_and_input(rng: &mut Rng, path: &std::path::Path, is_json: bool) -> (Query, Input<'static>) {
    let query = |pattern: &str| Query::new(pattern.parse().unwrap());
    match rng.u8(..if is_json { 7 } else { 6 }) {
        6 => (query("`n.z` > 0 && x > 1"), Input::file(path).time("time")),
        0 => (query("x > 1 && y").by("tag"), Input::file(path).time("time")),
        1 => (query("x > 1 && x != 'on' || tag == 'a'"), Input::file(path).time("time")),
        2 => (query("a > 1 || b == 'on'"), Input::file(path).pivot("tag,x")),
        3 => (query("x > y"), Input::file(path).rate("3")),
        4 => (query("a").events(Default::default()), Input::file(path).event_column("tag")),
        _ => (query("x == y"), Input::file(path).duration("y")),
    }
}

/// Each row of a batch as its place, its time, its values and any error. A number may be held as its text.
fn describe(batch: &Batch, lines: &mut Vec<String>) {
    let value = |value: Value<'_>| match value.number() {
        Ok(Some(Number::Int(whole))) if whole.unsigned_abs() < 1 << 53 => format!("{:?}", whole as f64),
        Ok(Some(Number::Float(float))) => format!("{:?}", float.0 + 0.0),
        Ok(Some(number)) => number.to_string(),
        _ => format!("{value:?}"),
    };
    for row in 0..batch.len() {
        let time = (row < batch.times.len()).then(|| batch.times.at(row));
        let values = batch.columns.iter().map(|column| match column.cells[row] {
            crate::batch::Cell::EMPTY if column.empties > 0 => "empty".into(),
            _ => value(column.value(row)),
        });
        let error = batch.unreadable.iter().find(|(at, _)| *at == row).map(|(_, error)| error.to_string());
        let place = batch.locate(Diagnostic::input(""), row, None, 0);
        lines.push(format!("{place} {time:?} {:?} {error:?}", values.collect::<Vec<_>>()));
    }
}

#[test]
fn the_scanner_reads_a_table_as_the_general_way_does() {
    compare_scanner(InputFormat::Csv, table, Bad::Error);
}

#[test]
fn the_scanner_reads_json_as_the_general_way_does() {
    compare_scanner(InputFormat::Jsonl, json_lines, Bad::Skip);
}

/// Spellings of times, and whether they are read with no format given. A comma starts a second column.
const TIME_FORMATS: [(&str, bool); 20] = [
    ("%m/%d/%Y %H:%M:%S", true),
    ("%-m/%-d/%Y %-I:%M:%S %p", true),
    ("%d.%m.%Y %-H:%M", true),
    ("%Y-%m-%d", true),
    ("%Y-%m-%d %H:%M%:z", true),
    ("%Y/%m/%d,%H:%M:%S%.f", true),
    ("%d %b %Y,%I:%M %p", true),
    ("[%d/%b/%Y:%H:%M:%S %z]", true),
    ("%a %b %d %H:%M:%S %Y", true),
    ("%b %d %H:%M:%S", true),
    ("%H:%M:%S%.3f", true),
    ("%Y%m%dT%H%M%S", true),
    ("%Y%m%d,%H%M%S", false),
    ("%Y-%m-%d_%H-%M-%S.%6f", false),
    ("%Y-%m-%d %H:%M:%S %Q", false),
    ("%Y-%m-%d %H:%S:%M", false),
    ("%Y-%m-%d%H:%M", false),
    ("%H:%M:%S.%d.%m.%Y", false),
    ("%M:%S%.f", false),
    ("%s", false),
];

/// A table whose times have one of those spellings, but for a few that are damaged. They pass a change of the clocks.
fn dated_table(rng: &mut Rng, path: &std::path::Path) -> (Query, Input<'static>) {
    let (format, is_usual) = TIME_FORMATS[rng.usize(..TIME_FORMATS.len())];
    let mut now: jiff::Zoned = "2024-03-29T20:00:00[Europe/Paris]".parse().unwrap();
    let (step, columns) = ([250, 1000, 600_000][rng.usize(..3)], if format.contains(',') { "a,b" } else { "a" });
    let mut text = format!("x,{columns}\n");
    for row in 0..200 {
        now += jiff::SignedDuration::from_millis(step * rng.i64(0..6));
        let mut time = now.strftime(format).to_string().into_bytes();
        if row > 0 && rng.u8(..30) == 0 {
            let at = rng.usize(..time.len());
            time[at] = rng.choice(b"0123456789 :x").copied().unwrap();
        }
        text += &format!("{row},{}\n", String::from_utf8(time).unwrap());
    }
    std::fs::write(path, text).unwrap();
    let input = Input::file(path).time(columns);
    let has_format = !is_usual || rng.bool();
    (Query::new("x".parse().unwrap()), if has_format { input.time_format(format.replace(',', " ")) } else { input })
}

#[test]
fn the_scanner_reads_dates_as_the_general_way_does() {
    let (scanned, all) = compare_with_general_way(InputFormat::Csv, Bad::Skip, 300, dated_table);
    assert!(scanned > all * 2 / 3 && all > 50_000, "the scanner took {scanned} of {all} rows");
}

fn compare_scanner(format: InputFormat, text: fn(&mut Rng) -> String, bad: Bad) {
    let (scanned, all) = compare_with_general_way(format, bad, 1200, |rng, path| {
        std::fs::write(path, text(rng)).unwrap();
        query_and_input(rng, path, format == InputFormat::Jsonl)
    });
    assert!(scanned > all * 3 / 4 && all > 100_000, "the scanner took {scanned} of {all} rows");
}

/// Compares the two ways on so many inputs that `write` makes. Returns the rows that were scanned, and all the rows.
fn compare_with_general_way(
    format: InputFormat,
    bad: Bad,
    count: u64,
    write: impl Fn(&mut Rng, &std::path::Path) -> (Query, Input<'static>),
) -> (usize, usize) {
    let (file, mut scanned, mut all) = (tempfile::NamedTempFile::new().unwrap(), 0, 0);
    for seed in 0..count {
        let (query, input) = write(&mut Rng::with_seed(seed), file.path());
        let (options, variables) = (ReadOptions { by: query.by.clone(), ..input.options }, query.variables());
        let mut read = |scans: bool| {
            let (mut source, mut lines) = (Source::open(Location::File(file.path().into()), 0).unwrap(), Vec::new());
            let wanted = Wanted {
                options: &options,
                variables: &variables,
                projection: &query.projection(),
                earlier: None,
                is_restart: false,
                reads_all: false,
            };
            let Ok((_, Some(mut parser))) = RowParser::open(&mut source, format, &wanted) else {
                return lines;
            };
            parser.scanner.take_if(|_| !scans);
            let (mut batch, origin) = (Batch::default(), Arc::default());
            loop {
                let mut rows = BatchBuilder::new(&mut batch, parser.sources.len(), &origin, bad);
                let error = source.parse(|text| parser.parse(text, &mut rows)).err();
                describe(&batch, &mut lines);
                lines.extend(error.iter().chain(&batch.dropped.first).map(ToString::to_string));
                if error.is_some() || batch.is_empty() && batch.dropped.count == 0 && !source.fill().unwrap() {
                    scanned += parser.scanner.map_or(0, |scanner| scanner.taken);
                    return lines;
                }
            }
        };
        let expected = read(false);
        assert_eq!(read(true), expected, "seed {seed}");
        all += expected.len();
    }
    (scanned, all)
}

#[test]
fn chunks_that_are_parsed_ahead_give_the_rows_that_one_parser_does() {
    let (file, mut guessed_right) = (tempfile::NamedTempFile::new().unwrap(), 0);
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        // The source reads the sniffer's sample and the rest of that buffer by itself, so most rows must come after those.
        let text = table(rng);
        let (header, rows) = text.split_once('\n').unwrap();
        let first = rows.lines().next().unwrap();
        let comments = "#\n".repeat(2100) + &format!("#{}\n", " ".repeat(1000)).repeat(70);
        let text = format!("{header}\n{first}\n{comments}{rows}");
        std::fs::write(&file, if rng.u8(..8) == 0 { text.replace("\r\n", "\n").replace('\n', "\r") } else { text })
            .unwrap();
        guessed_right += compare_chunks(seed, || query_and_input(&mut rng.clone(), file.path(), false));
    }
    assert!(guessed_right > 1000, "only {guessed_right} chunks were used");
}

/// All that is read of an input, and the number of chunks that were used. With a `chunk_size`, they are parsed ahead.
fn read_all((query, input): (Query, Input<'_>), chunk_size: Option<usize>) -> (Vec<String>, usize) {
    let (options, variables) = (ReadOptions { by: query.by.clone(), ..input.options }, query.variables());
    let wanted = Wanted {
        options: &options,
        variables: &variables,
        projection: &query.projection(),
        earlier: None,
        is_restart: false,
        reads_all: false,
    };
    let (mut batch, mut lines) = (Batch::default(), Vec::new());
    let Ok((_, Some(mut rows))) = TextRows::open(Source::open(input.location, 0).unwrap(), &wanted) else {
        return (lines, 0);
    };
    rows.has_asked_for_help = true;
    loop {
        match rows.next(&mut batch, &mut Callbacks::default()) {
            Ok(true) => describe(&batch, &mut lines),
            end => {
                lines.push(format!("{:?}", end.err().map(|error| error.to_string())));
                return (lines, rows.read_ahead.map_or(0, |read_ahead| read_ahead.guessed_right));
            }
        }
        if let Some(size) = chunk_size.filter(|_| rows.read_ahead.is_none() && rows.parser.fork().is_some()) {
            rows.read_ahead = Some(ReadAhead::new(JobQueue::with_helper(), size..=2 * size, &rows.source));
        }
    }
}

/// Compares chunks with one parser, on a file or else on a stream with its bytes. Returns how many were used.
fn compare_chunks(seed: u64, open: impl Fn() -> (Query, Input<'static>)) -> usize {
    let open = || {
        let (query, mut input) = open();
        if let (Location::File(path), 0) = (&input.location, seed % 3) {
            input.location = Location::Stream("stream".into(), Box::new(std::fs::File::open(path).unwrap()));
        }
        (query, input)
    };
    let (lines, guessed_right) = read_all(open(), Some(Rng::with_seed(seed).usize(8..400)));
    assert_eq!(lines, read_all(open(), None).0, "seed {seed}");
    guessed_right
}

#[test]
fn a_dump_that_is_skimmed_or_parsed_in_chunks_gives_the_rows_of_its_words() {
    const ODD_LINES: [&str; 18] = [
        "",
        "$comment\n#5\n1!\n$end",
        "$dumpall\n0!\n$end",
        "b101\n\"#",
        "1 !",
        "#",
        "#1x",
        "h!",
        "b1  \"#",
        "b2 \"#",
        "r1.5 \"#",
        "q",
        "1! 0%",
        "\t0!",
        "b \"#",
        "1",
        "Z!",
        "sa\\040b !",
    ];
    let (file, mut guessed_right) = (tempfile::NamedTempFile::new().unwrap(), 0);
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let (ending, oddness, mut now) = (["\n", "\r\n"][rng.usize(..2)], rng.u32(20..2000), 0);
        let mut line = |_| match rng.u8(..8) {
            _ if rng.u32(..oddness) == 0 => ODD_LINES[rng.usize(..ODD_LINES.len())].into(),
            0 => {
                now += rng.u32(..1000);
                format!("#{now}")
            }
            1..4 => format!("b{:b} {}", rng.u8(..), ["\"#", "!#", "#"][rng.usize(..3)]),
            _ => format!("{}{}", ["0", "1", "x"][rng.usize(..3)], ["!", "%", "%!"][rng.usize(..3)]),
        };
        let (lines, padding): (Vec<String>, _) =
            ((0..600).map(&mut line).collect(), format!("0%{}\n", " ".repeat(1000)).repeat(70));
        let write = |ending: &str| {
            let header = "$var wire 1 ! clk $end $var wire 8 \"# bus [7:0] $end $enddefinitions $end\n#0\n";
            std::fs::write(&file, format!("{header}{padding}{}{ending}", lines.join(ending))).unwrap();
        };
        let open =
            || (Query::new("clk && bus > 3 && bus[2]".parse().unwrap()).bad(Bad::Skip), Input::file(file.path()));
        // A space at the end of each line leaves it to be read a word at a time.
        write(&format!(" {ending}"));
        let (expected, _) = read_all(open(), None);
        write(ending);
        assert_eq!(read_all(open(), None).0, expected, "seed {seed}");
        guessed_right += compare_chunks(seed, open);
    }
    assert!(guessed_right > 500, "only {guessed_right} chunks were used");
}
