//! Numbers in as many bytes as they need: seven bits each, lowest first, the top bit set in all
//! but the last.

/// Appends `value`.
pub fn write(output: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        output.push(value as u8 | 0x80);
        value >>= 7;
    }
    output.push(value as u8);
}

/// Takes a number off the front of `input`; `None` if it is truncated or needs over 64 bits.
pub fn read(input: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let &byte = input.split_off_first()?;
        value |= u64::from(byte & 0x7f).checked_mul(1 << shift)?;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// Like [`read`], but also `None` if the number is above `limit`.
pub fn read_up_to(input: &mut &[u8], limit: usize) -> Option<usize> {
    usize::try_from(read(input)?).ok().filter(|&value| value <= limit)
}
