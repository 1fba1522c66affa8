//! A page of the member list, and its form in bytes.
//!
//! Like stands with like, in columns, and the columns are coded as a block is.

use std::collections::HashMap;
use std::ops::Range;

use bwz_buffer::Buffer;
use bwz_cpu::common_prefix_len;
use bwz_cpu::varint;
use bwz_filters::Addresses;
use bwz_tar::{MAX_NAME_LEN, MAX_OFFSET, Member, MemberKind, UNIT, components, trimmed};

use crate::Error;
use crate::block::{self, Method, Payload};
use crate::runtime::Workspace;

/// A page is full at this many bytes of columns. It then decodes in a millisecond or two, which is
/// all that finding one member of a sorted archive takes.
const FULL_LEN: usize = 192 << 10;
const MAX_LEN: usize = 1 << 19;
/// The bounds of a page's names are only this long.
const BOUND_LEN: usize = 255;

#[derive(Clone, Default)]
struct Columns<T> {
    shared_lens: T,
    names: T,
    traits: T,
    times: T,
    sizes: T,
}

/// A page that is being filled.
#[derive(Clone, Default)]
pub(crate) struct Draft {
    columns: Columns<Vec<u8>>,
    count: usize,
    start: u64,
    is_last: bool,
    bounds: Option<[Vec<u8>; 2]>,
    previous: Member,
    /// The number, from 1, of each set of traits that has been written.
    traits: HashMap<Vec<u8>, u64>,
}

fn zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}

fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

fn write_name(output: &mut Vec<u8>, name: &[u8]) {
    output.extend(name);
    output.push(0);
}

fn read_name<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = memchr::memchr(0, input).filter(|&len| len <= MAX_NAME_LEN)?;
    Some(&input.split_off(..=len)?[..len])
}

fn bound(name: &[u8]) -> &[u8] {
    &name[..name.len().min(BOUND_LEN)]
}

/// The name with one slash between the components that count.
fn plain_spelling(name: &[u8]) -> Vec<u8> {
    components(name).take(BOUND_LEN).collect::<Vec<_>>().join(&b'/')
}

impl Draft {
    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub(super) fn is_full(&self) -> bool {
        self.all_columns().iter().map(|column| column.len()).sum::<usize>() >= FULL_LEN
    }

    fn all_columns(&self) -> [&[u8]; 5] {
        let Columns { shared_lens, names, traits, times, sizes } = &self.columns;
        [shared_lens, names, traits, times, sizes]
    }

    pub(super) fn into_last(self) -> Self {
        Self { is_last: true, ..self }
    }

    pub(super) fn add(&mut self, member: Member) {
        // Readers look for either spelling.
        for name in [bound(member.trimmed_name()), bound(&plain_spelling(&member.name))] {
            let [lowest, highest] = self.bounds.get_or_insert_with(|| [name.into(), name.into()]);
            if name < &lowest[..] {
                name.clone_into(lowest);
            }
            if name > &highest[..] {
                name.clone_into(highest);
            }
        }
        if self.count == 0 {
            self.start = member.offset;
        }
        let (columns, shared) =
            (&mut self.columns, common_prefix_len(&member.name, &self.previous.name));
        varint::write(&mut columns.shared_lens, shared as u64);
        write_name(&mut columns.names, &member.name[shared..]);
        if member.kind.is_link() {
            write_name(&mut columns.names, &member.link_target);
        }
        varint::write(&mut columns.sizes, member.size);
        varint::write(
            &mut columns.times,
            zigzag(member.modified.0.wrapping_sub(self.previous.modified.0)),
        );
        varint::write(&mut columns.times, member.modified.1.into());

        let mut traits = Vec::with_capacity(32);
        let kind = MemberKind::ALL.iter().position(|&kind| kind == member.kind).expect("listed");
        let more_units = ((member.end - member.offset) / UNIT as u64)
            .wrapping_sub(member.size.div_ceil(UNIT as u64));
        for number in [
            kind as u64,
            zigzag(more_units as i64),
            member.mode.into(),
            member.uid,
            member.gid,
            member.device.0.into(),
            member.device.1.into(),
        ] {
            varint::write(&mut traits, number);
        }
        write_name(&mut traits, &member.user);
        write_name(&mut traits, &member.group);
        let number = self.traits.get(&traits).copied().unwrap_or(0);
        varint::write(&mut columns.traits, number);
        if number == 0 {
            columns.traits.extend(&traits);
            self.traits.insert(traits, self.traits.len() as u64 + 1);
        }
        (self.previous, self.count) = (member, self.count + 1);
    }

    /// The payload of its record.
    pub fn encode(&self, workspace: &mut Workspace) -> Result<Vec<u8>, Error> {
        let mut output = vec![u8::from(self.is_last)];
        let lens = self.all_columns().map(|column| column.len() as u64);
        for number in [self.start, self.previous.end, self.count as u64].into_iter().chain(lens) {
            varint::write(&mut output, number);
        }
        self.bounds.iter().flatten().for_each(|bound| write_name(&mut output, bound));
        let payload = Payload::unfiltered(
            Buffer::from(&self.all_columns().concat()[..]),
            Method::Huffman,
            workspace,
        )?;
        output.push(payload.method.number());
        output.extend(payload.head);
        output.extend(&payload.body[..]);
        Ok(output)
    }
}

/// What a page says before its columns.
pub(crate) struct Page<'a> {
    pub is_last: bool,
    /// The part of the tar that its members fill.
    pub span: Range<u64>,
    count: usize,
    column_lens: [usize; 5],
    bounds: [&'a [u8]; 2],
    coded: &'a [u8],
}

