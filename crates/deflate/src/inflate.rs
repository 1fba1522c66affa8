//! Inflating a stream into a piece, up to a limit, and going on from there later.

use crate::bits::BitReader;
use crate::codes::{
    DecodeTable, END_OF_BLOCK, MAX_MATCH_LEN, WINDOW_LEN, distance_base, length_base,
};
use crate::header::Lengths;
use crate::piece::{Block, Coding, Match, Piece};

/// A piece ends after this many blocks, which bounds its memory where they are empty.
const MAX_BLOCKS: usize = 4096;
/// Matches are copied in steps of this many bytes, so they may spoil some after their end.
const COPY_STEP: usize = 16;
/// A stored block is never cut, so it may pass the limit by its whole length.
const OVERSHOOT: usize = (1 << 16) + MAX_MATCH_LEN + COPY_STEP;

/// An entry of the tables has its value in the top half, and the count of its extra bits in bits 4
/// to 7. These mark the symbols that are no lengths.
const IS_LITERAL: u32 = 1 << 8;
const IS_END: u32 = 1 << 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    /// The stream is complete.
    End,
    /// The piece is as large as it may be.
    Full,
    /// What follows is invalid, or is not all there.
    Stuck,
}

/// The state of a stream between two pieces.
#[derive(Default)]
pub(crate) struct Resume {
    /// How many bits of the next byte have been read.
    bit: usize,
    history: Vec<u8>,
    open: Option<(Block, Lengths)>,
}

pub(crate) struct Inflater {
    literals: DecodeTable<1024>,
    distances: DecodeTable<256>,
    output: Vec<u8>,
}

impl Inflater {
    pub fn new() -> Self {
        Self { literals: DecodeTable::new(), distances: DecodeTable::new(), output: Vec::new() }
    }

    /// Inflates about `limit` bytes at most. The piece covers the whole bytes that were read, and
    /// `state` moves on to the byte after them.
    pub fn inflate(&mut self, input: &[u8], state: &mut Resume, limit: usize) -> (Piece, Stop) {
        let history_len = state.history.len();
        let limit = history_len + limit;
        if self.output.len() < limit + OVERSHOOT {
            self.output = vec![0; WINDOW_LEN + limit + OVERSHOOT];
        }
        self.output[..history_len].copy_from_slice(&state.history);
        let mut reader = BitReader { bytes: input, position: 0 };
        let mut piece = Piece {
            lead: (1 << state.bit | reader.take(state.bit)) as u8,
            starts_in_block: state.open.is_some(),
            history_len,
            ..Piece::default()
        };

        let mut len = history_len;
        let stop = loop {
            if len >= limit || piece.blocks.len() == MAX_BLOCKS {
                break Stop::Full;
            }
            let (start, first_match) = (len, piece.matches.len());
            let next = match state.open.take() {
                Some((block, lengths)) => Some((block, Some(lengths))),
                None => self.start_block(&mut reader, &mut len),
            };
            let Some((mut block, lengths)) = next else { break Stop::Stuck };
            let stop = lengths.as_ref().and_then(|lengths| {
                self.read_tokens(&mut reader, lengths, (&mut len, limit), &mut piece.matches)
            });
            (block.span, block.matches) = (start..len, first_match..piece.matches.len());
            block.read_len = reader.position / 8;
            state.open = stop.and(lengths).map(|lengths| (block.clone(), lengths));
            let is_final = block.is_final;
            piece.blocks.push(block);
            match stop {
                Some(stop) => break stop,
                None if is_final => break Stop::End,
                None => {}
            }
        };

        if stop == Stop::End {
            piece.padding = reader.take_padding();
        } else {
            state.history = self.output[len.saturating_sub(WINDOW_LEN)..len].to_vec();
        }
        (piece.place, state.bit) = (0..reader.position / 8, reader.position % 8);
        (piece.plain, piece.ends_in_block) = (self.output[..len].to_vec(), state.open.is_some());
        (piece, stop)
    }

