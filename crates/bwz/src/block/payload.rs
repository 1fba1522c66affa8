//! A block's payload: the filter list, the chain's parameters, the stored spans, and the code.

use bwz_arith::Model;
use bwz_buffer::Buffer;
use bwz_filters::{Addresses, FilterList, Goal, Repertoire};
use bwz_huffman::parts::{Effort, INTERLEAVED};
use bwz_pairs::Expander;
use bwz_cpu::varint;
use byteorder::{BigEndian, ReadBytesExt};

use super::chain::{self, Coder, Parameters};
use super::pieces::Pieces;
use super::{estimate, packed_runs, reduction};
use crate::Error;
use crate::block::alphabet_map;
use crate::error::BlockError;
use crate::runtime::memory::make_room;
use crate::runtime::{Scratch, Workspace};

const MAX_PARTS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Stored,
    Huffman,
    InterleavedHuffman,
    Arithmetic(Model),
    Cumulative,
    /// One of the others, after a [`reduction`].
    Reduced,
}

impl Method {
    /// With their numbers in the format, where 4 is the kind of a match block.
    const ALL: [(u8, Self); 7] = [
        (0, Self::Stored),
        (1, Self::Huffman),
        (2, Self::Arithmetic(Model::Lean)),
        (3, Self::Arithmetic(Model::Rich)),
        (5, Self::InterleavedHuffman),
        (6, Self::Cumulative),
        (7, Self::Reduced),
    ];

    pub fn number(self) -> u8 {
        Self::ALL.iter().find(|known| known.1 == self).expect("listed").0
    }

    pub fn numbered(number: u8) -> Result<Self, BlockError> {
        let known = Self::ALL.iter().find(|known| known.0 == number);
        known.map(|known| known.1).ok_or(BlockError::TooNew("method", number))
    }
}

/// A head and a body, so that the large part need not be moved.
pub(crate) struct Payload {
    pub method: Method,
    pub head: Vec<u8>,
    pub body: Buffer,
}

/// What is done to a block before it is sorted.
#[derive(Clone, Copy)]
pub(super) enum Preparation<'a> {
    Filters(Goal, Repertoire, &'a Addresses),
    Nothing,
    /// The block is the result of [`packed_runs::pack`].
    PackedRuns,
}

impl Payload {
    /// Codes `block` by `method`, or stores it if that does not shrink it.
    pub(super) fn encode(
        mut block: Buffer,
        preparation: Preparation,
        method: Method,
        workspace: &mut Workspace,
    ) -> Result<(Self, FilterList), Error> {
        workspace.make_room_to_encode(block.len())?;
        let Workspace { other, scratch } = workspace;
        let body = other.scratch(block.len());
        let filter_list = match preparation {
            Preparation::Filters(goal, repertoire, addresses) => {
                let Scratch { large, small, .. } = scratch;
                bwz_filters::forward_at(
                    addresses,
                    repertoire,
                    &mut block,
                    body,
                    goal,
                    large,
                    |sample| estimate::of_bytes(sample, small),
                )
            }
            _ => FilterList::none(block.len()),
        };
        let (stored_len, literals) = (filter_list.noise_len(), filter_list.kept_len());
        let may_reduce = matches!(preparation, Preparation::Filters(_, Repertoire::Full, _));
        let suits_pairs = matches!(preparation, Preparation::Filters(goal, Repertoire::Full, _)
            if reduction::suits_pairs(method, goal, &block[..literals], &mut scratch.small));
        let pairs = suits_pairs
            .then(|| {
                reduction::replace_pairs(
                    &mut block[..literals],
                    &filter_list,
                    &mut body[stored_len..],
                )
            })
            .flatten();
        let is_reduced =
            pairs.is_some() || may_reduce && reduction::suits_coded_list(filter_list.cuts());

        let mut head = Vec::new();
        let is_packed = matches!(preparation, Preparation::PackedRuns);
        varint::write(&mut head, if is_packed { block.len() as u64 } else { 0 });
        if is_reduced {
            filter_list.write_with(&[], &mut head);
            reduction::write(filter_list.cuts(), pairs.as_ref(), &mut head);
        } else {
            filter_list.write(&mut head);
        }

        let literals = &block[..pairs.map_or(literals, |pairs| pairs.symbol_count)];
        let column = &mut body[stored_len..][..literals.len()];
        let is_hurried = matches!(preparation, Preparation::Filters(Goal::Speed, ..));
        let effort = if is_hurried { Effort::Quick } else { Effort::Full };
        let coded = match method {
            _ if literals.is_empty() => None,
            Method::Stored | Method::Reduced => None,
            Method::Huffman => chain::huffman((1, effort), literals, column, scratch),
            Method::InterleavedHuffman => {
                chain::huffman((INTERLEAVED, effort), literals, column, scratch)
            }
            Method::Arithmetic(model) => chain::arithmetic(model, literals, column, scratch),
            Method::Cumulative => chain::cumulative(literals, column, scratch),
        };

        let coded = coded.map(write_parameters);
        let coded = coded.filter(|(parameters, len)| parameters.len() + len < literals.len());
        let mut method = if coded.is_some() { method } else { Method::Stored };
        if is_reduced {
            head.push(std::mem::replace(&mut method, Method::Reduced).number());
        }
        let (plain_len, coded_len) = match coded {
            Some((parameters, coded_len)) => {
                head.extend(parameters);
                (stored_len, coded_len)
            }
            None => {
                column.copy_from_slice(literals);
                (stored_len + literals.len(), 0)
            }
        };
        shift_plain_bytes(&mut body[..plain_len]);
        other.resize(plain_len + coded_len);
        Ok((Self { method, head, body: std::mem::replace(other, block) }, filter_list))
    }

