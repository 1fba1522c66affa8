//! Making the relative addresses in machine code absolute, so that calls of one function look alike.

use bwz_cpu::{Simd, dispatch, set_bits};

use crate::direction::Direction;

/// An x86 displacement is converted if it fits this many bits: 128 MiB either way.
const X86_REACH_BITS: u32 = 28;
/// Jumps are left alone: most are near, and repeat more as they are.
const X86_CALL: u8 = 0xe8;

fn shifted(direction: Direction, value: u32, address: usize) -> u32 {
    match direction {
        Direction::Forward => value.wrapping_add(address as u32),
        Direction::Inverse => value.wrapping_sub(address as u32),
    }
}

/// Whether a 32-bit displacement from the instruction pointer follows these two bytes.
#[inline(always)]
fn leads_to_displacement(previous: u8, byte: u8) -> bool {
    // After these opcodes the call opcode's value is a common operand byte.
    let is_operand = (previous == 0x83) | (previous == 0x89) | (previous == 0xc1);
    let loads_or_stores = (previous == 0x8d) | (previous == 0x8b) | (previous == 0x89);
    let calls_through_memory = (previous == 0xff) & (byte == 0x15);
    ((byte == X86_CALL) & !is_operand)
        | (loads_or_stores & (byte & 0xc7 == 0x05))
        | calls_through_memory
}

/// Calls `visit` with the position of each displacement in x86 code, whether it is a call's, and its
/// bytes.
///
/// No byte of a displacement has a say in where the next one is, so the same positions are found
/// whatever `visit` writes there.
#[inline(always)]
pub(crate) fn for_each_displacement(
    simd: impl Simd,
    code: &mut [u8],
    mut visit: impl FnMut(usize, bool, &mut [u8; 4]),
) {
    // Where the last displacement ended, or the code starts.
    let mut fresh = 0;
    let mut take = |code: &mut [u8], fresh: &mut usize, mut opcode: usize| {
        while let (&mut [.., byte], rest) = code.split_at_mut(opcode + 1)
            && let Some(displacement) = rest.first_chunk_mut()
        {
            visit(opcode + 1, byte == X86_CALL, displacement);
            *fresh = opcode + 5;
            // The byte before `fresh` may have changed, so only the byte at `fresh` is looked at.
            if code.get(*fresh) != Some(&X86_CALL) {
                break;
            }
            opcode = *fresh;
        }
    };
    if code.first() == Some(&X86_CALL) {
        take(code, &mut fresh, 0);
    }
    for base in (0..code.len()).step_by(64) {
        let mut bytes = [0; 65];
        match code[base..].first_chunk() {
            Some(whole) => bytes = *whole,
            None => bytes[..code.len() - base].copy_from_slice(&code[base..]),
        }
        let mut leads = [0; 64];
        for (at, lead) in leads.iter_mut().enumerate() {
            *lead = u8::from(leads_to_displacement(bytes[at], bytes[at + 1]));
        }
        for offset in set_bits(!simd.equal_bytes(&leads, &[0; 64])) {
            if base + offset >= fresh {
                take(code, &mut fresh, base + offset + 1);
            }
        }
    }
}

/// The displacement with `end`, the address after it, added or taken off; if it is within reach.
#[inline(always)]
pub(crate) fn x86_target(direction: Direction, displacement: u32, end: usize) -> Option<u32> {
    let wrapped =
        |value: u32| ((value << (32 - X86_REACH_BITS)) as i32 >> (32 - X86_REACH_BITS)) as u32;
    (wrapped(displacement) == displacement).then(|| wrapped(shifted(direction, displacement, end)))
}

/// Converts x86 code that starts at `start` in its block. Targets are stored high byte first, which
/// puts their most predictable byte next to the opcode.
pub(crate) fn x86(direction: Direction, code: &mut [u8], start: usize) {
    dispatch!(simd => convert_x86(simd, direction, code, start))
}

#[inline(always)]
fn convert_x86(simd: impl Simd, direction: Direction, code: &mut [u8], start: usize) {
    for_each_displacement(simd, code, |at, _, bytes| {
        let convert = |value| x86_target(direction, value, start + at + 4).unwrap_or(value);
        *bytes = match direction {
            Direction::Forward => convert(u32::from_le_bytes(*bytes)).to_be_bytes(),
            Direction::Inverse => convert(u32::from_be_bytes(*bytes)).to_le_bytes(),
        };
    })
}

/// The converted form of an ARM64 `BL` at `address`; `None` for any other instruction.
#[inline(always)]
pub(crate) fn arm64_call(direction: Direction, word: u32, address: usize) -> Option<u32> {
    (word >> 26 == 0b10_0101)
        .then(|| word & 0xfc00_0000 | shifted(direction, word, address / 4) & 0x03ff_ffff)
}

/// Likewise for `ADRP`, which counts in pages of 4 KiB.
#[inline(always)]
fn arm64_page(direction: Direction, word: u32, address: usize) -> Option<u32> {
    (word & 0x9f00_0000 == 0x9000_0000).then(|| {
        let pages = shifted(direction, word >> 3 & 0x001f_fffc | word >> 29 & 3, address >> 12);
        word & 0x9f00_001f | (pages & 3) << 29 | (pages & 0x001f_fffc) << 3
    })
}

/// Converts ARM64 code that starts at `start` in its block.
pub(crate) fn arm64(direction: Direction, code: &mut [u8], start: usize) {
    for (index, bytes) in code.as_chunks_mut().0.iter_mut().enumerate() {
        let (word, address) = (u32::from_le_bytes(*bytes), start + 4 * index);
        let converted =
            arm64_call(direction, word, address).or(arm64_page(direction, word, address));
        *bytes = converted.unwrap_or(word).to_le_bytes();
    }
}
