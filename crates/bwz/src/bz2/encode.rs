//! One `.bz2` block through the stages.

use bwz_buffer::Buffer;
use bwz_cpu::dispatch;
use bwz_huffman::parts::{BitWriter, Effort, Encoder, Plan, SwitchCost};
use bwz_mtf::Alphabet;

use super::{BLOCK_MAGIC, GROUP_LEN, MAGIC_BITS, TABLE_COUNTS};
use crate::Error;
use crate::block::alphabet_map;
use crate::block::column_to_symbols;
use crate::runtime::Workspace;
use crate::runtime::memory::make_room;

/// Replaces `block`, which has been through the first run-length pass, with its coded form.
/// Returns that form's length in bits.
pub(super) fn encode(
    block: &mut Buffer,
    crc: u32,
    workspace: &mut Workspace,
) -> Result<usize, Error> {
    workspace.make_room_to_encode(block.len())?;
    let (other, scratch) = (&mut workspace.other, &mut workspace.scratch.large);

    let column = other.scratch(block.len());
    let primary = bwz_bwt::forward(block, column, scratch).primary();

    let alphabet = Alphabet::of(column);
    let symbols = scratch.scratch(bwz_rle::max_symbols(column.len()));
    let count = column_to_symbols(column, &alphabet, symbols);
    let end_of_block = alphabet.len() + 1;
    symbols[count] = end_of_block as u16;
    let symbols = &symbols[..=count];

    // A table costs bits in step with the alphabet, and each further one gains less.
    let tables = (symbols.len() / (2 * (end_of_block + 30))).isqrt();
    let tables = tables.clamp(*TABLE_COUNTS.start(), *TABLE_COUNTS.end());
    let plan =
        Plan::new::<GROUP_LEN>(symbols, end_of_block + 1, tables, SwitchCost::Flat, Effort::Full);

    // Each table fits its own symbols at least as well as nine bits for all would.
    let room = symbols.len() * 5 / 4 + 8192;
    make_room(block, room)?;
    let mut writer = BitWriter::new(block.scratch(room));
    writer.write(BLOCK_MAGIC, MAGIC_BITS);
    writer.write(crc.into(), 32);
    writer.write(0, 1); // not randomised
    writer.write(primary.into(), 24);
    alphabet_map::write(&alphabet, |word| writer.write(word.into(), 16));
    write_plan(&plan, &mut writer);
    let codes: Vec<Encoder> = plan.lengths.iter().map(|lengths| Encoder::new(lengths)).collect();
    dispatch!(_ => write_groups(symbols, &codes, &plan.selectors, &mut writer));
    let bits =
        writer.finish().ok_or_else(|| Error::Internal("a coded block outgrew its bound".into()))?;
    block.resize(bits.div_ceil(8));
    Ok(bits)
}

#[inline(always)]
fn write_groups(symbols: &[u16], codes: &[Encoder], selectors: &[u8], writer: &mut BitWriter) {
    for (group, &table) in symbols.chunks(GROUP_LEN).zip(selectors) {
        codes[usize::from(table)].write(group, writer);
    }
}

fn write_plan(plan: &Plan, writer: &mut BitWriter) {
    writer.write(plan.lengths.len() as u64, 3);
    writer.write(plan.selectors.len() as u64, 15);
    let mut ranks = plan.selectors.clone();
    // An empty alphabet's list is 0, 1, 2 and so on.
    bwz_mtf::forward(&mut ranks, &Alphabet::of(&[]));
    ranks.into_iter().for_each(|rank| writer.write_unary(rank.into()));

    for lengths in &plan.lengths {
        let mut current = lengths[0];
        writer.write(current.into(), 5);
        for &length in lengths {
            for _ in 0..length.abs_diff(current) {
                writer.write(if length > current { 0b10 } else { 0b11 }, 2);
            }
            writer.write(0, 1);
            current = length;
        }
    }
}
