//! xz, as in "The .xz File Format": any number of streams, each of blocks, an index and a footer.
//!
//! `lzma-rust2` decodes each block's filters. Its own reader of the format is not used: that compares
//! no length with the block's header or the index, so it misses blocks that have changed places.

mod block;
mod check;
mod detached;

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};

use bwz_tar::UNIT;

use self::block::Block;
use self::detached::{Detached, Worker};
use super::input::{Decode, Input};
use super::{Flaw, Layer, Room};

pub(super) const MAGIC: [u8; 6] = *b"\xfd7zXZ\0";
const BAD_HEADER: Flaw = Flaw::Damaged("a header is not sound");
const BAD_INDEX: Flaw = Flaw::Damaged("its index does not match its blocks");
/// For a thread's stack, its decoder's tables and a chunk of output.
const WORKER_BYTES: u64 = 1 << 20;

pub(super) struct Xz<'a> {
    /// `None` while the block has it.
    input: Option<Input<'a>>,
    /// The blocks that other threads are decoding, in order. They come before `block`.
    detached: VecDeque<Detached>,
    block: Option<Block<'a>>,
    /// How the search for blocks has ended. That counts only once those before have been read.
    end: Option<Result<(), Flaw>>,
    /// `None` between streams.
    stream: Option<Stream>,
    /// The first bytes that it has decoded.
    start: Vec<u8>,
    room: Room,
}

struct Stream {
    /// The second is the kind of check.
    flags: [u8; 2],
    blocks: u64,
    /// Of what the index must say of each block.
    records: DefaultHasher,
}

impl<'a> Xz<'a> {
    pub fn new(input: Input<'a>, room: Room) -> Self {
        Self {
            input: Some(input),
            detached: VecDeque::new(),
            block: None,
            end: None,
            stream: None,
            start: Vec::new(),
            room,
        }
    }

    /// Reads on to the next block, and starts it. Returns whether there is one.
    fn find_block(&mut self) -> Result<bool, Flaw> {
        loop {
            let input = self.input.as_mut().expect("no block has it");
            let Some(stream) = &self.stream else {
                let has_more = input.skip_padding()?;
                if !input.offset.is_multiple_of(4) {
                    return Err(Flaw::TrailingBytes);
                }
                if !has_more {
                    return Ok(false);
                }
                self.stream = Some(Stream::read_header(input)?);
                continue;
            };
            match input.array()? {
                [0] => stream.read_end(input)?,
                [len] => {
                    let header = block::Header::read(input, len, stream.flags[1])?;
                    self.room.claim(header.dictionary_len.into())?;
                    self.start_block(header);
                    return if self.input().failure.is_none() {
                        Ok(true)
                    } else {
                        Err(Flaw::UNDECODABLE)
                    };
                }
            }
            self.stream = None;
        }
    }

    /// Whether it is known that no layer lies within, which could claim the memory that other threads take.
    fn is_innermost(&self) -> bool {
        self.start.len() == UNIT && Layer::of(&self.start).is_none()
    }

    fn start_block(&mut self, header: block::Header) {
        if let Some(stated) =
            header.stated().filter(|_| self.room.threads > 1 && self.is_innermost())
            && let memory = stated.rest_len.saturating_add(stated.decoded_len)
            && let memory = memory.saturating_add(u64::from(header.dictionary_len) + WORKER_BYTES)
            && self.room.can_spare(
                self.detached.iter().fold(memory, |sum, it| sum.saturating_add(it.memory)),
            )
            && let (Some(input), Some(stream)) = (&mut self.input, &mut self.stream)
            && let Some(worker) = Worker::spawn(stated.rest_len, memory)
        {
            stream.add(stated.record);
            self.detached.push_back(worker.start(header, stated.rest_len, input));
        } else {
            self.block = self.input.take().map(|input| Block::new(header, input));
        }
    }
}

