//! One block: a header, data that has gone through up to four filters, and a checksum.

use std::io::{self, Read};

use lzma_rust2::Lzma2Reader;
use lzma_rust2::filter::bcj::BcjReader;
use lzma_rust2::filter::delta::DeltaReader;

use super::check::Check;
use super::{BAD_HEADER, number};
use crate::layers::Flaw;
use crate::layers::input::Input;

const UNKNOWN_FILTER: Flaw = Flaw::Unsupported("an unknown filter");
const WRONG_LEN: Flaw = Flaw::Damaged("a block is not as long as it states");

pub(super) struct Header {
    len: u64,
    /// Of its data as stored, and as decoded, where it states them.
    stated_lens: [Option<u64>; 2],
    /// Those that come before LZMA2, in the order of compressing.
    filters: Vec<Filter>,
    pub dictionary_len: u32,
    check: Check,
}

/// What follows from a header that states both lengths.
pub(super) struct Stated {
    /// The length of all that follows the header in its block.
    pub rest_len: u64,
    pub decoded_len: u64,
    /// The two lengths that the index must have for the block.
    pub record: (u64, u64),
}

#[derive(Clone, Copy)]
enum Filter {
    Delta { distance: usize },
    Branches { id: u64, start: u32 },
}

impl Header {
    /// Its first byte, `quarters`, has been taken.
    pub fn read(input: &mut Input, quarters: u8, check_kind: u8) -> Result<Self, Flaw> {
        const LZMA2: u64 = 0x21;
        let mut bytes = vec![quarters; 4 * usize::from(quarters)];
        input.fill(&mut bytes[1..])?;
        if input.array()? != crc32fast::hash(&bytes).to_le_bytes() {
            return Err(BAD_HEADER);
        }
        let (flags, mut rest) = (bytes[1], &bytes[2..]);
        let take_number =
            |rest: &mut &[u8]| number(|| rest.split_off_first().copied().ok_or(BAD_HEADER));
        let mut stated = |bit: u8| (flags & bit != 0).then(|| take_number(&mut rest)).transpose();
        let stated_lens = [stated(0x40)?, stated(0x80)?];
        let mut take_filter = || {
            let (id, len) = (take_number(&mut rest)?, take_number(&mut rest)?);
            let properties = usize::try_from(len).ok().and_then(|len| rest.split_off(..len));
            Ok((id, properties.ok_or(BAD_HEADER)?))
        };
        let filters = (0..flags & 3).map(|_| take_filter().and_then(Filter::new));
        let filters = filters.collect::<Result<_, _>>()?;
        let dictionary_len = match take_filter()? {
            (LZMA2, [40]) => u32::MAX,
            (LZMA2, &[bits @ ..40]) => (2 | u32::from(bits) & 1) << (bits / 2 + 11),
            _ => return Err(UNKNOWN_FILTER),
        };
        if flags & 0x3c != 0 || rest.iter().any(|&byte| byte != 0) {
            return Err(Flaw::Unsupported("a newer version of its format"));
        }
        let (len, check) = (bytes.len() as u64 + 4, Check::new(check_kind)?);
        Ok(Self { len, stated_lens, filters, dictionary_len, check })
    }

    pub fn stated(&self) -> Option<Stated> {
        let ([stored, decoded_len], check_len) = (self.stated_lens, self.check.stored_len());
        let (stored, decoded_len) = stored.zip(decoded_len)?;
        let record = (self.len + stored + check_len, decoded_len);
        Some(Stated { rest_len: stored.next_multiple_of(4) + check_len, decoded_len, record })
    }
}

impl Filter {
    fn new((id, properties): (u64, &[u8])) -> Result<Self, Flaw> {
        /// Of the instructions of x86, PowerPC, IA-64, ARM, Thumb, SPARC, ARM64 and RISC-V.
        const ALIGNMENTS: [u32; 8] = [1, 4, 16, 4, 2, 4, 4, 2];
        match (id, properties) {
            (3, &[distance]) => Ok(Self::Delta { distance: usize::from(distance) + 1 }),
            (4..=11, []) => Ok(Self::Branches { id, start: 0 }),
            (4..=11, &[a, b, c, d]) => match u32::from_le_bytes([a, b, c, d]) {
                start if start % ALIGNMENTS[id as usize - 4] == 0 => {
                    Ok(Self::Branches { id, start })
                }
                _ => Err(BAD_HEADER),
            },
            _ => Err(UNKNOWN_FILTER),
        }
    }

