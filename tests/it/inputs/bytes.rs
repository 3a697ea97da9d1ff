//! Compressions and encodings.

use std::io::Write;

use super::{gives, search};
use crate::run::Live;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

#[test]
fn gzip_may_be_padded_with_zeros_and_with_nothing_else() {
    let [first, second] = ["t,p\n0,1\n", "2,0\n"].map(|text| gzip(text.as_bytes()));
    gives("p", [&first[..], &[0; 3000], &second, &[0; 5]].concat(), "0,2", "");
    search("p", [&first[..], b"and some other bytes"].concat()).fails(&[]);
    search("p", &first[..first.len() - 3]).fails(&[]);
}

#[test]
fn zstd_may_have_several_frames_but_must_be_whole() {
    let [first, second] = ["t,p\n0,1\n", "2,0\n"].map(|text| zstd(text.as_bytes()));
    gives("p", [b"\x50\x2a\x4d\x18\x01\0\0\0x", &first[..], &second].concat(), "0,2", "");
    search("p", &first[..first.len() - 1]).fails(&["zstd", "cut short"]);
    search("p", b"BZh91AY&SY").fails(&["bzip2 -dc"]);
}

#[test]
fn zstd_that_grows_absurdly_is_refused() {
    let comments = zstd(format!("#{}\n", " ".repeat(1 << 20)).repeat(8).as_bytes());
    search("p", [zstd(b"t,p\n0,1\n"), comments.repeat(10_000)].concat()).fails(&["zstd", "limit"]);
}

#[test]
fn zstd_on_a_live_pipe_holds_back_no_row() {
    let (mut live, mut encoder) =
        (Live::new(&["match", "--report=alerts", "p"]), zstd::Encoder::new(Vec::new(), 1).unwrap());
    encoder.write_all(b"t,p\n0,1\n1,1\n").and_then(|()| encoder.flush()).unwrap();
    live.send(encoder.get_ref()).expect("0").close();
}

#[test]
fn utf_16_needs_no_mark_and_no_latin_start() {
    for name in ["Время", "一时间", "上次"] {
        let units = || format!("{name},p\n0,1\n2,0\n").encode_utf16().collect::<Vec<_>>().into_iter();
        for bytes in
            [units().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), units().flat_map(u16::to_be_bytes).collect()]
        {
            gives(&format!("--time {name} p"), bytes, "0,2", "");
        }
    }
}

#[test]
fn a_binary_format_that_is_not_read_is_named_with_a_converter() {
    for (start, words) in [
        (&b"MDF     4.10    "[..], ["MDF", "asammdf"]),
        (b"LOGG\x90\0\0\0", ["BLF", "can.logconvert"]),
        (b"\0\0\0\0\0\0\0\x01\x49\0", ["FST", "fst2vcd"]),
        (b"RIFF\x24\0\0\0WAVEfmt ", ["WAV", "sox"]),
        (b"PK\x03\x04\x14\0[Content_Types].xml", ["xlsx", "in2csv"]),
        (b"PK\x03\x04\x14\0a.csv", ["zip", "unzip"]),
        (b"SQLite format 3\0", ["SQLite", "sqlite3"]),
    ] {
        super::search("p", start).fails(&words);
    }
    super::gives("p", "LOGGER,time,p\na,0,1\na,1,0\n", "0,1", "");
}

#[test]
fn the_window_of_zstd_may_be_as_large_as_the_limit_on_memory() {
    // A frame that declares a window of 1 GiB, and has one block as it is.
    let text = b"time,p\n0,1\n2,0\n";
    let frame = [&[0x28, 0xb5, 0x2f, 0xfd, 0, 20 << 3, (text.len() as u8) << 3 | 1, 0, 0][..], text].concat();
    super::gives("p", &frame, "0,2", "");
    super::search("--max-memory 512MiB p", &frame).fails(&["limit on memory"]);
}
