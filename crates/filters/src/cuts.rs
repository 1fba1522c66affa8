//! Taking spans out of a block, and putting them back.

use std::ops::Range;

/// A span that is not sorted. Cuts are in order and do not overlap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Cut {
    pub span: Range<usize>,
    /// How far back the same bytes stand; zero for incompressible bytes, which is stored.
    pub distance: usize,
}

impl Cut {
    pub fn is_incompressible(&self) -> bool {
        self.distance == 0
    }
}

/// Copies the incompressible bytes out, closes the gaps, and returns how many bytes are kept.
pub(crate) fn remove(cuts: &[Cut], block: &mut [u8], mut stored: &mut [u8]) -> usize {
    let mut kept_len = cuts.first().map_or(block.len(), |cut| cut.span.start);
    for (index, cut) in cuts.iter().enumerate() {
        if cut.is_incompressible() {
            let room = stored.split_off_mut(..cut.span.len()).expect("room for the whole block");
            room.copy_from_slice(&block[cut.span.clone()]);
        }
        let kept = cut.span.end..cuts.get(index + 1).map_or(block.len(), |next| next.span.start);
        block.copy_within(kept.clone(), kept_len);
        kept_len += kept.len();
    }
    kept_len
}

pub(crate) fn restore(cuts: &[Cut], mut kept: &[u8], mut stored: &[u8], block: &mut [u8]) {
    let fill = |room: &mut [u8], source: &mut &[u8]| {
        room.copy_from_slice(
            source.split_off(..room.len()).expect("lengths match the filter_list"),
        );
    };
    let mut done = 0;
    for cut in cuts {
        fill(&mut block[done..cut.span.start], &mut kept);
        if cut.is_incompressible() {
            fill(&mut block[cut.span.clone()], &mut stored);
        } else {
            // A repeat may overlap itself; each match doubles what there is to copy from.
            let (source, mut at) = (cut.span.start - cut.distance, cut.span.start);
            while at < cut.span.end {
                let len = (at - source).min(cut.span.end - at);
                block.copy_within(source..source + len, at);
                at += len;
            }
        }
        done = cut.span.end;
    }
    fill(&mut block[done..], &mut kept);
}
