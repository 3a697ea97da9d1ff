//! Decompressing gzip from a live pipe.
//!
//! `flate2`'s reader asks for more input before it hands over output that it already has, which
//! would hold rows back. Its writer gives up all that it can after each piece.

use std::io::{self, BufRead, BufReader, Read, Write};

use flate2::write::GzDecoder;

/// The most to decompress at once. It may grow a thousandfold.
const PIECE: usize = 1024;

pub(super) struct Gunzip<R> {
    input: BufReader<R>,
    /// There is none between two members of the file.
    decoder: Option<GzDecoder<Vec<u8>>>,
    output: Vec<u8>,
    /// How much of the output has been handed over.
    taken: usize,
}

impl<R: Read> Gunzip<R> {
    pub fn new(input: R) -> Self {
        Self { input: BufReader::with_capacity(64 * PIECE, input), decoder: None, output: Vec::new(), taken: 0 }
    }

    /// Decompresses one piece, and returns false at the end of the input.
    fn step(&mut self) -> io::Result<bool> {
        let piece = self.input.fill_buf()?;
        let (piece, has_more) = (&piece[..piece.len().min(PIECE)], !piece.is_empty());
        // Tape blocks and preallocated files leave zeros after a member.
        let mut used = piece.iter().take_while(|byte| **byte == 0 && self.decoder.is_none()).count();
        if used == 0 && (has_more || self.decoder.is_some()) {
            let decoder = self.decoder.get_or_insert_with(|| GzDecoder::new(Vec::new()));
            used = if has_more { decoder.write(piece)? } else { 0 };
            if used == 0 { decoder.try_finish() } else { decoder.flush() }?;
            self.output.append(decoder.get_mut());
            self.decoder.take_if(|_| used == 0);
        }
        self.input.consume(used);
        Ok(has_more)
    }
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.taken == self.output.len() {
            self.output.clear();
            self.taken = 0;
            while (self.output.is_empty() || self.output.len() < 64 * PIECE && !self.input.buffer().is_empty())
                && self.step()?
            {}
        }
        (&self.output[self.taken..]).read(buffer).inspect(|count| self.taken += count)
    }
}
