//! Compressing and decompressing bytes in memory, in one call.

use std::io::{BufRead, Cursor, Write};

use crate::{Decoder, DecoderOptions, Encoder, EncoderOptions, Error};

impl EncoderOptions {
    /// Compresses `data` in one call.
    pub fn compress(&self, data: &[u8]) -> Result<Vec<u8>, Error> {
        let mut encoder = Encoder::with_options(Vec::new(), self)?;
        encoder.write_all(data)?;
        encoder.finish()
    }
}

impl DecoderOptions {
    /// Decompresses `data` in one call. Damage is repaired if there is parity. As with bzip2, bytes after the last stream of a `.bz2` are
    /// ignored; [`Decoder::ignored_trailing_bytes`] tells of them.
    pub fn decompress(&self, data: &[u8]) -> Result<Vec<u8>, Error> {
        let mut output = Vec::new();
        self.decompress_into(data, &mut output).map(|()| output)
    }

    pub(crate) fn decompress_into(&self, data: &[u8], output: &mut Vec<u8>) -> Result<(), Error> {
        let mut decoder = Decoder::seekable(Cursor::new(data), self);
        loop {
            let bytes = decoder.fill_buf()?;
            if bytes.is_empty() {
                return Ok(());
            }
            let len = bytes.len();
            output.try_reserve(len).map_err(std::io::Error::from)?;
            output.extend_from_slice(bytes);
            decoder.consume(len);
        }
    }
}
