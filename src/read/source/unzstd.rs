//! Decompressing Zstandard from a live pipe, with a limit on how far it may grow.

use std::io::{self, BufRead, BufReader, Read};

use zstd::stream::raw::{DParameter, Decoder, Operation};

use super::limits::check_growth;

pub(super) struct Unzstd<R> {
    input: BufReader<R>,
    decoder: Decoder<'static>,
    is_within_frame: bool,
    /// The bytes that have gone in, and come out.
    packed: u64,
    unpacked: u64,
}

impl<R: Read> Unzstd<R> {
    /// The window, which `zstd --long` makes large, may take up to `max_memory`, or the usual 128 MiB if that is more.
    pub fn new(input: R, max_memory: usize) -> io::Result<Self> {
        let (input, mut decoder) = (BufReader::with_capacity(64 << 10, input), Decoder::new()?);
        let most = if cfg!(target_pointer_width = "64") { 31 } else { 30 };
        decoder.set_parameter(DParameter::WindowLogMax(max_memory.max(1).ilog2().clamp(27, most)))?;
        Ok(Self { input, decoder, is_within_frame: false, packed: 0, unpacked: 0 })
    }
}

impl<R: Read> Read for Unzstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged =
            |cause: &dyn std::fmt::Display| io::Error::other(format!("the zstd data cannot be unpacked: {cause}"));
        while !buffer.is_empty() {
            // The decoder may still hold output, which must not wait for more input.
            let status = self.decoder.run_on_buffers(self.input.buffer(), buffer).map_err(|cause| {
                let is_too_large = cause.to_string().contains("too much memory");
                damaged(if is_too_large { &"its window passes the limit on memory" } else { &cause })
            })?;
            self.input.consume(status.bytes_read);
            self.packed += status.bytes_read as u64;
            self.unpacked += status.bytes_written as u64;
            if status.bytes_read + status.bytes_written > 0 {
                self.is_within_frame = status.remaining > 0;
            }
            check_growth(self.packed, self.unpacked).map_err(|cause| damaged(&cause))?;
            if status.bytes_written > 0 {
                return Ok(status.bytes_written);
            } else if self.input.fill_buf()?.is_empty() {
                return if self.is_within_frame { Err(damaged(&"it is cut short")) } else { Ok(0) };
            }
        }
        Ok(0)
    }
}
