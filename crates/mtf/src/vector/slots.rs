//! The inverse, without a branch on the rank.
//!
//! Whether a rank is in the list's front cannot be predicted. So the front's entries stay in fixed
//! *slots*, and only the slots are moved to the front, which gives each rank's slot in one shuffle.
//! A second pass visits just the ranks in the tail, each of which changes one slot's entry.

use bwz_cpu::set_bits;

use super::tail::{FRONT_LEN, Tail};
use super::{GROUP_LEN, Shuffles};

/// For each rank, the place that each slot comes from. A rank in the tail takes the last slot.
static SLOT_SOURCES: [[u8; FRONT_LEN]; 256] = {
    let (mut sources, mut n) = ([[0; FRONT_LEN]; 256], 0);
    while n < 256 * FRONT_LEN {
        let (rank, to) = (n / FRONT_LEN, n % FRONT_LEN);
        let taken = if rank < FRONT_LEN { rank } else { FRONT_LEN - 1 };
        sources[rank][to] = if to == 0 { taken } else { to - (to <= taken) as usize } as u8;
        n += 1;
    }
    sources
};

#[inline(always)]
pub(crate) fn inverse<S: Shuffles>(cpu: S, data: &mut [u8], list: &mut [u8; 256]) {
    const CHUNK_LEN: usize = 16 * GROUP_LEN;
    let mut order: S::Vector =
        bytemuck::cast(std::array::from_fn::<u8, FRONT_LEN, _>(|at| at as u8));
    let mut entries: S::Vector = bytemuck::pod_read_unaligned(&list[..FRONT_LEN]);
    let mut tail = Tail::of(list);
    let [mut ranks, mut slots, mut bytes] = [[0; CHUNK_LEN + GROUP_LEN]; 3];
    for chunk in data.chunks_mut(CHUNK_LEN) {
        ranks[..chunk.len()].copy_from_slice(chunk);
        ranks[chunk.len()..][..GROUP_LEN].fill(0);
        let groups = ranks[..chunk.len().next_multiple_of(GROUP_LEN)].as_chunks::<GROUP_LEN>().0;
        for (ranks, slots) in groups.iter().zip(slots.as_chunks_mut::<GROUP_LEN>().0) {
            for (&rank, slot) in ranks.iter().zip(slots) {
                order = cpu.look_up(order, SLOT_SOURCES[usize::from(rank)]);
                *slot = cpu.first(order);
            }
        }
        // Each change writes a whole group from there on, and the next change writes over that.
        let mut write_from = |at: usize, entries| {
            let places = slots[at % CHUNK_LEN..].first_chunk().expect("padded");
            *bytes[at % CHUNK_LEN..].first_chunk_mut().expect("padded") =
                cpu.look_up_group(entries, places);
        };
        for (start, group) in (0..).step_by(GROUP_LEN).zip(groups) {
            write_from(start, entries);
            for at in set_bits(cpu.at_least_bytes(group, &[FRONT_LEN as u8; GROUP_LEN])) {
                let (rank, slot) = (group[at], slots[(start + at) % CHUNK_LEN]);
                let taken = tail.entry(rank);
                let slot = [slot; FRONT_LEN];
                cpu.shift_tail(&mut tail, rank, cpu.look_up(entries, slot));
                entries = cpu.replaced(entries, slot, taken);
                write_from(start + at, entries);
            }
        }
        chunk.copy_from_slice(&bytes[..chunk.len()]);
    }
    list[..FRONT_LEN]
        .copy_from_slice(bytemuck::bytes_of(&cpu.look_up(entries, bytemuck::cast(order))));
    tail.write_to(list);
}
