//! Binary formats that are not read, told by their first bytes, and what converts each.

use crate::diagnostic::Diagnostic;

/// The name of the format, and a command that turns `FILE` into something that is read.
fn identify(first: &[u8]) -> Option<(&'static str, &'static str)> {
    let starts = |signature: &[u8]| first.starts_with(signature);
    let has = |word: &[u8]| memchr::memmem::find(&first[..first.len().min(4096)], word).is_some();
    // A table may start with the letters of a signature, so each is taken with bytes that no header would have.
    Some(match first {
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => ("bzip2", "bzip2 -dc FILE"),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => ("xz", "xz -dc FILE"),
        [0x04, 0x22, 0x4d, 0x18, ..] => ("lz4", "lz4 -dc FILE"),
        [b'L', b'O', b'G', b'G', _, 0, ..] => ("BLF", "python -m can.logconvert FILE out.asc"),
        [0, 0, 0, 0, 0, 0, 0, 1, 0x49, ..] | [0xfe, 0, 0, 0, ..] => ("FST", "fst2vcd FILE"),
        [b'T', b'D', b'S', b'm' | b'h', _, 0, ..] => (
            "TDMS",
            r#"python -c "import nptdms; nptdms.TdmsFile.read('FILE').as_dataframe(time_index=True).to_csv('out.csv')""#,
        ),
        [b'R', _, _, _, _, _, _, _, b'W', b'A', b'V', b'E', ..] if starts(b"RIF") || starts(b"RF64") => {
            ("WAV", "sox FILE -t dat -")
        }
        [b'M', b'D', b'F', b' ', b' ', b' ', b' ', b' ', b'2'..=b'9', b'.', ..]
        | [b'U', b'n', b'F', b'i', b'n', b'M', b'F', b' ', ..] => {
            ("MDF", r#"python -c "import asammdf; asammdf.MDF('FILE').to_dataframe().to_csv('out.csv')""#)
        }
        _ if starts(b"\x89MCAP") => ("MCAP", "mcap cat --json FILE"),
        _ if starts(b"GHDLwave\n") => ("GHW", "ghdl run TESTBENCH --vcd=out.vcd"),
        _ if starts(b"ULog\x01\x12\x35") => ("ULog", "ulog2csv FILE"),
        _ if starts(b"\x89HDF") => ("HDF5", r#"python -c "import pandas; pandas.read_hdf('FILE').to_csv('out.csv')""#),
        _ if starts(b"SQLite format 3\0") => ("SQLite", "sqlite3 -csv -header FILE 'select * from TABLE'"),
        _ if starts(b"\xd0\xcf\x11\xe0") => ("xls", "in2csv FILE"),
        _ if starts(b"PK\x03\x04")
            && [&b"xl/"[..], b"[Content_Types]", b"docProps/", b"_rels/"].into_iter().any(has) =>
        {
            ("xlsx", "in2csv FILE")
        }
        _ if starts(b"PK\x03\x04") => ("zip", "unzip -p FILE"),
        _ => return None,
    })
}

/// Fails if the `first` bytes of an input are those of such a format.
pub(super) fn refuse(first: &[u8]) -> Result<(), Diagnostic> {
    let Some((format, command)) = identify(first) else { return Ok(()) };
    Err(Diagnostic::input(format!("its format is {format}, which is not read"))
        .advise(format!("search what this writes: {command}")))
}
