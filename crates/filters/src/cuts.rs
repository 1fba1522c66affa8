//! Taking spans out of a block, and putting them back.

use std::ops::Range;

use bwz_cpu::prefetch;

/// A span that is not sorted: a near match, or with a distance of zero an incompressible span, which
/// is stored. Cuts are in order and do not overlap.
pub type Cut = bwz_cpu::matcher::NearMatch;

pub(crate) fn span(cut: &Cut) -> Range<usize> {
    cut.start as usize..cut.end()
}

pub(crate) fn is_stored(cut: &Cut) -> bool {
    cut.distance == 0
}

/// Copies the incompressible spans out, closes the gaps, and returns how many literals are left.
pub(crate) fn remove(cuts: &[Cut], block: &mut [u8], mut stored: &mut [u8]) -> usize {
    let mut literal_len = cuts.first().map_or(block.len(), |cut| cut.start as usize);
    for (index, cut) in cuts.iter().enumerate() {
        if is_stored(cut) {
            let room = stored.split_off_mut(..cut.len as usize).expect("room for the whole block");
            room.copy_from_slice(&block[span(cut)]);
        }
        let literals =
            cut.end()..cuts.get(index + 1).map_or(block.len(), |next| next.start as usize);
        block.copy_within(literals.clone(), literal_len);
        literal_len += literals.len();
    }
    literal_len
}

/// Builds `block` from the front. `literals` fills a slice with the next ones.
/// If it returns `false`, so does this.
#[inline]
pub(crate) fn restore(
    cuts: &[Cut],
    mut literals: impl FnMut(&mut [u8]) -> bool,
    mut stored: &[u8],
    block: &mut [u8],
) -> bool {
    /// A source is fetched this many cuts ahead.
    const AHEAD: usize = 4;
    let mut done = 0;
    for (index, cut) in cuts.iter().enumerate() {
        if let Some(later) = cuts.get(index + AHEAD) {
            prefetch(block, (later.start - later.distance) as usize);
        }
        if !literals(&mut block[done..cut.start as usize]) {
            return false;
        }
        if is_stored(cut) {
            let bytes = stored.split_off(..cut.len as usize).expect("as long as the list says");
            block[span(cut)].copy_from_slice(bytes);
        } else {
            cut.copy_within(block);
        }
        done = cut.end();
    }
    literals(&mut block[done..])
}
