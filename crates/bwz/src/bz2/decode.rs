//! One `.bz2` block back through the stages, up to the first run-length pass.

use bwz_buffer::Buffer;
use bwz_bwt::{Column, EntryPoints};
use bwz_cpu::dispatch;
use bwz_cpu::runs::{BATCH_LEN, Runs};
use bwz_huffman::parts::{BitReader, BitWindow, Decoder, MAX_READ_BITS};
use bwz_mtf::{Alphabet, List};
use bwz_rle::RunReader;

use super::{BYTES_PER_LEVEL, GROUP_LEN, MAGIC_BITS, TABLE_COUNTS, randomised};
use crate::Damage;
use crate::block::alphabet_map;
use crate::error::BlockError;
use crate::runtime::Workspace;

const MAX_LEN: usize = 9 * BYTES_PER_LEVEL;
/// With no more input than this, memory is taken as needed, so that a small file allocates little.
const SMALL_LEN: usize = 48 << 10;
/// A block does not state its length; few have more bytes than this for each group of symbols.
const BYTES_PER_GROUP: usize = 4 * GROUP_LEN;
const BATCH_GROUPS: usize = BATCH_LEN / GROUP_LEN;
/// No block can use more selectors. bzip2 reads any further ones and ignores them.
const MAX_SELECTORS: usize = MAX_LEN / GROUP_LEN + 2;

/// Decodes the block whose magic `reader` stands at into `workspace.other`, and returns the checksum
/// that it states. If the bits ran out, the error is [`Damage::Truncated`].
pub(super) fn decode(
    reader: &mut BitReader,
    level: usize,
    workspace: &mut Workspace,
) -> Result<u32, BlockError> {
    if reader.remaining() > 8 * SMALL_LEN {
        workspace.make_room_to_decode(level * BYTES_PER_LEVEL)?;
    }
    let crc = decode_into(reader, &mut workspace.other, &mut workspace.scratch.large);
    if reader.overran() {
        Err(Damage::Truncated.into())
    } else {
        crc.ok_or(BlockError::UNDECODABLE)
    }
}

fn decode_into(reader: &mut BitReader, block: &mut Buffer, scratch: &mut Buffer) -> Option<u32> {
    reader.skip(MAGIC_BITS);
    let crc = reader.read(32) as u32;
    let is_randomised = reader.read(1) == 1;
    let primary = reader.read(24) as u32;
    let alphabet = alphabet_map::read(|| Some(reader.read(16) as u16))?;

    let tables = Some(reader.read(3) as usize).filter(|tables| TABLE_COUNTS.contains(tables))?;
    let selectors = read_selectors(reader, tables)?;
    let codes: Vec<Decoder> =
        (0..tables).map(|_| read_code(reader, alphabet.len() + 2)).collect::<Option<_>>()?;

    let (mut run_length, mut list) = (RunReader::default(), List::new(&alphabet));
    let (mut batch, mut runs) = ([[0; GROUP_LEN]; BATCH_GROUPS], Runs::default());
    let mut column = Column::new(MAX_LEN.min(BYTES_PER_GROUP * selectors.len()), MAX_LEN, scratch);
    let (mut batches, mut is_last) = (selectors.chunks(BATCH_GROUPS), false);
    while !is_last {
        let selectors = batches.next()?;
        let count = dispatch!(_ => read_groups(&codes, selectors, reader, &mut batch))?;
        is_last = count < GROUP_LEN * selectors.len();
        run_length.read(&batch.as_flattened()[..count], is_last, &mut runs).ok()?;
        list.unrank(runs.values_mut());
        column.push(&runs)?;
    }

    let len = Some(column.rows()).filter(|&len| len > 0)?;
    column.invert(&EntryPoints::from_primary(primary), block.scratch(len)).ok()?;
    if is_randomised {
        randomised::undo(block);
    }
    Some(crc)
}

/// Reads a group for each selector, and returns how many symbols came before the end-of-block
/// symbol, the last of the alphabet.
#[inline(always)]
fn read_groups(
    codes: &[Decoder],
    selectors: &[u8],
    reader: &mut BitReader,
    groups: &mut [[u16; GROUP_LEN]],
) -> Option<usize> {
    let (mut window, mut count) = (BitWindow::new(*reader), Some(0));
    for (group, &table) in groups.iter_mut().zip(selectors) {
        let read = codes[usize::from(table)].read(&mut window, group).ok();
        count = count.zip(read).map(|(count, read)| count + read);
        if read != Some(GROUP_LEN) {
            break;
        }
    }
    *reader = window.reader();
    count.filter(|_| !reader.overran())
}

fn read_selectors(reader: &mut BitReader, tables: usize) -> Option<Vec<u8>> {
    let count = reader.read(15) as usize;
    let mut selectors = Vec::with_capacity(count);
    for _ in 0..count {
        let rank = reader.read_unary();
        if rank as usize >= tables || reader.overran() {
            return None;
        }
        selectors.push(rank as u8);
    }
    selectors.truncate(MAX_SELECTORS);
    bwz_mtf::inverse(&mut selectors, &Alphabet::of(&[]));
    Some(selectors)
}

fn read_code(reader: &mut BitReader, alphabet: usize) -> Option<Decoder> {
    let mut lengths = [0; bwz_huffman::MAX_ALPHABET];
    let mut length = reader.read(5) as u8;
    for slot in &mut lengths[..alphabet] {
        loop {
            if !(1..=MAX_READ_BITS).contains(&length) {
                return None;
            }
            if reader.read(1) == 0 {
                break;
            }
            length = if reader.read(1) == 0 { length + 1 } else { length - 1 };
        }
        *slot = length;
    }
    Some(Decoder::new(&lengths[..alphabet], Some(alphabet as u16 - 1)))
}
