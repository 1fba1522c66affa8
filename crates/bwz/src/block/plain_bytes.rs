//! Bytes that are not coded are stored plus one. Otherwise a compressed file inside the data would
//! show its markers, and recovery would take its blocks for ours.

pub(super) fn shift(bytes: &mut [u8]) {
    bytes.iter_mut().for_each(|byte| *byte = byte.wrapping_add(1));
}

pub(super) fn read(shifted: &[u8], bytes: &mut [u8]) {
    bytes.iter_mut().zip(shifted).for_each(|(byte, shifted)| *byte = shifted.wrapping_sub(1));
}
