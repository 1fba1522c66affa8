//! Finding either format after damage.

use std::io::{self, Read};

use crate::container::record::{HEADER_LEN, find_header};
use crate::io::BufferedInput;
use crate::{Format, bz2};

/// The header of a `.bwz` record, or the magic of a `.bz2` block.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub format: Format,
    /// Where it stands in the view.
    pub bit: usize,
}

impl Mark {
    /// Reads on until a mark is in the view. Block magics count from `from_bit` of the present view.
    /// Some of the bytes before the mark stay, so that a reader can meet them and report them.
    pub fn find(
        source: &mut BufferedInput<impl Read>,
        from_bit: usize,
    ) -> io::Result<Option<Self>> {
        source.search(HEADER_LEN, |view, is_at_start| {
            let block = bz2::find_block(view, if is_at_start { from_bit } else { 0 });
            let end = block.map_or(view.len(), |bit| view.len().min(bit / 8 + HEADER_LEN));
            let record =
                find_header(&view[..end]).map(|at| Self { format: Format::Bwz, bit: 8 * at });
            record.or(block.map(|bit| Self { format: Format::Bz2, bit }))
        })
    }
}
