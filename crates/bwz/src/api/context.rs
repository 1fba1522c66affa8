//! Many small calls that share their working memory.

use std::fmt;
use std::io::Write;

use bwz_buffer::Pool;

use crate::{DecoderOptions, Encoder, EncoderOptions, Error};

/// Working memory that lasts from call to call.
///
/// A call on its own asks the system for several times its input's size, and gives that back. A
/// context keeps it, up to what the largest call needed on the calling thread. The results are the
/// same with a context and without.
///
/// ```
/// use bwz::{Context, DecoderOptions, EncoderOptions};
///
/// let (mut context, mut packed, mut back) = (Context::new(), Vec::new(), Vec::new());
/// for message in ["one", "two", "three"] {
///     context.compress(&EncoderOptions::new(), message.as_bytes(), &mut packed)?;
///     context.decompress(&DecoderOptions::new(), &packed, &mut back)?;
///     assert_eq!(back, message.as_bytes());
/// }
/// # Ok::<(), bwz::Error>(())
/// ```
#[derive(Default)]
pub struct Context {
    pool: Pool,
}

impl Context {
    /// A context that holds no memory yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces what `output` holds with the compressed `data`; after an error, with nothing.
    pub fn compress(
        &mut self,
        options: &EncoderOptions,
        data: &[u8],
        output: &mut Vec<u8>,
    ) -> Result<(), Error> {
        self.replace(output, |output| {
            let mut encoder = Encoder::with_options(output, options)?;
            encoder.write_all(data)?;
            encoder.try_finish()
        })
    }

    /// Replaces what `output` holds with the decompressed `data`; after an error, with nothing.
    pub fn decompress(
        &mut self,
        options: &DecoderOptions,
        data: &[u8],
        output: &mut Vec<u8>,
    ) -> Result<(), Error> {
        self.replace(output, |output| options.decompress_into(data, output))
    }

    fn replace(
        &mut self,
        output: &mut Vec<u8>,
        fill: impl FnOnce(&mut Vec<u8>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        output.clear();
        self.pool.serve(|| fill(output)).inspect_err(|_| output.clear())
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").field("bytes", &self.pool.bytes()).finish()
    }
}
