//! A group of a stream's bytes, its layout in shards, and the records of its parity.

use byteorder::{ByteOrder, LittleEndian};

use super::{code, elimination};

/// The sizes of groups, as powers of two. The last group of a stream takes the rest, up to twice as
/// much, so that it is never a small one with little parity.
const GROUP_SIZES: std::ops::RangeInclusive<u8> = 18..=24;
/// The end record never starts a new group, so the last may be longer by one record.
const END_RECORD_LEN: usize = 1 << 17;
const DESCRIPTION_LEN: usize = 21;
const FIRST: u8 = 1;
const LAST: u8 = 2;

/// How much parity a stream has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Strength {
    pub percent: u8,
    group_len_log2: u8,
}

impl Strength {
    /// With the largest groups that fit `memory`, or else the smallest.
    pub fn fitted_to(percent: u8, memory: u64) -> Self {
        let with = |group_len_log2| Self { percent, group_len_log2 };
        GROUP_SIZES
            .map(with)
            .rfind(|strength| strength.memory() <= memory)
            .unwrap_or(with(*GROUP_SIZES.start()))
    }

    /// What writing or repairing takes: a long group, its parity three times, and the code's own.
    pub fn memory(self) -> u64 {
        code::MEMORY + self.longest_group() as u64 * (100 + 3 * u64::from(self.percent)) / 100
    }

    pub fn group_len(self) -> usize {
        1 << self.group_len_log2
    }

    pub fn longest_group(self) -> usize {
        2 * self.group_len() + END_RECORD_LEN
    }

    pub fn to_bytes(self) -> [u8; 2] {
        [self.percent, self.group_len_log2]
    }

    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let &[percent @ 1..=100, group_len_log2] = bytes else { return None };
        GROUP_SIZES.contains(&group_len_log2).then_some(Self { percent, group_len_log2 })
    }
}

/// What each of a group's parity records says of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Group {
    pub strength: Strength,
    pub is_first: bool,
    pub is_last: bool,
    /// Where it starts: in the stream when writing, in the input when reading.
    pub start: u64,
    pub len: usize,
    pub crc: u32,
}

/// All of it follows from the group's length, so a crafted record cannot ask for more.
struct Layout {
    shard_len: usize,
    parity_count: usize,
    /// The shards' checksums are coded too, so that any half of the records gives them.
    table_shard_len: usize,
    table_len: usize,
}

/// A group's parity.
pub(crate) struct Shards {
    pub group: Group,
    layout: Layout,
    parity: Vec<u8>,
    table_parity: Vec<u8>,
}

impl Group {
    fn layout(&self) -> Layout {
        // Later groups hold the parity of earlier ones, which is not to count.
        let percent = usize::from(self.strength.percent);
        let parity_len = (self.len as u64 * percent as u64
            / (100 + if self.is_first { 0 } else { percent as u64 }))
            as usize;
        // Short shards repair more scattered damage, and long ones spend less on records.
        let longest_shard = if self.len < 8 << 20 { 3072 } else { 4096 };
        let parity_count = parity_len.div_ceil(longest_shard).max(2);
        let shard_len = ((parity_len / parity_count + 32) / 64).max(1) * 64;
        let table_len = 4 * self.len.div_ceil(shard_len);
        let table_shard_len = table_len.div_ceil(parity_count / 2).next_multiple_of(64);
        Layout { shard_len, parity_count, table_shard_len, table_len }
    }

    pub fn end(&self) -> u64 {
        self.start + self.len as u64
    }

    /// Reads the payload of the parity record at `at`: its group, and its number there.
    pub fn parse(payload: &[u8], at: u64) -> Option<(Self, usize)> {
        let description = payload.first_chunk::<DESCRIPTION_LEN>()?;
        let (strength, flags) = (Strength::parse(&description[..2])?, description[2]);
        let group = Self {
            strength,
            is_first: flags & FIRST != 0,
            is_last: flags & LAST != 0,
            len: LittleEndian::read_u32(&description[3..]) as usize,
            crc: LittleEndian::read_u32(&description[7..]),
            start: at.checked_sub(LittleEndian::read_u64(&description[11..]))?,
        };
        let lens = if group.is_last {
            1..=strength.longest_group()
        } else {
            strength.group_len()..=strength.group_len()
        };
        (flags <= FIRST | LAST && lens.contains(&group.len) && group.end() <= at).then_some(())?;
        let (layout, number) = (group.layout(), LittleEndian::read_u16(&description[19..]).into());
        let fits = number < layout.parity_count
            && payload.len() == DESCRIPTION_LEN + layout.table_shard_len + layout.shard_len;
        fits.then_some((group, number))
    }