impl<'a> Decode<'a> for Xz<'a> {
    fn decode(&mut self, output: &mut [u8]) -> Result<usize, Flaw> {
        loop {
            while self.block.is_none()
                && self.end.is_none()
                && self.detached.len() < self.room.threads
            {
                self.end = self.find_block().map(|found| (!found).then_some(())).transpose();
            }
            if let Some(oldest) = self.detached.front_mut() {
                match oldest.decode(output) {
                    Ok(0) => drop(self.detached.pop_front()),
                    Ok(len) => return Ok(len),
                    Err((flaw, cause)) => {
                        // What was met while reading ahead counts only if it has cut this block short.
                        let input = self.input();
                        let ahead = input.failure.take().filter(|_| flaw == Flaw::Truncated);
                        (input.failure, input.has_ended) = (cause.or(ahead), false);
                        return Err(flaw);
                    }
                }
            } else if let (Some(block), Some(stream)) = (&mut self.block, &mut self.stream) {
                if let len @ 1.. = block.decode(output)? {
                    self.start.extend(&output[..len.min(UNIT - self.start.len())]);
                    return Ok(len);
                }
                stream.add(block.read_end()?);
                self.input = self.block.take().map(Block::into_input);
            } else {
                return self.end.expect("the search goes on until it finds a block").map(|()| 0);
            }
        }
    }

    fn input(&mut self) -> &mut Input<'a> {
        let block = self.block.as_mut();
        self.input.as_mut().or(block.map(Block::input)).expect("one of the two has it")
    }
}

impl Stream {
    fn read_header(input: &mut Input) -> Result<Self, Flaw> {
        input.expect_magic(&MAGIC)?;
        let flags = input.array()?;
        if input.array()? != crc32fast::hash(&flags).to_le_bytes() {
            return Err(BAD_HEADER);
        }
        if flags[0] != 0 || flags[1] > 0x0f {
            return Err(Flaw::Unsupported("a newer version of its format"));
        }
        Ok(Self { flags, blocks: 0, records: DefaultHasher::new() })
    }

    fn add(&mut self, record: (u64, u64)) {
        record.hash(&mut self.records);
        self.blocks += 1;
    }

    /// The index, whose first byte has been taken, and the footer.
    fn read_end(&self, input: &mut Input) -> Result<(), Flaw> {
        let (start, mut crc) = (input.offset - 1, crc32fast::Hasher::new());
        crc.update(&[0]);
        let mut next_byte = |input: &mut Input| {
            input.array().inspect(|byte: &[u8; 1]| crc.update(byte)).map(|[byte]| byte)
        };
        if number(|| next_byte(input))? != self.blocks {
            return Err(BAD_INDEX);
        }
        let mut records = DefaultHasher::new();
        for _ in 0..self.blocks {
            (number(|| next_byte(input))?, number(|| next_byte(input))?).hash(&mut records);
        }
        while !input.offset.is_multiple_of(4) {
            if next_byte(input)? != 0 {
                return Err(BAD_INDEX);
            }
        }
        if input.array()? != crc.finalize().to_le_bytes()
            || records.finish() != self.records.finish()
        {
            return Err(BAD_INDEX);
        }
        let stated_len = u32::try_from((input.offset - start) / 4 - 1).map_err(|_| BAD_INDEX)?;
        let fields = [&stated_len.to_le_bytes()[..], &self.flags].concat();
        let footer = [&crc32fast::hash(&fields).to_le_bytes()[..], &fields, b"YZ"].concat();
        match input.array::<12>()? == *footer {
            true => Ok(()),
            false => Err(Flaw::Damaged("a stream's footer is not sound")),
        }
    }
}

/// Seven bits in each of at most nine bytes, the lowest first, and no more bytes than it needs.
fn number(mut next_byte: impl FnMut() -> Result<u8, Flaw>) -> Result<u64, Flaw> {
    let mut value = 0;
    for shift in (0..63).step_by(7) {
        let byte = next_byte()?;
        value |= u64::from(byte & 0x7f) << shift;
        match byte {
            0 if shift > 0 => break,
            ..0x80 => return Ok(value),
            _ => {}
        }
    }
    Err(Flaw::Damaged("a number is not sound"))
}
