//! One random signal in every format gives the same matches, from a file and from a pipe that is cut at random.

use std::io::Read;
use std::sync::Arc;

use arrow_array::types::Int8Type;
use arrow_array::{
    ArrayRef, BooleanArray, Decimal128Array, DictionaryArray, DurationMillisecondArray, Float32Array, Float64Array,
    RecordBatch, StringArray, StructArray,
};
use fastrand::Rng;
use sigrep::{Input, Query, Span, Time};

use super::bytes::{gzip, zstd};
use crate::dialects::Row;
use crate::oracle::seeds;
use crate::run::Folder;

/// Gives a few bytes at a time.
struct Trickle<'a>(&'a [u8], Rng);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = buffer.len().min([1, 3, 40, 500][self.1.usize(..4)]);
        self.0.read(&mut buffer[..self.1.usize(..=length).max(length.min(1))])
    }
}

fn json(rows: &[Row], rng: &mut Rng) -> Vec<u8> {
    let (open, between, close, space) =
        [("", "\n", "\n", " "), ("[", ",", "]", ""), ("[\n", ",\n", "\n]\n", "\n  "), ("", "\n", "", "\n")]
            [rng.usize(..4)];
    let object = |(time, p, x, mode): &Row| {
        let fields = [
            Some(format!("\"time\":{time}e-3")),
            p.map(|p| format!("\"p\":{p}")),
            x.map(|x| format!("\"x\":{x}e-2")),
            mode.map(|mode| format!("\"mode\":{mode:?}")),
        ];
        format!("{{{space}{}}}", fields.into_iter().flatten().collect::<Vec<_>>().join(&format!(",{space}")))
    };
    format!("{open}{}{close}", rows.iter().map(object).collect::<Vec<_>>().join(between)).into()
}

fn dump(rows: &[Row]) -> Vec<u8> {
    let mut text = "$timescale 1 s $end $var wire 1 ! p $end $var real 64 ? x $end $var string 0 % mode $end\n$enddefinitions $end\n".to_owned();
    for (time, p, x, mode) in rows {
        let escaped = |mode: &str| mode.bytes().map(|byte| format!("\\{byte:03o}")).collect::<String>();
        text += &format!("#{time}e-3\n");
        text.extend(
            [
                p.map(|p| format!("{}!\n", u8::from(p))),
                x.map(|x| format!("r{x}e-2 ?\n")),
                mode.map(|mode| format!("s{} %\n", escaped(mode))),
            ]
            .into_iter()
            .flatten(),
        );
    }
    text.into()
}

fn columns(rows: &[Row], rng: &mut Rng) -> Vec<u8> {
    let (times, values, modes) =
        (rows.iter().map(|row| row.0), rows.iter().map(|row| row.2), rows.iter().map(|row| row.3));
    let time: ArrayRef = match rng.u8(..4) {
        0 => Arc::new(DurationMillisecondArray::from_iter_values(times)),
        1 => Arc::new(Float64Array::from_iter_values(times.map(|time| time as f64 / 1000.0))),
        2 => Arc::new(StringArray::from_iter_values(times.map(|time| format!("{time}e-3")))),
        _ => {
            Arc::new(Decimal128Array::from_iter_values(times.map(i128::from)).with_precision_and_scale(12, 3).unwrap())
        }
    };
    let x: ArrayRef = match rng.u8(..3) {
        0 => Arc::new(values.map(|x| Some(x? as f64 / 100.0)).collect::<Float64Array>()),
        1 => Arc::new(values.map(|x| Some(x? as f32 / 100.0)).collect::<Float32Array>()),
        _ => Arc::new(
            values.map(|x| x.map(i128::from)).collect::<Decimal128Array>().with_precision_and_scale(9, 2).unwrap(),
        ),
    };
    let mode: ArrayRef = if rng.bool() {
        Arc::new(modes.collect::<StringArray>())
    } else {
        Arc::new(modes.collect::<DictionaryArray<Int8Type>>())
    };
    let unused = Arc::new(StructArray::try_from(vec![("x", time.clone())]).unwrap());
    let p = Arc::new(rows.iter().map(|row| row.1).collect::<BooleanArray>());
    let table =
        RecordBatch::try_from_iter([("other", unused as ArrayRef), ("x", x), ("time", time), ("mode", mode), ("p", p)]);
    super::columnar::write(&table.unwrap(), rng)
}

/// The spans in seconds, straight from the rows: the stretches in which the condition of the test holds.
fn expected(rows: &[Row]) -> Vec<(Time, Time)> {
    let (mut spans, mut held) = (Vec::<(i64, i64)>::new(), rows[0]);
    for row in &rows[1..] {
        if held.1 == Some(true) && held.2 >= Some(110) || held.3 == Some("at rest") {
            let begin = spans.pop_if(|last| last.1 == held.0).map_or(held.0, |last| last.0);
            spans.push((begin, row.0));
        }
        held = (row.0, row.1.or(held.1), row.2.or(held.2), row.3.or(held.3));
    }
    spans
        .into_iter()
        .map(|(begin, end)| [begin, end].map(|time| format!("{time}/1000").parse().unwrap()).into())
        .collect()
}

#[test]
fn every_format_gives_the_matches_of_the_rows() {
    let (query, folder) = (Query::new("p && x >= 1.1 || mode == 'at rest'".parse().unwrap()), Folder::new());
    for seed in seeds(150) {
        let (rng, mut time) = (&mut Rng::with_seed(seed), 0);
        let row = |index| {
            // A first time such as 1,512 would leave the decimal mark open.
            time += if index == 0 { 500 } else { rng.i64(1..3000) };
            let [p, x, mode] = [(); 3].map(|()| index == 0 || rng.u8(..4) > 0);
            (
                time,
                p.then(|| rng.bool()),
                x.then(|| 10 * rng.i64(5..16)),
                mode.then(|| ["at rest", "run", "né"][rng.usize(..3)]),
            )
        };
        let rows: Vec<Row> = (0..[3, 20, 200][seed as usize % 3]).map(row).collect();
        let pack = |bytes: Vec<u8>, rng: &mut Rng| match rng.u8(..4) {
            0 if !bytes.starts_with(b"\x1f\x8b") => [gzip(&bytes), vec![0; rng.usize(..9)]].concat(),
            1 if !bytes.starts_with(b"\x1f\x8b") => zstd(&bytes),
            _ => bytes,
        };
        let texts =
            [crate::dialects::write(&rows, false, rng), json(&rows, rng), dump(&rows)].map(|text| pack(text, rng));
        for (format, bytes) in texts.into_iter().chain([columns(&rows, rng)]).enumerate() {
            std::fs::write(folder.path("signal"), &bytes).unwrap();
            for input in [Input::file(folder.path("signal")), Input::stream("pipe", Trickle(&bytes, rng.fork()))] {
                let spans =
                    query.find::<Span>(input).unwrap_or_else(|error| panic!("seed {seed}, format {format}: {error}"));

                let spans: Vec<_> =
                    spans.iter().map(|span| (span.finding.begin().clone(), span.finding.end().clone())).collect();
                assert_eq!(spans, expected(&rows), "seed {seed}, format {format}");
            }
        }
    }
}