impl<'a> Page<'a> {
    pub fn read(mut payload: &'a [u8]) -> Option<Self> {
        let input = &mut payload;
        let is_last = varint::read_up_to(input, 1)? == 1;
        let span = varint::read(input)?..varint::read(input).filter(|&end| end < MAX_OFFSET)?;
        let (count, mut column_lens) = (varint::read_up_to(input, MAX_LEN)?, [0; 5]);
        for len in &mut column_lens {
            *len = varint::read_up_to(input, MAX_LEN)?;
        }
        let bounds = [read_name(input)?, read_name(input)?];
        let is_sane = count > 0 && !span.is_empty() && column_lens.iter().sum::<usize>() <= MAX_LEN;
        is_sane.then_some(Self { is_last, span, count, column_lens, bounds, coded: payload })
    }

    /// Whether it may list `path` or something beneath it.
    pub fn may_list(&self, path: &[u8]) -> bool {
        let [lowest, highest] = self.bounds;
        let is_within =
            |path: &[u8]| &lowest[..lowest.len().min(path.len())] <= path && path <= highest;
        is_within(bound(trimmed(path))) || is_within(bound(&plain_spelling(path)))
    }

    /// Its members, if it is sound.
    pub fn decode(&self, workspace: &mut Workspace) -> Option<Members> {
        let (&method, coded) = self.coded.split_first()?;
        let (mut bytes, len) = (Buffer::from(coded), self.column_lens.iter().sum());
        block::decode(
            Method::numbered(method).ok()?,
            &mut bytes,
            0,
            len,
            &Addresses::default(),
            workspace,
        )
        .ok()?;
        let mut end = 0;
        let [shared_lens, names, traits, times, sizes] = self.column_lens.map(|len| {
            end += len;
            end - len..end
        });
        let columns = Columns { shared_lens, names, traits, times, sizes };
        let mut previous = Member::default();
        previous.end = self.span.start;
        Some(Members {
            bytes: bytes.to_vec(),
            columns,
            traits: Vec::new(),
            previous,
            left: self.count,
            end: self.span.end,
        })
    }
}

/// A page's members. They are made one at a time, since names that share much can take far more
/// memory than the page.
#[derive(Clone)]
pub(crate) struct Members {
    bytes: Vec<u8>,
    /// What is left of each.
    columns: Columns<Range<usize>>,
    /// Where each set of traits starts.
    traits: Vec<usize>,
    previous: Member,
    left: usize,
    end: u64,
}

/// Runs `read` on what is left of a column.
fn take<T>(
    bytes: &[u8],
    column: &mut Range<usize>,
    read: impl FnOnce(&mut &[u8]) -> Option<T>,
) -> Option<T> {
    let mut rest = &bytes[column.clone()];
    let value = read(&mut rest);
    column.start = column.end - rest.len();
    value
}

/// A member with just these traits, and the units that it takes beside its size.
fn read_traits(input: &mut &[u8]) -> Option<(Member, i64)> {
    let (kind, more_units) =
        (*MemberKind::ALL.get(varint::read_up_to(input, 255)?)?, unzigzag(varint::read(input)?));
    let (mode, uid, gid) =
        (varint::read_up_to(input, 0o7777)? as u32, varint::read(input)?, varint::read(input)?);
    let device = (varint::read(input)?.try_into().ok()?, varint::read(input)?.try_into().ok()?);
    let (user, group) = (read_name(input)?.into(), read_name(input)?.into());
    let mut member = Member::default();
    (member.kind, member.mode, member.device) = (kind, mode, device);
    (member.uid, member.gid, member.user, member.group) = (uid, gid, user, group);
    Some((member, more_units))
}

impl Members {
    pub fn is_done(&self) -> bool {
        self.left == 0
    }

    /// `None` if there is none, or if the page is not sound.
    pub fn next(&mut self) -> Option<&Member> {
        let (bytes, columns) = (&self.bytes[..], &mut self.columns);
        self.left = self.left.checked_sub(1)?;
        let (mut member, more_units) = match take(bytes, &mut columns.traits, |input| {
            varint::read_up_to(input, self.traits.len())
        })? {
            0 => {
                self.traits.push(columns.traits.start);
                take(bytes, &mut columns.traits, read_traits)?
            }
            number => read_traits(&mut &bytes[self.traits[number - 1]..])?,
        };
        member.name = std::mem::take(&mut self.previous.name);
        let shared = take(bytes, &mut columns.shared_lens, |input| {
            varint::read_up_to(input, member.name.len())
        })?;
        member.name.truncate(shared);
        take(bytes, &mut columns.names, |input| {
            read_name(input).map(|rest| member.name.extend(rest))
        })?;
        if member.kind.is_link() {
            member.link_target =
                take(bytes, &mut columns.names, |input| read_name(input).map(Vec::from))?;
        }
        member.size = take(bytes, &mut columns.sizes, varint::read)?;
        let seconds = self.previous.modified.0.wrapping_add(unzigzag(take(
            bytes,
            &mut columns.times,
            varint::read,
        )?));
        member.modified = (
            seconds,
            take(bytes, &mut columns.times, |input| varint::read_up_to(input, 999_999_999))? as u32,
        );
        let units = member
            .size
            .div_ceil(UNIT as u64)
            .checked_add_signed(more_units)
            .filter(|&units| units > 0)?;
        (member.offset, member.end) =
            (self.previous.end, units.checked_mul(UNIT as u64)?.checked_add(self.previous.end)?);
        let is_sound = member.name.len() <= MAX_NAME_LEN
            && if self.left == 0 { member.end == self.end } else { member.end < self.end };
        self.previous = member;
        is_sound.then_some(&self.previous)
    }
}
