//! Parquet and Arrow IPC. The tests of the Python package also have files that pyarrow wrote.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, Decimal128Array, DurationMillisecondArray, DurationSecondArray, Float64Array, Int64Array, RecordBatch,
    StringArray, TimestampMillisecondArray,
};
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use fastrand::Rng;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use sigrep::{Findings, Input, Query, Report, Span};

use super::{gives, search};
use crate::oracle::seeds;
use crate::run::{Folder, Live, on_file, piped};

/// The rows as Parquet, an Arrow file or an Arrow stream, in groups of any size and with any codec.
pub fn write(rows: &RecordBatch, rng: &mut Rng) -> Vec<u8> {
    let (mut bytes, schema, size) = (Vec::new(), rows.schema(), rng.usize(1..=rows.num_rows()));
    let mut groups =
        (0..rows.num_rows()).step_by(size).map(|start| rows.slice(start, size.min(rows.num_rows() - start)));
    let codec =
        [None, Some(arrow_ipc::CompressionType::ZSTD), Some(arrow_ipc::CompressionType::LZ4_FRAME)][rng.usize(..3)];
    let options = IpcWriteOptions::default().try_with_compression(codec).unwrap();
    match rng.u8(..4) {
        0 => {
            let mut writer = FileWriter::try_new_with_options(&mut bytes, &schema, options).unwrap();
            groups.try_for_each(|group| writer.write(&group)).and_then(|()| writer.finish()).unwrap();
        }
        1 => {
            let mut writer = StreamWriter::try_new_with_options(&mut bytes, &schema, options).unwrap();
            groups.try_for_each(|group| writer.write(&group)).and_then(|()| writer.finish()).unwrap();
        }
        _ => {
            let (zstd, gzip) = (Compression::ZSTD(Default::default()), Compression::GZIP(Default::default()));
            let codec =
                [Compression::UNCOMPRESSED, Compression::SNAPPY, Compression::LZ4_RAW, zstd, gzip][rng.usize(..5)];
            let mut writer = ArrowWriter::try_new(
                &mut bytes,
                schema,
                Some(WriterProperties::builder().set_compression(codec).build()),
            )
            .unwrap();
            groups.try_for_each(|group| writer.write(&group).and_then(|()| writer.flush())).unwrap();
            writer.close().unwrap();
        }
    }
    bytes
}

fn table(time: ArrayRef, x: ArrayRef) -> RecordBatch {
    RecordBatch::try_from_iter([("time", time), ("x", x)]).unwrap()
}

fn wave(rows: i64) -> RecordBatch {
    table(
        Arc::new(Int64Array::from_iter_values(0..rows)),
        Arc::new(Float64Array::from_iter_values((0..rows).map(|row| (row % 7) as f64))),
    )
}

#[test]
fn timestamps_keep_their_zone_and_decimals_stay_exact() {
    for seed in 0..6 {
        let (rng, x) = (&mut Rng::with_seed(seed), Arc::new(Float64Array::from(vec![Some(1.0), None, Some(0.0)])));
        let times = TimestampMillisecondArray::from(vec![1500, 2000, 2750]).with_timezone("Asia/Tokyo");
        gives(
            "x",
            write(&table(Arc::new(times), x.clone()), rng),
            "1970-01-01T09:00:01.5+09:00,1970-01-01T09:00:02.75+09:00",
            "--empty unknown",
        );
        let times = Decimal128Array::from(vec![1, 2, 10i128.pow(25) + 1]).with_precision_and_scale(30, 24).unwrap();
        gives(
            "--empty hold x",
            write(&table(Arc::new(times), x.clone()), rng),
            "0.000000000000000000000001,10.000000000000000000000001",
            "",
        );
        let texts = Arc::new(StringArray::from(vec!["oops", "2024-01-01 00:00:00", "2024-01-01 00:00:04"]));
        let bad_start = write(&table(texts, Arc::new(Int64Array::from(vec![1, 1, 0]))), rng);
        search("x", &bad_start).fails(&["row 0", "oops"]);
        gives("--bad skip x", &bad_start, "2024-01-01T00:00:00,2024-01-01T00:00:04", "skipped 1 row");
        let timeless = write(&table(Arc::new(Int64Array::from(vec![Some(0), None, Some(4)])), x), rng);
        search("x", &timeless).fails(&["row", "no time"]);
        gives("--bad skip x", &timeless, "0,4", "skipped 1 row");
    }
}

