//! The list as plain bytes.

use bwz_cpu::Portable;

use crate::runs;

pub(crate) fn forward(data: &mut [u8], mut list: [u8; 256]) {
    runs::rank(Portable, data, list[0], |byte| {
        // Search and shift in one pass: each entry displaces the next until `byte` is displaced.
        let mut carried = byte;
        let rank = list.iter_mut().position(|entry| {
            std::mem::swap(entry, &mut carried);
            carried == byte
        });
        rank.expect("the list holds every byte") as u8
    });
}

pub(crate) fn inverse(data: &mut [u8], mut list: [u8; 256]) {
    runs::unrank(Portable, data, list[0], |rank| {
        let byte = list[usize::from(rank)];
        if rank < 16 {
            let front = list.first_chunk_mut().expect("16 of 256");
            let (entries, moved) = (u128::from_le_bytes(*front), u128::MAX >> (120 - 8 * rank));
            *front = (entries & !moved | (entries << 8 | u128::from(byte)) & moved).to_le_bytes();
        } else {
            list.copy_within(..usize::from(rank), 1);
            list[0] = byte;
        }
        byte
    });
}
