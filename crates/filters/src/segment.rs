//! A span of a block that is rewritten in place.

use std::ops::Range;

use bwz_buffer::Buffer;

use crate::direction::Direction;
use crate::fields::Fields;
use crate::operands::Operands;
use crate::rows::Rows;
use crate::{Addresses, branches, lines};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Filter {
    X86,
    Arm64,
    Rows(Rows),
    /// Lines of this many bytes, their break included.
    Lines(usize),
    Operands(Operands),
    Fields(Fields),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Segment {
    pub span: Range<usize>,
    pub filter: Filter,
}

impl Segment {
    /// Any bytes come back, so a wrong guess costs size and nothing else. Going forward completes
    /// the filter with what the way back must know.
    pub fn rewrite(
        &mut self,
        direction: Direction,
        block: &mut [u8],
        addresses: &Addresses,
        scratch: &mut Buffer,
    ) {
        let span = self.span.clone();
        match &mut self.filter {
            Filter::X86 => {
                for (part, address) in addresses.split(span) {
                    branches::x86(direction, &mut block[part], address);
                }
            }
            Filter::Arm64 => {
                let first = addresses.of(span.start);
                for (part, address) in addresses.split(span) {
                    let skip = (first.wrapping_sub(address) % 4).min(part.len());
                    branches::arm64(direction, &mut block[part][skip..], address + skip);
                }
            }
            Filter::Operands(layout) if direction == Direction::Inverse => {
                layout.join(block, span, addresses, scratch)
            }
            Filter::Operands(layout) => {
                if !layout.split(block, span, addresses, scratch) {
                    self.filter = Filter::X86;
                    self.rewrite(direction, block, addresses, scratch);
                }
            }
            Filter::Rows(layout) => layout.rewrite(direction, &mut block[span], scratch),
            Filter::Fields(layout) => layout.rewrite(direction, &mut block[span], scratch),
            Filter::Lines(width) => lines::rewrite(direction, &mut block[span], *width, scratch),
        }
    }
}