#[test]
fn a_column_of_durations_compares_with_lengths_of_time() {
    let (rng, times) = (&mut Rng::with_seed(1), || Arc::new(Int64Array::from(vec![0, 1, 2, 3])));
    let input = write(&table(times(), Arc::new(DurationMillisecondArray::from(vec![2000, 7000, 5000, 0]))), rng);
    let spans = |pattern: &str| on_file(&["match", "--report=spans", "--format=csv", pattern], &input);
    for (pattern, expected) in [
        ("x > 5s", "1,2"),
        ("5000.5ms > x >= 0.05min", "2,3"),
        ("abs(x - prev(x)) / 1s == 5", "1,2"),
        ("<:(x > 3s) ; x <= first(x) - 2s", "1,3"),
    ] {
        let run = spans(pattern);
        assert_eq!((run.out, run.err), (format!("begin,end\n{expected}\n"), String::new()), "{pattern}");
    }
    let bare = spans("x > 5");
    assert!(bare.out.ends_with("0,3\n") && bare.err.contains("is in ms") && bare.err.contains("`5s`"), "{}", bare.err);
    spans("x + 1 > 5s").fails(&["mixes a duration", "^", "wait / 1s"]);
    piped(&["match", "x > 5s"], "time,x\n0,9\n").fails(&["no column has the type", "^", "(C)%[5s,inf)"]);

    let (folder, in_seconds) = (Folder::new(), table(times(), Arc::new(DurationSecondArray::from(vec![9; 4]))));
    std::fs::write(folder.path("seconds"), write(&in_seconds, rng)).unwrap();
    on_file(&["match", "--combine=append", "x > 5s", &folder.path("seconds")], &input).fails(&["another unit"]);
    on_file(&["match", "--state", &folder.path("state"), "x > 5s"], &input).ok();
    piped(&["match", "--state", &folder.path("state"), "x > 5s", &folder.path("seconds")], "").fails(&["another unit"]);
    std::fs::write(folder.path("plain"), "time,x\n-2,7\n").unwrap();
    let mixed = on_file(&["match", "--combine=append", "x > 5", &folder.path("plain")], &input);
    assert!(mixed.err.contains("taken to be in ms"), "{}", mixed.err);

    for pattern in ["x > 60 * 5", "x / 1000 > 5", "x > prev(x) + 4", "x > (x > 0)"] {
        assert!(spans(pattern).err.contains("warning"), "{pattern}");
    }
    let measured = |options: &[&str]| on_file(&[&["match", "--format=csv", "true"], options].concat(), &input);
    measured(&["--measure=max(x) / 1s"]).fails(&["is in ms", "max(wait / 1s)"]);
    measured(&["--measure=m=max(x)", "--where=m < 2 * duration"]).fails(&["is in ms"]);
    assert!(measured(&["--where=max(x) > 10"]).err.contains("is in ms"));
    let mended = measured(&["--measure=max(x / 1s)", "--where=max(x / 1s) > 5"]);
    assert!(mended.out.ends_with("0,3,3,7\n") && mended.err.is_empty(), "{}", mended.err);
}

#[test]
fn an_arrow_stream_may_be_live() {
    let (mut live, rows) = (Live::new(&["match", "--report=alerts", "x > 2"]), wave(6));
    let mut writer = StreamWriter::try_new(Vec::new(), &rows.schema()).unwrap();
    writer.write(&rows).unwrap();
    live.send(writer.get_ref()).expect("3").close();
}

#[test]
fn a_file_that_is_cut_short_or_damaged_gives_an_error_and_no_panic() {
    let (query, mut refused) = (Query::new("x > 2".parse().unwrap()), 0);
    for seed in seeds(1500) {
        let rng = &mut Rng::with_seed(seed);
        let mut bytes = write(&wave(30), rng);
        if seed % 4 == 0 && bytes[0] != 0xff {
            bytes.truncate(rng.usize(8..bytes.len()));
            assert!(query.find::<Span>(Input::stream("cut", &bytes[..])).is_err(), "seed {seed}");
        }
        for _ in 0..3 {
            let at = rng.usize(..bytes.len());
            bytes[at] = [0xff, 0x7f, 0, rng.u8(..)][rng.usize(..4)];
        }
        refused += usize::from(query.find::<Span>(Input::stream("damaged", &bytes[..])).is_err());
    }
    assert!(refused > 500, "{refused}");
}

