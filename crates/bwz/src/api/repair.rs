//! Making a damaged file whole again.

use std::io::{Read, Seek, Write};
use std::ops::Range;

use super::format_reader::{self, FormatReader};
use crate::io::spans::joined;
use crate::io::{BufferedInput, Overlay, SECTOR_LEN};
use crate::parity::ParityDecoder;
use crate::stream::Purpose;
use crate::{DecoderOptions, Error, bz2};

/// A file that is whole, or that its parity can make so; from [`repair`].
pub struct Repair<R> {
    source: BufferedInput<R>,
}

/// Checks every record of a `.bwz`, and repairs with its [parity](crate::EncoderOptions::parity) what
/// is damaged or cannot be read. Fails with the first damage that is past repairing. No block is
/// decoded, so this is quick.
///
/// ```
/// use std::io::Cursor;
/// use bwz::{DecoderOptions, EncoderOptions};
///
/// let packed = EncoderOptions::new().parity(10).compress(b"kept for years")?;
/// let mut damaged = packed.clone();
/// damaged[50] ^= 1;
///
/// let mut repair = bwz::repair(Cursor::new(damaged), &DecoderOptions::new())?;
/// assert_eq!(repair.mended(), [50..51]);
/// let mut whole = Vec::new();
/// repair.write_to(&mut whole)?;
/// assert_eq!(whole, packed);
/// # Ok::<(), bwz::Error>(())
/// ```
pub fn repair<R: Read + Seek>(input: R, options: &DecoderOptions) -> Result<Repair<R>, Error> {
    let (mut source, options) = repairing(input, options)?;
    let mut reader =
        FormatReader::new(format_reader::detect(&mut source)?, &options, Purpose::Skim);
    while reader.next(&mut source, &(0..u64::MAX))?.is_some() {}
    Ok(Repair { source })
}

impl<R: Read> Repair<R> {
    /// The spans of the file that differ from what they were, or could not be read, in order. None
    /// if it is intact.
    pub fn mended(&self) -> Vec<Range<u64>> {
        let mut spans = unreadable(&self.source);
        spans.extend(self.source.overlay.iter().flat_map(|overlay| overlay.changed_spans()));
        spans.sort_by_key(|span| span.start);
        joined(spans)
    }

    /// Writes the file as it was.
    pub fn write_to(&mut self, mut output: impl Write) -> Result<(), Error> {
        self.source.seek_to(0);
        let mut buffer = vec![0; 256 << 10];
        while let len @ 1.. = self.source.read(&mut buffer)? {
            output.write_all(&buffer[..len])?;
        }
        Ok(())
    }
}

impl<R> std::fmt::Debug for Repair<R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Repair").finish_non_exhaustive()
    }
}

/// A source that reads `input` through its parity, and the options that are left beside that.
pub(crate) fn repairing<R: Read + Seek>(
    input: R,
    options: &DecoderOptions,
) -> Result<(BufferedInput<R>, DecoderOptions), Error> {
    let (mut source, mut options) = (BufferedInput::new(input), options.clone());
    source.raw.allow_seeking()?;
    read_through_parity(&mut source, &mut options, true)?;
    Ok((source, options))
}

/// Makes `source` repair what it reads, and takes the memory for that out of `options`. Without
/// parity, that only turns unreadable sectors into zeros, and is done only if it `tolerates_none`.
pub(super) fn read_through_parity(
    source: &mut BufferedInput<impl Read>,
    options: &mut DecoderOptions,
    tolerates_none: bool,
) -> Result<bool, Error> {
    let mut decoder =
        ParityDecoder::new(&mut source.raw, |bytes| bz2::find_block(bytes, 0).is_some())?;
    if decoder.percent() > 0 || tolerates_none {
        options.budget = decoder.share(options.budget)?;
        source.overlay = Some(Box::new(decoder));
    }
    Ok(source.overlay.is_some())
}

pub(crate) fn unreadable(source: &BufferedInput<impl Read>) -> Vec<Range<u64>> {
    joined(
        source.raw.unreadable.iter().map(|sector| sector * SECTOR_LEN..(sector + 1) * SECTOR_LEN),
    )
}
