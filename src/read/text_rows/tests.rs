//! The reader's fast ways against its general one, on random tables.

use fastrand::Rng;

use super::*;
use crate::pattern::{Number, Value};
use crate::read::Input;
use crate::read::location::Location;
use crate::search::Query;

/// A table with the columns `time`, `tag`, `x` and `y`, most of whose rows are plain.
fn table(rng: &mut Rng) -> String {
    const ODD_CELLS: [&str; 26] = [
        "",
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
    let (oddness, time_style, time_is_first) = (rng.u32(20..400), rng.u8(..3), rng.bool());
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

fn query_and_input(rng: &mut Rng, path: &std::path::Path) -> (Query, Input<'static>) {
    let query = |pattern: &str| Query::new(pattern.parse().unwrap());
    match rng.u8(..6) {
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
            crate::signal::Cell::EMPTY if column.empties > 0 => "empty".into(),
            _ => value(column.value(row)),
        });
        let error = batch.unreadable.iter().find(|(at, _)| *at == row).map(|(_, error)| error.to_string());
        let place = batch.locate(Diagnostic::new(""), row, None, 0);
        lines.push(format!("{place} {time:?} {:?} {error:?}", values.collect::<Vec<_>>()));
    }
}

#[test]
fn the_scanner_reads_what_the_general_way_does() {
    let (file, mut scanned, mut all) = (tempfile::NamedTempFile::new().unwrap(), 0, 0);
    for seed in 0..1200 {
        let rng = &mut Rng::with_seed(seed);
        std::fs::write(&file, table(rng)).unwrap();
        let (query, input) = query_and_input(rng, file.path());
        let (options, variables) = (ReadOptions { by: query.by.clone(), ..input.options }, query.variables());
        let mut read = |scans: bool| {
            let (mut source, mut lines) = (Source::open(Location::File(file.path().into())).unwrap(), Vec::new());
            let wanted = Wanted { options: &options, variables: &variables, query: &query, earlier: None };
            let Ok((_, Some(mut parser))) = RowParser::open(&mut source, InputFormat::Csv, &wanted) else {
                return lines;
            };
            parser.scanner.take_if(|_| !scans);
            let (mut batch, origin) = (Batch::default(), Arc::default());
            loop {
                let mut rows = BatchBuilder::new(&mut batch, parser.sources.len(), &origin, Bad::Error);
                let error = source.parse(|text| parser.parse(text, &mut rows)).err();
                describe(&batch, &mut lines);
                lines.extend(error.iter().map(ToString::to_string));
                if error.is_some() || batch.is_empty() && !source.fill().unwrap() {
                    scanned += parser.scanner.map_or(0, |scanner| scanner.taken);
                    return lines;
                }
            }
        };
        let expected = read(false);
        assert_eq!(read(true), expected, "seed {seed}");
        all += expected.len();
    }
    assert!(scanned > all * 3 / 4 && all > 100_000, "the scanner took {scanned} of {all} rows");
}

#[test]
fn chunks_that_are_parsed_ahead_give_the_rows_that_one_parser_does() {
    let (file, mut guessed_right) = (tempfile::NamedTempFile::new().unwrap(), 0);
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        // The source reads its first buffer by itself, so most rows must come after that.
        let text = table(rng);
        let (header, rows) = text.split_once('\n').unwrap();
        let first = rows.lines().next().unwrap();
        let text = format!("{header}\n{first}\n{}{rows}", format!("#{}\n", " ".repeat(1000)).repeat(70));
        std::fs::write(&file, if rng.u8(..8) == 0 { text.replace("\r\n", "\n").replace('\n', "\r") } else { text })
            .unwrap();
        let chunk_size = rng.usize(8..600);
        let mut read = |ahead: bool| {
            let ((query, input), mut lines) = (query_and_input(&mut rng.clone(), file.path()), Vec::new());
            let (options, variables) = (ReadOptions { by: query.by.clone(), ..input.options }, query.variables());
            let wanted = Wanted { options: &options, variables: &variables, query: &query, earlier: None };
            let Ok((_, Some(mut rows))) = TextRows::open(Source::open(input.location).unwrap(), &wanted) else {
                return lines;
            };
            let mut batch = Batch::default();
            loop {
                match rows.next(&mut batch, &mut Callbacks::default()) {
                    Ok(true) => describe(&batch, &mut lines),
                    end => {
                        lines.push(format!("{:?}", end.err().map(|error| error.to_string())));
                        guessed_right += rows.read_ahead.map_or(0, |read_ahead| read_ahead.guessed_right);
                        return lines;
                    }
                }
                if ahead && rows.read_ahead.is_none() && rows.parser.fork().is_some() {
                    rows.read_ahead = Some(ReadAhead::new(JobQueue::with_helper(), chunk_size, &rows.source));
                }
            }
        };
        assert_eq!(read(true), read(false), "seed {seed}");
    }
    assert!(guessed_right > 1000, "only {guessed_right} chunks were used");
}