#[test]
fn row_groups_that_are_decoded_ahead_come_in_order() {
    let count = 260_000;
    let times: ArrayRef = Arc::new(Float64Array::from_iter_values((0..count).map(|row| f64::from(row) / 8.0)));
    let levels: ArrayRef = Arc::new(Int64Array::from_iter_values((0..count).map(|row| i64::from(row % 8000))));
    let rows = RecordBatch::try_from_iter([("time", times), ("x", levels)]).unwrap();
    let mut bytes = Vec::new();
    let properties =
        WriterProperties::builder().set_max_row_group_row_count(Some(30_000)).set_dictionary_enabled(false).build();
    let mut writer = ArrowWriter::try_new(&mut bytes, rows.schema(), Some(properties)).unwrap();
    writer.write(&rows).and_then(|()| writer.close()).unwrap();
    let spans = Query::new("x >= 7992".parse().unwrap()).find::<Span>(Input::stream("rows", &bytes[..])).unwrap();
    let expected = (1..=32).map(|round| format!("begin {}  end {}", 1000 * round - 1, 1000 * round));
    assert_eq!(spans.iter().map(|span| span.finding.to_string()).collect::<Vec<_>>(), expected.collect::<Vec<_>>());
}

#[test]
fn leaving_out_steady_rows_changes_no_finding_and_no_error() {
    const PATTERNS: [&str; 5] =
        ["<:(x > 2):>", "(x >= 1 ; n != 0)%[0,90]", "x == 1.5 || n < -1", "x > 1 && x < 2.5 ; n > 0.5", "x > n"];
    let (folder, mut shortened) = (Folder::new(), 0);
    for seed in seeds(200) {
        // A long record batch is skimmed on several cores.
        let (rng, count) = (&mut Rng::with_seed(seed), if seed % 25 == 0 { 700_000 } else { 3000 });
        let (mut now, mut x, mut n, calm) = (0, 0.0, 0, rng.u32(50..900));
        let mut rows: Vec<(i64, f64, i64)> = Vec::new();
        for _ in 0..count {
            now += if rng.u32(..6 * count) == 0 { -1 } else { rng.i64(0..3) };
            match rng.u32(..calm) {
                0 | 1 => x = [1.0, 1.5, 2.0, 2.25, 3.0, -7.0, f64::INFINITY, f64::NAN][rng.usize(..8)],
                2 => n = [-2, -1, 0, 1, 5, 1 << 60][rng.usize(..6)],
                _ => {}
            }
            rows.push((now, if x < 0.0 { -rng.f64() } else { x }, n));
        }
        let times = rows.iter().map(|row| row.0);
        let times: ArrayRef = if rng.bool() {
            Arc::new(Int64Array::from_iter_values(times))
        } else {
            Arc::new(Float64Array::from_iter_values(times.map(|time| time as f64 / 4.0)))
        };
        let x: ArrayRef = Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| row.1)));
        let n: ArrayRef = Arc::new(Int64Array::from_iter_values(rows.iter().map(|row| row.2)));
        let table = RecordBatch::try_from_iter([("time", times), ("x", x), ("n", n)]).unwrap();
        std::fs::write(folder.path("table"), write(&table, rng)).unwrap();

        let report = [Report::Zones, Report::Spans, Report::Alerts, Report::Matches][rng.usize(..4)];
        let query = Query::new(PATTERNS[rng.usize(..5)].parse().unwrap()).report(report);
        let search = |input: Input<'_>| {
            let ((mut reader, mut search), mut found, mut rows) = (query.open(input).unwrap(), Vec::new(), 0);
            let mut sink = |findings: &Findings| {
                found.extend(findings.iter().map(|tagged| tagged.finding));
                Ok(())
            };
            let mut outcome = Ok(());
            while let Some(batch) = reader.next_batch().unwrap().filter(|_| outcome.is_ok()) {
                rows += batch.len();
                outcome = search.push(batch, &mut sink).map_err(|error| error.to_string());
            }
            search.finish(&mut sink).unwrap();
            ((found, outcome), rows)
        };
        // Any row might have a number that stands for an unknown value, so with one of those none is left out.
        let (expected, all_rows) = search(Input::file(folder.path("table")).missing("999"));
        let (found, rows) = search(Input::file(folder.path("table")));
        assert_eq!(found, expected, "seed {seed}");
        shortened += usize::from(rows < all_rows / 2);
    }
    assert!(shortened > 50, "{shortened}");
}

#[test]
fn big_endian_arrow_is_refused() {
    let mut builder = flatbuffers::FlatBufferBuilder::new();
    let endianness = arrow_ipc::Endianness::Big;
    let schema = arrow_ipc::Schema::create(&mut builder, &arrow_ipc::SchemaArgs { endianness, ..Default::default() });
    let (header_type, header) = (arrow_ipc::MessageHeader::Schema, Some(schema.as_union_value()));
    let message =
        arrow_ipc::Message::create(&mut builder, &arrow_ipc::MessageArgs { header_type, header, ..Default::default() });
    builder.finish(message, None);
    let message = builder.finished_data();
    search("x", [&[0xff; 4], &(message.len() as u32).to_le_bytes(), message].concat()).fails(&["big-endian"]);
}
