//! Splitting a last column into parts that are coded apart. Each part learns from scratch, which
//! costs a little; but parts can use idle cores.

use bwz_buffer::Buffer;

use crate::runtime::{Cores, Scratch, for_each_in_parallel};

/// From these lengths on, learning twice and four times costs under a thousandth of the size.
const TWO_PARTS_FROM: usize = 1 << 20;
const FOUR_PARTS_FROM: usize = 16 << 20;

/// Replaces `column` with its parts' codes, end to end, and returns their lengths.
pub(super) fn encode(
    column: &mut [u8],
    Scratch { large, small, cores }: &mut Scratch,
    code: impl Fn(&[u8], &mut [u8], &mut Buffer) -> Option<usize> + Sync,
) -> Option<Vec<usize>> {
    let parts = match column.len() {
        ..TWO_PARTS_FROM => 1,
        TWO_PARTS_FROM..FOUR_PARTS_FROM => 2,
        _ => 4,
    };
    let (part_len, rooms) = (column.len().div_ceil(parts), large.scratch(column.len()));
    let jobs = column.chunks(part_len).zip(rooms.chunks_mut(part_len));
    let lens = in_parallel(jobs, small, cores, |(part, room), memory| code(part, room, memory))?;
    let mut filled = 0;
    for (room, &len) in rooms.chunks(part_len).zip(&lens) {
        column[filled..][..len].copy_from_slice(&room[..len]);
        filled += len;
    }
    Some(lens)
}

pub(super) fn decode(
    codes: &[&[u8]],
    column: &mut [u8],
    Scratch { small, cores, .. }: &mut Scratch,
    decode: impl Fn(&[u8], &mut [u8], &mut Buffer) -> Option<()> + Sync,
) -> Option<()> {
    let parts = column.chunks_mut(column.len().div_ceil(codes.len()));
    (parts.len() == codes.len()).then_some(())?;
    in_parallel(parts.zip(codes), small, cores, |(part, code), memory| decode(code, part, memory))
        .map(drop)
}

/// Does `work` on every part, with help from as many threads as there are idle cores.
fn in_parallel<P, T: Send>(
    parts: impl ExactSizeIterator<Item = P> + Send,
    memory: &mut Buffer,
    cores: &Cores,
    work: impl Fn(P, &mut Buffer) -> Option<T> + Sync,
) -> Option<Vec<T>> {
    let helpers = cores.idle().min(parts.len() - 1);
    let mut results: Vec<Option<T>> = (0..parts.len()).map(|_| None).collect();
    let jobs = parts.zip(&mut results);
    for_each_in_parallel(jobs, helpers, memory, Buffer::new, |memory, (part, result)| {
        *result = work(part, memory)
    });
    results.into_iter().collect()
}