    /// Codes bytes that no filter would help.
    pub fn unfiltered(
        block: Buffer,
        method: Method,
        workspace: &mut Workspace,
    ) -> Result<Self, Error> {
        // They are few, and must not take a whole block's memory away with them.
        let other = std::mem::take(&mut workspace.other);
        let coded = Self::encode(block, Preparation::Nothing, method, workspace);
        workspace.other = other;
        Ok(coded?.0)
    }

    pub fn len(&self) -> usize {
        self.head.len() + self.body.len()
    }

    /// The CRC of the payload and then `tail`.
    pub fn crc_with(&self, tail: &[u8]) -> u32 {
        let mut crc = crc32fast::Hasher::new();
        crc.update(&self.head);
        crc.update(&self.body);
        crc.update(tail);
        crc.finalize()
    }

    /// Head and body in one buffer, with room for `len` bytes.
    pub fn joined(&self, len: usize) -> Result<Buffer, Error> {
        let mut block = Buffer::new();
        make_room(&mut block, len.max(self.len()))?;
        let (head, body) = block.scratch(self.len()).split_at_mut(self.head.len());
        head.copy_from_slice(&self.head);
        body.copy_from_slice(&self.body);
        Ok(block)
    }

    /// The `len` bytes that it stands for.
    pub fn decoded(
        &self,
        len: usize,
        addresses: &Addresses,
        workspace: &mut Workspace,
    ) -> Result<Buffer, Error> {
        let mut block = self.joined(len)?;
        decode(self.method, &mut block, 0, len, addresses, workspace)
            .map_err(|_| Error::failed_verification())?;
        Ok(block)
    }
}

/// Replaces the payload in `block`, from `start` on, with the `len` bytes that it stands for.
pub(crate) fn decode(
    method: Method,
    block: &mut Buffer,
    start: usize,
    len: usize,
    addresses: &Addresses,
    workspace: &mut Workspace,
) -> Result<(), BlockError> {
    let payload = &mut &block[start..];
    let packed_len = varint::read_up_to(payload, len).ok_or(BlockError::UNDECODABLE)?;
    let filtered_len = if packed_len == 0 { len } else { packed_len };
    let filter_list = FilterList::read(payload, filtered_len).map_err(|error| match error {
        bwz_filters::Error::UnknownFilter(number) => BlockError::TooNew("filter", number),
        _ => BlockError::UNDECODABLE,
    })?;

    let (filter_list, pairs, method) = if method == Method::Reduced {
        let (filter_list, pairs) =
            reduction::read(payload, filter_list).ok_or(BlockError::UNDECODABLE)?;
        let number = *payload.split_off_first().ok_or(BlockError::UNDECODABLE)?;
        (filter_list, pairs, Method::numbered(number)?)
    } else {
        (filter_list, None, method)
    };

    let stored_len = filter_list.noise_len();
    let sorted_len =
        pairs.as_ref().map_or_else(|| filter_list.kept_len(), |pairs| pairs.symbol_count);
    workspace.make_room_to_decode(filtered_len)?;
    let Workspace { other, scratch } = workspace;
    let body = other.scratch(stored_len + sorted_len);
    decode_body(method, payload, body, stored_len, scratch).ok_or(BlockError::UNDECODABLE)?;

    let (stored, sorted) = body.split_at_mut(stored_len);
    make_room(block, filtered_len)?;
    let (output, scratch) = (block.scratch(filtered_len), &mut scratch.large);
    if let Some(pairs) = pairs {
        let meanings = filter_list.meanings();
        let mut expander =
            Expander::new(&pairs.grammar, sorted, |literal| meanings[usize::from(literal)]);
        let literals = |room: &mut [u8]| expander.fill(room);
        let is_filled =
            bwz_filters::inverse_from(addresses, &filter_list, literals, stored, output, scratch);
        if !is_filled || !expander.is_at_end() {
            return Err(BlockError::UNDECODABLE);
        }
    } else {
        bwz_filters::inverse_at(addresses, &filter_list, sorted, stored, output, scratch);
    }
    if packed_len == 0 { Ok(()) } else { packed_runs::unpack(block, len, other) }
}