    /// Reads a block's header, and all of a stored block. Nothing moves if that fails.
    fn start_block(
        &mut self,
        place: &mut BitReader,
        len: &mut usize,
    ) -> Option<(Block, Option<Lengths>)> {
        let mut reader = *place;
        let is_final = reader.take(1) == 1;
        let (coding, lengths) = match reader.take(2) {
            0 => {
                let padding = reader.take_padding();
                let stored_len =
                    Some(reader.take(16)).filter(|len| len ^ reader.take(16) == 0xffff)?;
                let bytes = reader.bytes.get(reader.position / 8..)?.get(..stored_len)?;
                self.output[*len..][..stored_len].copy_from_slice(bytes);
                (reader.position, *len) = (reader.position + 8 * stored_len, *len + stored_len);
                (Coding::Stored { padding }, None)
            }
            1 if !reader.is_past_end() => (Coding::Fixed, Some(Lengths::fixed())),
            2 => {
                let (lengths, header) = Lengths::read(&mut reader)?;
                (Coding::Dynamic(header), Some(lengths))
            }
            _ => return None,
        };
        *place = reader;
        Some((Block { is_final, coding, span: 0..0, matches: 0..0, read_len: 0 }, lengths))
    }

    /// Returns why it stopped, unless the block has ended. It never stops within a token.
    fn read_tokens(
        &mut self,
        place: &mut BitReader,
        lengths: &Lengths,
        (len, limit): (&mut usize, usize),
        matches: &mut Vec<Match>,
    ) -> Option<Stop> {
        let with_extra = |(base, extra_count): (u32, u32)| base << 16 | extra_count << 4;
        self.literals.fill(&lengths.literals, |symbol| match symbol {
            ..END_OF_BLOCK => Some((symbol as u32) << 16 | IS_LITERAL),
            END_OF_BLOCK => Some(IS_END),
            _ => length_base(symbol).map(with_extra),
        });
        self.distances.fill(&lengths.distances, |symbol| distance_base(symbol).map(with_extra));

        let (mut reader, mut at, output) = (*place, *len, &mut self.output[..]);
        let end = 8 * reader.bytes.len();
        let stop = loop {
            if at >= limit {
                break Some(Stop::Full);
            }
            // A whole token has at most 48 bits.
            let bits = reader.peek();
            let entry = self.literals.look_up(bits);
            let after = reader.position + entry as usize % 16;
            if entry & (IS_LITERAL | IS_END) != 0 && after <= end {
                reader.position = after;
                if entry & IS_END != 0 {
                    break None;
                }
                output[at] = (entry >> 16) as u8;
                at += 1;
                continue;
            }
            let (match_len, len_bits) = value_of(entry, bits);
            let distance_entry = self.distances.look_up(bits >> len_bits);
            let (distance, distance_bits) = value_of(distance_entry, bits >> len_bits);
            let after = reader.position + len_bits + distance_bits;
            // The longest length has a second form, which no encoder uses and no token could tell.
            let is_odd = match_len == MAX_MATCH_LEN && entry >> 16 != MAX_MATCH_LEN as u32;
            if entry == 0 || distance_entry == 0 || distance > at || after > end || is_odd {
                break Some(Stop::Stuck);
            }
            matches.push(Match { at: at as u32, len: match_len as u16, distance: distance as u16 });
            copy_match(output, at, match_len, distance);
            (reader.position, at) = (after, at + match_len);
        };
        (*place, *len) = (reader, at);
        stop
    }
}

/// The value of the symbol at the front of `bits`, and how many bits it takes with its extra ones.
#[inline(always)]
fn value_of(entry: u32, bits: u64) -> (usize, usize) {
    let (code_len, extra_count) = (entry as usize % 16, entry as usize / 16 % 16);
    let extra = (bits >> code_len) as usize & ((1 << extra_count) - 1);
    ((entry >> 16) as usize + extra, code_len + extra_count)
}

#[inline(always)]
fn copy_match(output: &mut [u8], start: usize, len: usize, distance: usize) {
    if distance >= COPY_STEP {
        for at in (start..start + len).step_by(COPY_STEP) {
            output.copy_within(at - distance..at - distance + COPY_STEP, at);
        }
    } else if distance == 1 {
        let byte = output[start - 1];
        output[start..start + len].fill(byte);
    } else {
        (start..start + len).for_each(|at| output[at] = output[at - distance]);
    }
}
