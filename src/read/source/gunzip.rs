//! Decompressing gzip from a live pipe.
//!
//! `flate2`'s reader asks for more input before it hands over output that it already has, which would hold rows back.

use std::io::{self, BufRead, BufReader, Read};

use flate2::{Decompress, FlushDecompress, Status};

const WINDOW_BITS: u8 = 15;

pub(super) struct Gunzip<R> {
    input: BufReader<R>,
    /// The decoder of the current member of the file. There is none between two members.
    decoder: Option<Decompress>,
    /// An error in the data, which is held back until the output before it has been handed over.
    fault: Option<io::Error>,
}

fn damaged(cause: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("the gzip data cannot be unpacked: {cause}"))
}

impl<R: Read> Gunzip<R> {
    pub fn new(input: R) -> Self {
        Self { input: BufReader::with_capacity(128 << 10, input), decoder: None, fault: None }
    }

    /// Decompresses the input at hand, and returns the length of the output.
    fn step(&mut self, buffer: &mut [u8]) -> usize {
        if self.decoder.is_none() {
            // Tape blocks and preallocated files leave zeros after a member.
            self.input.consume(self.input.buffer().iter().take_while(|byte| **byte == 0).count());
            self.decoder = (!self.input.buffer().is_empty()).then(|| Decompress::new_gzip(WINDOW_BITS));
        }
        let Some(decoder) = &mut self.decoder else { return 0 };
        let (read, written) = (decoder.total_in(), decoder.total_out());
        let status = decoder.decompress(self.input.buffer(), buffer, FlushDecompress::None);
        let (read, written) = ((decoder.total_in() - read) as usize, (decoder.total_out() - written) as usize);
        match status {
            Ok(Status::StreamEnd) => self.decoder = None,
            Ok(_) if read + written > 0 || self.input.buffer().is_empty() => {}
            Ok(_) => self.fault = Some(damaged("it makes no progress")),
            Err(cause) => self.fault = Some(damaged(cause.message().unwrap_or("it is damaged"))),
        }
        self.input.consume(read);
        written
    }
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            self.fault.take().map_or(Ok(()), Err)?;
            if let written @ 1.. = self.step(buffer) {
                return Ok(written);
            } else if self.fault.is_none() && self.input.fill_buf()?.is_empty() {
                return if self.decoder.is_some() { Err(damaged("it is cut short")) } else { Ok(0) };
            }
        }
        Ok(0)
    }
}
