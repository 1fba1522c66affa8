//! Making damaged `.bwz` records pass their checksums, so that the code behind those is reached.

const MARKER: [u8; 4] = [0xb7, 0x5a, 0xe1, 0x9c];
const HEADER_LEN: usize = 33;

/// Rewrites the payload's and the header's CRC of everything that starts with a record's marker.
pub fn reseal(file: &mut [u8]) {
    for start in (0..file.len().saturating_sub(HEADER_LEN - 1)).rev() {
        let (header, rest) = file[start..].split_at_mut(HEADER_LEN);
        if header.starts_with(&MARKER) {
            let len = u32::from_le_bytes([header[17], header[18], header[19], header[20]]) as usize;
            header[25..29]
                .copy_from_slice(&crc32fast::hash(&rest[..len.min(rest.len())]).to_le_bytes());
            let crc = crc32fast::hash(&header[..29]);
            header[29..].copy_from_slice(&crc.to_le_bytes());
        }
    }
}
