//! Fixed-width rows and samples: differences from row to row, and one byte column after
//! another.

use bwz_buffer::Buffer;

use crate::direction::Direction;

pub(crate) const MAX_STRIDE: usize = 64;
/// Rows are reordered this many at a time, so that their bytes stay in the nearest cache.
const TILE_ROWS: usize = 256;

/// How the fields of a row are read as numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    Byte,
    Little16,
    Big16,
    Little32,
}

impl Field {
    pub const ALL: [Self; 4] = [Self::Byte, Self::Little16, Self::Big16, Self::Little32];

    pub fn width(self) -> usize {
        match self {
            Self::Byte => 1,
            Self::Little16 | Self::Big16 => 2,
            Self::Little32 => 4,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rows {
    /// The bytes of a row: a multiple of the field's width.
    pub stride: usize,
    pub field: Field,
    /// Bit `i` is set if field `i` becomes a difference.
    pub differenced: u64,
    /// Whether those become differences of differences.
    pub twice: bool,
    /// Whether the bytes are then stored column by column.
    pub by_columns: bool,
}

impl Rows {
    /// Bytes after the last whole row stay as they are.
    pub fn rewrite(self, direction: Direction, bytes: &mut [u8], scratch: &mut Buffer) {
        let whole_len = bytes.len() - bytes.len() % self.stride;
        let bytes = &mut bytes[..whole_len];
        if direction == Direction::Forward {
            self.difference(direction, bytes);
        }
        if self.by_columns {
            self.transpose(direction, bytes, scratch);
        }
        if direction == Direction::Inverse {
            self.difference(direction, bytes);
        }
    }

    fn difference(self, direction: Direction, bytes: &mut [u8]) {
        match self.field {
            Field::Byte => self.difference_as::<1, false>(direction, bytes),
            Field::Little16 => self.difference_as::<2, false>(direction, bytes),
            Field::Big16 => self.difference_as::<2, true>(direction, bytes),
            Field::Little32 => self.difference_as::<4, false>(direction, bytes),
        }
    }

    fn difference_as<const WIDTH: usize, const BIG: bool>(
        self,
        direction: Direction,
        bytes: &mut [u8],
    ) {
        // Small differences of either sign then have the same high bytes.
        const BIAS: u32 = 0x80;
        let shift = |byte: usize| 8 * if BIG { WIDTH - 1 - byte } else { byte };
        let fields = self.stride / WIDTH;
        // For each field: its last value, and its last step if differences are taken twice.
        let mut history = [(0u32, 0u32); MAX_STRIDE];
        for tile in bytes.as_chunks_mut::<WIDTH>().0.chunks_mut(TILE_ROWS * fields) {
            for index in bwz_cpu::set_bits(self.differenced).take_while(|&index| index < fields) {
                let (mut last, mut step) = history[index];
                for field in tile[index..].iter_mut().step_by(fields) {
                    let read =
                        (0..WIDTH).fold(0, |sum, byte| sum | u32::from(field[byte]) << shift(byte));
                    let expected = last.wrapping_add(step).wrapping_sub(BIAS);
                    let (value, written) = match direction {
                        Direction::Forward => (read, read.wrapping_sub(expected)),
                        Direction::Inverse => {
                            (read.wrapping_add(expected), read.wrapping_add(expected))
                        }
                    };
                    (last, step) = (value, if self.twice { value.wrapping_sub(last) } else { 0 });
                    *field = std::array::from_fn(|byte| (written >> shift(byte)) as u8);
                }
                history[index] = (last, step);
            }
        }
    }

    fn transpose(self, direction: Direction, bytes: &mut [u8], scratch: &mut Buffer) {
        let rows = bytes.len() / self.stride;
        let copy = scratch.scratch::<u8>(bytes.len());
        copy.copy_from_slice(bytes);
        for first in (0..rows).step_by(TILE_ROWS) {
            let count = TILE_ROWS.min(rows - first);
            for column in 0..self.stride {
                let (by_rows, by_columns) = (first * self.stride + column, column * rows + first);
                if direction == Direction::Forward {
                    let from = copy[by_rows..].iter().step_by(self.stride);
                    bytes[by_columns..][..count]
                        .iter_mut()
                        .zip(from)
                        .for_each(|(to, from)| *to = *from);
                } else {
                    let to = bytes[by_rows..].iter_mut().step_by(self.stride);
                    to.zip(&copy[by_columns..][..count]).for_each(|(to, from)| *to = *from);
                }
            }
        }
    }
}
