//! Finding `.bwz` records, and making damaged ones pass their checksums, so that the code behind those is reached.

const MARKER: [u8; 4] = [0xb7, 0x5a, 0xe1, 0x9c];
const HEADER_LEN: usize = 33;
const INDEX_KINDS: [u8; 2] = [0x7e, 0x7f];
const ANNOTATED: u8 = 0x40;

fn payload_len(header: &[u8]) -> usize {
    u32::from_le_bytes([header[17], header[18], header[19], header[20]]) as usize
}

fn reseal_header(header: &mut [u8]) {
    let crc = crc32fast::hash(&header[..29]);
    header[29..].copy_from_slice(&crc.to_le_bytes());
}

/// Whether `file` has the marker of a record of one of these kinds.
pub fn has_record(file: &[u8], kinds: &[u8]) -> bool {
    file.windows(5).any(|bytes| bytes[..4] == MARKER && kinds.contains(&bytes[4]))
}

/// Hands `visit` the header and the payload of everything that starts with a record's marker. The
/// last comes first, since a payload may hold further records.
fn for_each_record(file: &mut [u8], visit: impl Fn(&mut [u8], &mut [u8])) {
    for start in (0..file.len().saturating_sub(HEADER_LEN - 1)).rev() {
        let (header, rest) = file[start..].split_at_mut(HEADER_LEN);
        if header.starts_with(&MARKER) {
            let len = payload_len(header).min(rest.len());
            visit(header, &mut rest[..len]);
        }
    }
}

/// Rewrites the payload's and the header's CRC of every record.
pub fn reseal(file: &mut [u8]) {
    for_each_record(file, |header, payload| {
        header[25..29].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
        reseal_header(header);
    });
}

/// Rewrites the CRC of every block's annotation. That changes the payload, so [`reseal`] comes after.
pub fn reseal_annotations(file: &mut [u8]) {
    for_each_record(file, |header, payload| {
        if header[4] & 0xd0 == ANNOTATED
            && let Some((checked, crc)) = payload.split_last_chunk_mut()
            && let Some((before, &len)) = checked.split_last_chunk()
            && let Some(start) = before.len().checked_sub(u32::from_le_bytes(len) as usize)
        {
            *crc = crc32fast::hash(&checked[start..]).to_le_bytes();
        }
    });
}

/// Rewrites the CRC that each index page has of the headers before it. This comes after [`reseal`].
/// Without it, no changed file is accepted as a whole.
pub fn reseal_index(file: &mut [u8]) {
    let (mut start, mut headers) = (0, crc32fast::Hasher::new());
    while let Some(header) = file.get_mut(start..).and_then(|rest| rest.get_mut(..HEADER_LEN)) {
        if !header.starts_with(&MARKER) {
            start += 1;
            continue;
        }
        if INDEX_KINDS.contains(&header[4]) {
            header[21..25].copy_from_slice(&std::mem::take(&mut headers).finalize().to_le_bytes());
            reseal_header(header);
        } else {
            headers.update(&header[..29]);
        }
        start = (start + HEADER_LEN).saturating_add(payload_len(header));
    }
}
