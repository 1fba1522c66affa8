//! Move-to-front with vector instructions.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
mod merge;
#[cfg(target_arch = "aarch64")]
#[allow(unsafe_code)]
mod neon;
mod recency;
mod slots;
mod tail;

pub(crate) use merge::merge;
pub(crate) use recency::forward;
pub(crate) use slots::inverse;
use tail::Tail;

/// One mask covers this many ranks.
const GROUP_LEN: usize = 64;

/// The vector instructions that both directions need.
pub(crate) trait Shuffles: bwz_cpu::Simd {
    /// Sixteen bytes.
    type Vector: bytemuck::Pod;
    /// Thirty-two bytes.
    type Row: bytemuck::Pod;

    /// The entries of `table` at `places`, which are below sixteen.
    fn look_up(self, table: Self::Vector, places: [u8; 16]) -> Self::Vector;
    /// The same for a group.
    fn look_up_group(self, table: Self::Vector, places: &[u8; GROUP_LEN]) -> [u8; GROUP_LEN];
    /// With `byte` at `place`, which is given sixteen times.
    fn replaced(self, table: Self::Vector, place: [u8; 16], byte: u8) -> Self::Vector;
    /// Byte by byte, modulo 256.
    fn sum(self, vector: Self::Vector, bytes: [u8; 16]) -> Self::Vector;
    fn first(self, vector: Self::Vector) -> u8;
    /// Moves the entries before `rank` one place on, over that one. The last of `front` comes in first.
    fn shift_tail(self, tail: &mut Tail, rank: u8, front: Self::Vector);

    fn repeated(self, byte: u8) -> Self::Row;
    fn first_of_row(self, row: Self::Row) -> u8;
    /// Without its first byte, and with the first of `next` at its end.
    fn shifted(self, row: Self::Row, next: Self::Row) -> Self::Row;
    /// The bytes of `chosen` where `mask` has all ones, and those of `other` where it has zeros.
    fn select(self, mask: Self::Row, chosen: Self::Row, other: Self::Row) -> Self::Row;
}