    pub fn protect(self, bytes: &[u8], threads: usize) -> Shards {
        let Layout { shard_len, parity_count, .. } = self.layout();
        self.with_parity(bytes, code::encode(bytes, shard_len, parity_count, threads))
    }

    /// Adds the table's shards to the `parity` of `bytes`.
    pub fn with_parity(self, bytes: &[u8], parity: Vec<u8>) -> Shards {
        let layout = self.layout();
        let table: Vec<u8> = bytes
            .chunks(layout.shard_len)
            .flat_map(|shard| crc32fast::hash(shard).to_le_bytes())
            .collect();
        Shards {
            group: self,
            parity,
            table_parity: code::encode(&table, layout.table_shard_len, layout.parity_count, 1),
            layout,
        }
    }

    /// Repairs `bytes` from the payloads of intact records, each with its own number. Returns `None` if
    /// there are too many bad shards; `bytes` are then of no use.
    pub(super) fn repair(
        &self,
        bytes: &mut [u8],
        records: &[(usize, Vec<u8>)],
        threads: usize,
    ) -> Option<Repaired> {
        let Layout { shard_len, parity_count, table_shard_len, table_len } = self.layout();
        let split = records.iter().map(|(number, payload)| {
            (*number, payload[DESCRIPTION_LEN..].split_at(table_shard_len))
        });
        let (table_parity, parity): (Vec<_>, Vec<_>) =
            split.map(|(number, (table, shard))| ((number, table), (number, shard))).unzip();

        let (mut table, all): (_, Vec<_>) =
            (vec![0; table_len], (0..table_len.div_ceil(table_shard_len)).collect());
        (all.len() <= records.len()).then(|| {
            code::repair(&mut table, table_shard_len, &all, (parity_count, &table_parity), 1)
        })?;
        let shards = bytes.chunks(shard_len).zip(table.as_chunks().0).enumerate();
        let bad: Vec<_> = shards
            .filter(|(_, (shard, crc))| crc32fast::hash(shard).to_le_bytes() != **crc)
            .map(|(number, _)| number)
            .collect();
        (1..=records.len()).contains(&bad.len()).then_some(())?;
        let known = (parity_count, &parity[..]);
        let parity = if bad.len() + parity_count - records.len() <= elimination::MAX_BAD {
            Some(elimination::repair(bytes, shard_len, &bad, known, threads))
        } else {
            code::repair(bytes, shard_len, &bad, known, threads);
            None
        };
        let span = |number: usize| number * shard_len..self.len.min((number + 1) * shard_len);
        (crc32fast::hash(bytes) == self.crc)
            .then(|| Repaired { bad: bad.into_iter().map(span).collect(), parity })
    }
}

pub(super) struct Repaired {
    /// Where the bad shards were.
    pub bad: Vec<std::ops::Range<usize>>,
    /// The group's parity shards, if repairing came by them.
    pub parity: Option<Vec<u8>>,
}

impl Shards {
    pub fn count(&self) -> usize {
        self.layout.parity_count
    }

    /// The payload of a record that will stand at `at`.
    pub fn payload(&self, number: usize, at: u64) -> Vec<u8> {
        let (group, Layout { shard_len, table_shard_len, .. }) = (self.group, &self.layout);
        let flags = u8::from(group.is_first) * FIRST + u8::from(group.is_last) * LAST;
        [
            &group.strength.to_bytes()[..],
            &[flags],
            &(group.len as u32).to_le_bytes(),
            &group.crc.to_le_bytes(),
            &(at - group.start).to_le_bytes(),
            &(number as u16).to_le_bytes(),
            &self.table_parity[number * table_shard_len..][..*table_shard_len],
            &self.parity[number * shard_len..][..*shard_len],
        ]
        .concat()
    }
}
