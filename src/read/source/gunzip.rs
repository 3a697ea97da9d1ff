//! Decompressing gzip from a live pipe.
//!
//! `flate2`'s reader asks for more input before it hands over output that it already has, which
//! would hold rows back. Its writer gives up all that it can after each piece.

use std::io::{self, BufRead, BufReader, Read, Write};

use flate2::write::MultiGzDecoder;

/// The most to decompress at once. It may grow a thousandfold.
const PIECE: usize = 1024;

pub(super) struct Gunzip<R> {
    input: BufReader<R>,
    decoder: MultiGzDecoder<Vec<u8>>,
    /// How much of the decoder's output has been handed over.
    taken: usize,
}

impl<R: Read> Gunzip<R> {
    pub fn new(input: R) -> Self {
        Self { input: BufReader::with_capacity(64 * PIECE, input), decoder: MultiGzDecoder::new(Vec::new()), taken: 0 }
    }
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.taken == self.decoder.get_ref().len() {
            self.decoder.get_mut().clear();
            self.taken = 0;
            while self.decoder.get_ref().is_empty()
                || self.decoder.get_ref().len() < 64 * PIECE && !self.input.buffer().is_empty()
            {
                let piece = self.input.fill_buf()?;
                if piece.is_empty() {
                    self.decoder.try_finish()?;
                    break;
                }
                let length = piece.len().min(PIECE);
                self.decoder.write_all(&piece[..length]).and_then(|()| self.decoder.flush())?;
                self.input.consume(length);
            }
        }
        (&self.decoder.get_ref()[self.taken..]).read(buffer).inspect(|count| self.taken += count)
    }
}
