//! Making a damaged file whole again.

use std::io::{self, Read, Seek, Write};
use std::ops::Range;
use std::sync::Arc;

use super::format_reader::{self, FormatReader};
use crate::io::spans::joined;
use crate::io::{BufferedInput, SECTOR_LEN};
use crate::store::Store;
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
    let (mut source, store) = repairing(input, options)?;
    // Zeros stand in for what cannot be read, and say nothing of the file's format.
    let format =
        format_reader::detect(&mut source).map_err(|error| match unreadable(&source).first() {
            Some(span) if span.start == 0 => {
                Error::Io(io::Error::other("its start cannot be read, and no parity repairs that"))
            }
            _ => error,
        })?;
    let mut reader = FormatReader::new(format, &store, options, Purpose::Skim);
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

/// A source that reads `input` through its parity, and the store for it.
pub(crate) fn repairing<R: Read + Seek>(
    input: R,
    options: &DecoderOptions,
) -> Result<(BufferedInput<R>, Arc<Store>), Error> {
    let (mut source, store) = (BufferedInput::new(input), Store::new(options));
    source.raw.allow_seeking()?;
    store.read_through_parity(&mut source, holds_bz2_block, true)?;
    Ok((source, store))
}

pub(super) fn holds_bz2_block(bytes: &[u8]) -> bool {
    bz2::find_block(bytes, 0).is_some()
}

pub(crate) fn unreadable(source: &BufferedInput<impl Read>) -> Vec<Range<u64>> {
    joined(
        source.raw.unreadable.iter().map(|sector| sector * SECTOR_LEN..(sector + 1) * SECTOR_LEN),
    )
}