    fn undo(self, chain: Chain) -> Chain {
        let (id, start) = match self {
            Self::Delta { distance } => {
                return Chain::Delta(DeltaReader::new(chain, distance).into());
            }
            Self::Branches { id, start } => (id, start as usize),
        };
        let new = match id {
            4 => BcjReader::new_x86,
            5 => BcjReader::new_ppc,
            6 => BcjReader::new_ia64,
            7 => BcjReader::new_arm,
            8 => BcjReader::new_arm_thumb,
            9 => BcjReader::new_sparc,
            10 => BcjReader::new_arm64,
            _ => BcjReader::new_riscv,
        };
        Chain::Branches(new(chain, start).into())
    }
}

enum Chain<'a> {
    Lzma2(Box<Lzma2Reader<Input<'a>>>),
    Delta(Box<DeltaReader<Self>>),
    Branches(Box<BcjReader<Self>>),
}

impl<'a> Chain<'a> {
    fn input(&mut self) -> &mut Input<'a> {
        match self {
            Self::Lzma2(reader) => reader.inner_mut(),
            Self::Delta(reader) => reader.inner_mut().input(),
            Self::Branches(reader) => reader.inner_mut().input(),
        }
    }

    fn into_input(self) -> Input<'a> {
        match self {
            Self::Lzma2(reader) => reader.into_inner(),
            Self::Delta(reader) => reader.into_inner().into_input(),
            Self::Branches(reader) => reader.into_inner().into_input(),
        }
    }
}

impl Read for Chain<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Lzma2(reader) => reader.read(buffer),
            Self::Delta(reader) => reader.read(buffer),
            Self::Branches(reader) => reader.read(buffer),
        }
    }
}

pub(super) struct Block<'a> {
    header: Header,
    chain: Chain<'a>,
    /// Where its data starts in the input.
    start: u64,
    decoded_len: u64,
}

impl<'a> Block<'a> {
    pub fn new(header: Header, input: Input<'a>) -> Self {
        let start = input.offset;
        let lzma2 = Chain::Lzma2(Lzma2Reader::new(input, header.dictionary_len, None).into());
        let chain = header.filters.iter().rfold(lzma2, |chain, filter| filter.undo(chain));
        Self { header, chain, start, decoded_len: 0 }
    }

    /// Returns 0 at the end of its data.
    pub fn decode(&mut self, output: &mut [u8]) -> Result<usize, Flaw> {
        let len = self.chain.read(output).map_err(|error| {
            if error.kind() == io::ErrorKind::OutOfMemory {
                self.input().failure = Some(io::ErrorKind::OutOfMemory.into());
            }
            Flaw::UNDECODABLE
        })?;
        self.header.check.update(&output[..len]);
        self.decoded_len += len as u64;
        if self.header.stated_lens[1].is_some_and(|stated| self.decoded_len > stated) {
            return Err(WRONG_LEN);
        }
        Ok(len)
    }

    /// Checks what follows the data, and returns the two lengths that the index must have for it.
    pub fn read_end(&mut self) -> Result<(u64, u64), Flaw> {
        let input = self.chain.input();
        let lens = [input.offset - self.start, self.decoded_len];
        let sum = std::mem::replace(&mut self.header.check, Check::None).finish();
        let expected = [&[0; 3][..lens[0].wrapping_neg() as usize % 4], &sum].concat();
        let mut found = vec![0; expected.len()];
        input.fill(&mut found)?;
        if found != expected {
            return Err(Flaw::CHECKSUM);
        }
        if self
            .header
            .stated_lens
            .iter()
            .zip(lens)
            .any(|(stated, len)| stated.unwrap_or(len) != len)
        {
            return Err(WRONG_LEN);
        }
        Ok((self.header.len + lens[0] + sum.len() as u64, lens[1]))
    }

    pub fn input(&mut self) -> &mut Input<'a> {
        self.chain.input()
    }

    pub fn into_input(self) -> Input<'a> {
        self.chain.into_input()
    }
}
