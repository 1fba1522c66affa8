//! Saving what is left of a damaged file.

use std::io::{self, Read, Seek};
use std::ops::Range;
use std::sync::Arc;

use super::changes::Intake;
use super::format_reader::{self, FormatReader, Streams};
use super::mark::Mark;
use super::repair;
use crate::container::members::DamagedMembers;
use crate::io::BufferedInput;
use crate::store::Store;
use crate::stream::Purpose;
use crate::{DecoderOptions, Error, Member};

/// What [`recover`] finds, in the order of the input.
#[derive(Debug)]
#[non_exhaustive]
pub enum Salvage<'a> {
    /// Bytes whose checksum holds.
    #[non_exhaustive]
    Intact {
        /// Where they belong. A `.bwz` tells the true offset, which goes back if blocks were
        /// swapped or repeated. A `.bz2` does not, so its blocks are simply put end to end.
        offset: u64,
        /// The bytes.
        bytes: &'a [u8],
    },
    /// A span of the data that was passed over. Only a `.bwz` tells of these.
    #[non_exhaustive]
    Missing {
        /// Where it starts.
        offset: u64,
        /// Its length.
        len: u64,
    },
    /// Something wrong in the input.
    Damage(Error),
    /// A span of the input that was damaged or could not be read, and that parity has repaired. These
    /// come after the data.
    Mended(Range<u64>),
    /// A span of the input that could not be read, and that was taken for zeros.
    Unreadable(Range<u64>),
    /// The data is a tar with missing bytes. Zeros in their place would read as its end mark.
    CutTar,
    /// If the data is a tar: a member of which some bytes are missing. These come last.
    Touched(&'a Member),
}

/// Hands `visit` every intact block of a `.bwz` or `.bz2`, even if its start or end is gone, and
/// all damage on the way. An error from `visit` ends the search.
///
/// Damage is no error here. It fails if reading does, if a limit is met, or if the input shows no
/// trace of either format.
///
/// ```
/// use bwz::{DecoderOptions, Salvage};
///
/// let packed = bwz::compress(b"survives the loss of both ends")?;
/// let (mut saved, mut errors) = (Vec::new(), 0);
/// bwz::recover(&packed[3..packed.len() - 3], &DecoderOptions::new(), |salvage| {
///     match salvage {
///         Salvage::Intact { bytes, .. } => saved.extend_from_slice(bytes),
///         _ => errors += 1,
///     }
///     Ok(())
/// })?;
/// assert_eq!((&saved[..], errors), (&b"survives the loss of both ends"[..], 2));
/// # Ok::<(), bwz::Error>(())
/// ```
pub fn recover(
    input: impl Read,
    options: &DecoderOptions,
    mut visit: impl FnMut(Salvage<'_>) -> io::Result<()>,
) -> Result<(), Error> {
    salvage(&mut BufferedInput::new(input), &Store::new(options), options, &mut visit)
}

/// [`recover`] for a file: first its parity repairs what it can, and a sector that cannot be read is
/// damage like any other.
pub fn recover_seekable(
    input: impl Read + Seek,
    options: &DecoderOptions,
    mut visit: impl FnMut(Salvage<'_>) -> io::Result<()>,
) -> Result<(), Error> {
    let (mut source, store) = repair::repairing(input, options)?;
    salvage(&mut source, &store, options, &mut visit)
}

pub(super) fn salvage(
    source: &mut BufferedInput<impl Read>,
    store: &Arc<Store>,
    options: &DecoderOptions,
    visit: &mut dyn FnMut(Salvage<'_>) -> io::Result<()>,
) -> Result<(), Error> {
    let has_changes = !options.reads_changes
        && Intake::default().has_changes(source, options.one_stream, Purpose::Salvage)?;
    let mut reader = if has_changes {
        FormatReader::of_changes(source, store, options, Purpose::Salvage, Default::default())?
    } else {
        let format = match format_reader::detect(source) {
            Err(error @ Error::Foreign { .. }) => Mark::find(source, 0)?.ok_or(error)?.format,
            detected => detected?,
        };
        FormatReader::new(format, store, options, Purpose::Salvage)
    };
    let (mut end, mut damaged_members, mut is_damaged) = (0, DamagedMembers::new(), false);
    loop {
        let intact_at = match reader.next(source, &(0..u64::MAX)) {
            Ok(offset) => offset,
            Err(error) if error.is_loss() => {
                visit(Salvage::Damage(error))?;
                is_damaged = true;
                if let Streams::Bz2(_) = reader.streams {
                    damaged_members.add_gap(end..end);
                }
                if reader.resync(source)? {
                    continue;
                }
                None
            }
            Err(error) => return Err(error),
        };
        let reached = intact_at.unwrap_or(reader.progress().known_len);
        options.check_output(reached)?;
        if reached > end {
            visit(Salvage::Missing { offset: end, len: reached - end })?;
            damaged_members.add_gap(end..reached);
            end = reached;
        }
        let Some(offset) = intact_at else { break };
        visit(Salvage::Intact { offset, bytes: reader.bytes() })?;
        damaged_members.add_intact(offset, reader.bytes());
        end = end.max(offset + reader.bytes().len() as u64);
    }
    repair::unreadable(source).into_iter().try_for_each(|span| visit(Salvage::Unreadable(span)))?;
    source
        .overlay
        .iter()
        .flat_map(|overlay| overlay.changed_spans())
        .try_for_each(|span| visit(Salvage::Mended(span)))?;
    if is_damaged {
        let has_member = damaged_members.has_member();
        damaged_members.add_gap(end..end);
        let pages = reader.member_pages();
        if damaged_members.has_gap() && (has_member || !pages.is_empty()) {
            visit(Salvage::CutTar)?;
        }
        damaged_members
            .finish(&pages, end)
            .try_for_each(|member| visit(Salvage::Touched(&member)))?;
    }
    Ok(())
}
