//! Bytes that the layer above a stream attaches to a block. They stand at the end of its payload, with
//! a checksum of their own, so that a seek can read them alone.

use std::io::Read;

use super::record::{HEADER_LEN, Header};
use crate::Error;
use crate::io::BufferedInput;

/// With its length and its checksum.
pub(crate) const MAX_SEALED_LEN: usize = 64 << 10;
const TRAILER_LEN: usize = 8;

/// Appends its length and its checksum.
pub(crate) fn seal(annotation: &mut Vec<u8>) {
    annotation.extend((annotation.len() as u32).to_le_bytes());
    annotation.extend(crc32fast::hash(annotation).to_le_bytes());
}

fn sealed_len(payload: &[u8]) -> Option<usize> {
    let len = u32::from_le_bytes(*payload.last_chunk::<TRAILER_LEN>()?.first_chunk()?) as usize;
    (len <= MAX_SEALED_LEN - TRAILER_LEN).then(|| len + TRAILER_LEN)
}

/// The length of the rest of `payload`, and the annotation; `None` if that is damaged.
pub(crate) fn split(payload: &[u8]) -> Option<(usize, &[u8])> {
    let start = payload.len().checked_sub(sealed_len(payload)?)?;
    let (checked, crc) = payload[start..].split_last_chunk()?;
    (crc32fast::hash(checked) == u32::from_le_bytes(*crc))
        .then(|| (start, &payload[start..payload.len() - TRAILER_LEN]))
}

/// The annotation of the block whose record is at `at`: empty if it has none, `None` if that cannot
/// be told.
pub(crate) fn read(
    source: &mut BufferedInput<impl Read>,
    at: u64,
) -> Result<Option<Vec<u8>>, Error> {
    let mut bytes = vec![0; HEADER_LEN];
    source.read_exact_at(at, &mut bytes)?;
    let Ok(header) = Header::parse(&bytes) else { return Ok(None) };
    if !header.is_annotated {
        return Ok(Some(Vec::new()));
    }
    let end = at + header.record_len();
    source.read_exact_at(end - HEADER_LEN as u64, &mut bytes)?;
    bytes.resize(sealed_len(&bytes).unwrap_or(0).min(header.payload_len), 0);
    source.read_exact_at(end - bytes.len() as u64, &mut bytes)?;
    Ok(split(&bytes).map(|(_, annotation)| annotation.to_vec()))
}
