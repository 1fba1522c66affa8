//! Finding the parity records of a damaged file.

use std::collections::BTreeMap;
use std::io;

use super::{Group, Strength};
use crate::container::record::{
    HEADER_LEN, Header, Kind, PARITY, SHARD, STREAM_HEADER, find_header,
};
use crate::io::Medium;

/// Parity lies within three groups of what it protects, so a file with no record in this many bytes
/// has none that could help.
const GIVE_UP_AFTER: u64 = 128 << 20;

pub(super) struct Found {
    pub group: Group,
    /// Where its intact parity records start. With none, the group's CRC is not known either.
    pub records: Vec<u64>,
}

/// The groups, by their starts. They do not overlap.
pub(super) fn find(medium: &mut dyn Medium, len: u64) -> io::Result<BTreeMap<u64, Found>> {
    let mut groups = BTreeMap::new();
    // The stream that announced parity: how much, and where it starts. And where it ended.
    let (mut stream, mut ends) = (None, Vec::new());
    let mut at = 0;
    while let Some((header, found_at)) = next_header(medium, at, len, at == 0)? {
        at = found_at + header.record_len();
        match header.kind {
            Kind::Skippable(PARITY) => {
                let strength = Strength::parse(&read_payload(medium, found_at, &header)?);
                stream = strength.zip(found_at.checked_sub(STREAM_HEADER.len() as u64));
            }
            Kind::Skippable(SHARD) => {
                if let Some((group, _)) =
                    Group::parse(&read_payload(medium, found_at, &header)?, found_at)
                {
                    stream = stream.filter(|_| !group.is_last);
                    add(&mut groups, group)
                        .into_iter()
                        .for_each(|found| found.records.push(found_at));
                }
            }
            Kind::Index { is_end: true } => ends.extend(stream.take().map(|stream| (stream, at))),
            _ => {}
        }
    }
    // A trailer that is gone altogether can still be made anew, if its stream is intact.
    for ((strength, stream_start), end) in ends {
        let start = groups
            .range(stream_start..end)
            .next_back()
            .map_or(stream_start, |(_, found)| found.group.end());
        if (1..=strength.longest_group() as u64).contains(&end.saturating_sub(start)) && end <= len
        {
            add(
                &mut groups,
                Group {
                    strength,
                    is_first: start == stream_start,
                    is_last: true,
                    start,
                    len: (end - start) as usize,
                    crc: 0,
                },
            );
        }
    }
    Ok(groups)
}

/// The group's entry, unless another is in its way.
fn add(groups: &mut BTreeMap<u64, Found>, group: Group) -> Option<&mut Found> {
    let before = groups.range(..group.end()).next_back();
    let is_free =
        before.is_none_or(|(_, found)| found.group == group || found.group.end() <= group.start);
    is_free.then(|| groups.entry(group.start).or_insert(Found { group, records: Vec::new() }))
}

/// The first intact header from `at` on, and where it starts.
fn next_header(
    medium: &mut dyn Medium,
    mut at: u64,
    len: u64,
    is_first: bool,
) -> io::Result<Option<(Header, u64)>> {
    // It is nearly always right there.
    let mut bytes = vec![0; 2 * HEADER_LEN];
    while at < len && !(is_first && at > GIVE_UP_AFTER) {
        medium.read_or_zeros(at, &mut bytes)?;
        let Some(found) = find_header(&bytes) else {
            at += (bytes.len() - HEADER_LEN) as u64;
            bytes.resize((4 * bytes.len()).min(64 << 10), 0);
            continue;
        };
        match Header::parse(&bytes[found..]) {
            Ok(header) => return Ok(Some((header, at + found as u64))),
            Err(_) => (at, bytes) = (at + found as u64 + 1, vec![0; 2 * HEADER_LEN]),
        }
    }
    Ok(None)
}

/// Empty if it is damaged.
fn read_payload(medium: &mut dyn Medium, at: u64, header: &Header) -> io::Result<Vec<u8>> {
    let mut payload = vec![0; header.payload_len];
    medium.read_or_zeros(at + HEADER_LEN as u64, &mut payload)?;
    Ok(if header.check_payload(&payload).is_ok() { payload } else { Vec::new() })
}

/// The payloads of a group's records, each with its number, of which none comes twice.
pub(super) fn read_records(
    medium: &mut dyn Medium,
    found: &Found,
) -> io::Result<Vec<(usize, Vec<u8>)>> {
    let mut records = BTreeMap::new();
    for &at in &found.records {
        let mut bytes = [0; HEADER_LEN];
        medium.read_or_zeros(at, &mut bytes)?;
        let Ok(header @ Header { original_len: 0, .. }) = Header::parse(&bytes) else { continue };
        let payload = read_payload(medium, at, &header)?;
        if let Some((_, number)) =
            Group::parse(&payload, at).filter(|(group, _)| *group == found.group)
        {
            records.insert(number, payload);
        }
    }
    Ok(records.into_iter().collect())
}