/// Fills `body` with the incompressible bytes and then the literals.
fn decode_body(
    method: Method,
    mut payload: &[u8],
    body: &mut [u8],
    noise_len: usize,
    scratch: &mut Scratch,
) -> Option<()> {
    let plain = if method == Method::Stored {
        Some(payload).filter(|plain| plain.len() == body.len())?
    } else {
        let column = Some(&mut body[noise_len..]).filter(|column| !column.is_empty())?;
        let Parameters { pieces, coder, coded_lens } =
            &read_parameters(method, &mut payload, column.len())?;
        let stored = payload.split_off(..noise_len)?;
        let mut codes: Vec<_> =
            coded_lens.iter().map(|&len| payload.split_off(..len)).collect::<Option<_>>()?;
        match coder {
            Coder::Huffman { alphabet, symbol_count } => {
                codes.push(payload);
                chain::huffman_inverse(&codes, (pieces, alphabet, *symbol_count), column, scratch)?
            }
            Coder::Arithmetic(model) => {
                payload.is_empty().then_some(())?;
                chain::arithmetic_inverse(&codes, (pieces, *model), column, scratch)?
            }
            Coder::Cumulative => {
                codes.push(payload);
                chain::cumulative_inverse(&codes, pieces, column, scratch)?
            }
        }
        stored
    };
    body.iter_mut().zip(plain).for_each(|(byte, shifted)| *byte = shifted.wrapping_sub(1));
    Some(())
}

/// Also returns the code's length.
fn write_parameters(Parameters { pieces, coder, mut coded_lens }: Parameters) -> (Vec<u8>, usize) {
    let (mut output, coded_len) = (Vec::new(), coded_lens.iter().sum());
    match coder {
        Coder::Huffman { alphabet, symbol_count } => {
            alphabet_map::write(&alphabet, |word| output.extend(word.to_be_bytes()));
            varint::write(&mut output, symbol_count as u64);
            coded_lens.pop();
        }
        Coder::Arithmetic(_) => varint::write(&mut output, coded_lens.len() as u64),
        Coder::Cumulative => coded_lens.truncate(1),
    }
    coded_lens.into_iter().for_each(|len| varint::write(&mut output, len as u64));
    pieces.write(coded_len, &mut output);
    (output, coded_len)
}

/// Unless the code is in parts, its last length is not stated: that is all the rest of the payload.
fn read_parameters(method: Method, input: &mut &[u8], column_len: usize) -> Option<Parameters> {
    let (coder, stated_lens) = match method {
        Method::Stored | Method::Reduced => return None,
        Method::Huffman | Method::InterleavedHuffman => {
            let alphabet = alphabet_map::read(|| input.read_u16::<BigEndian>().ok())?.into();
            let symbol_count = varint::read_up_to(input, column_len)?;
            let streams = if method == Method::Huffman { 1 } else { INTERLEAVED };
            (Coder::Huffman { alphabet, symbol_count }, streams - 1)
        }
        Method::Arithmetic(model) => {
            let parts = varint::read_up_to(input, MAX_PARTS).filter(|&parts| parts > 0)?;
            (Coder::Arithmetic(model), parts)
        }
        Method::Cumulative => (Coder::Cumulative, 1),
    };
    let coded_lens =
        (0..stated_lens).map(|_| varint::read_up_to(input, column_len)).collect::<Option<_>>()?;
    Some(Parameters { coder, coded_lens, pieces: Pieces::read(input, column_len)? })
}

/// Bytes that are not coded are stored plus one. Otherwise a compressed file inside the data would
/// show its markers, and recovery would take its blocks for ours.
fn shift_plain_bytes(bytes: &mut [u8]) {
    bytes.iter_mut().for_each(|byte| *byte = byte.wrapping_add(1));
}
