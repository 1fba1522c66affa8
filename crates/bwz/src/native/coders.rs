//! From a last column to coded bytes and back, by either family of methods.

use std::sync::Mutex;

use bwz_arith::Model;
use bwz_cpu::Buffer;
use bwz_filters::varint;
use bwz_mtf::Alphabet;
use byteorder::{BigEndian, ReadBytesExt};

use crate::alphabet_map;
use crate::pipeline::Cores;

const MAX_PARTS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Stored,
    Huffman,
    Arithmetic(Model),
}

impl Method {
    /// In the order of their numbers in the format.
    pub const ALL: [Self; 4] =
        [Self::Stored, Self::Huffman, Self::Arithmetic(Model::Lean), Self::Arithmetic(Model::Rich)];
}

/// Replaces `column` with its coded form, appends what the decoder must know to `parameters`, and
/// returns the coded length; `None` if that would be longer than the column.
pub(super) fn encode(
    method: Method,
    column: &mut [u8],
    parameters: &mut Vec<u8>,
    scratch: &mut Buffer,
    model_memory: &mut Buffer,
    cores: &Cores,
) -> Option<usize> {
    match method {
        _ if column.is_empty() => None,
        Method::Stored => None,
        Method::Huffman => encode_huffman(column, parameters, scratch),
        Method::Arithmetic(model) => {
            // Each part learns from scratch, which costs a little; but parts can use idle cores.
            let parts = 1
                + usize::from(column.len() >= 1 << 20)
                + 2 * usize::from(column.len() >= 16 << 20);
            let part_len = column.len().div_ceil(parts);
            let rooms = scratch.scratch(column.len()).chunks_mut(part_len);
            let coded = in_parallel(
                column.chunks(part_len).zip(rooms),
                model_memory,
                cores,
                |(part, room), memory| {
                    bwz_arith::encode(model, part, room, memory).map(|len| &room[..len])
                },
            )?;
            varint::write(parameters, parts as u64);
            Some(coded.into_iter().fold(0, |filled, part| {
                varint::write(parameters, part.len() as u64);
                column[filled..][..part.len()].copy_from_slice(part);
                filled + part.len()
            }))
        }
    }
}

/// What a sample of a last column comes to at the Huffman levels. Choices go by it at every level.
pub(super) fn huffman_size(mut column: Vec<u8>, scratch: &mut Buffer) -> usize {
    encode_huffman(&mut column, &mut Vec::new(), scratch).unwrap_or(column.len())
}

fn encode_huffman(
    column: &mut [u8],
    parameters: &mut Vec<u8>,
    scratch: &mut Buffer,
) -> Option<usize> {
    let alphabet = Alphabet::of(column);
    bwz_mtf::forward(column, &alphabet);

    let symbols = scratch.scratch(bwz_rle::max_symbols(column.len()));
    let count = bwz_rle::forward(column, symbols);

    alphabet_map::write(&alphabet, |word| parameters.extend(word.to_be_bytes()));
    varint::write(parameters, count as u64);
    bwz_huffman::encode(&symbols[..count], (alphabet.len() + 1).max(2), column)
}

/// What [`encode`] wrote to `parameters`.
pub(super) enum Parameters {
    Huffman { alphabet: Box<Alphabet>, symbol_count: usize },
    Arithmetic { model: Model, coded_lens: Vec<usize> },
}

impl Parameters {
    pub fn read(method: Method, input: &mut &[u8], column_len: usize) -> Option<Self> {
        match method {
            Method::Stored => None,
            Method::Huffman => {
                let alphabet = alphabet_map::read(|| input.read_u16::<BigEndian>().ok())?.into();
                Some(Self::Huffman {
                    alphabet,
                    symbol_count: varint::read_up_to(input, column_len)?,
                })
            }
            Method::Arithmetic(model) => {
                let parts = varint::read_up_to(input, MAX_PARTS).filter(|&parts| parts > 0)?;
                let lens = (0..parts).map(|_| varint::read_up_to(input, column_len));
                Some(Self::Arithmetic { model, coded_lens: lens.collect::<Option<_>>()? })
            }
        }
    }
}

/// Fills `column`; `None` if `coded` is not a code for that many bytes.
pub(super) fn decode(
    parameters: &Parameters,
    mut coded: &[u8],
    column: &mut [u8],
    scratch: &mut Buffer,
    model_memory: &mut Buffer,
    cores: &Cores,
) -> Option<()> {
    match parameters {
        _ if column.is_empty() => return None,
        Parameters::Huffman { alphabet, symbol_count } => {
            let symbols = scratch.scratch(*symbol_count);
            bwz_huffman::decode(coded, alphabet.len() + 1, symbols).ok()?;
            bwz_rle::inverse(symbols, column).ok().filter(|&len| len == column.len())?;
            bwz_mtf::inverse(column, alphabet);
        }
        Parameters::Arithmetic { model, coded_lens } => {
            let codes: Vec<_> =
                coded_lens.iter().map(|&len| coded.split_off(..len)).collect::<Option<_>>()?;
            let parts = column.chunks_mut(column.len().div_ceil(codes.len()));
            (coded.is_empty() && parts.len() == codes.len()).then_some(())?;
            in_parallel(parts.zip(codes), model_memory, cores, |(part, code), memory| {
                bwz_arith::decode(*model, code, part, memory).ok()
            })?;
        }
    }
    Some(())
}

/// Does `work` on every part, with help from as many threads as there are idle cores.
fn in_parallel<P, T: Send>(
    parts: impl ExactSizeIterator<Item = P> + Send,
    memory: &mut Buffer,
    cores: &Cores,
    work: impl Fn(P, &mut Buffer) -> Option<T> + Sync,
) -> Option<Vec<T>> {
    let helpers = cores.idle().min(parts.len() - 1);
    let mut results: Vec<Option<T>> = (0..parts.len()).map(|_| None).collect();
    let queue = Mutex::new(parts.zip(&mut results));
    let next = || queue.lock().expect("nothing panics under the lock").next();
    let drain = |memory: &mut Buffer| {
        while let Some((part, result)) = next() {
            *result = work(part, memory);
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..helpers {
            // Without a helper the parts just take longer.
            let _ = std::thread::Builder::new().spawn_scoped(scope, || drain(&mut Buffer::new()));
        }
        drain(memory);
    });
    drop(queue);
    results.into_iter().collect()
}
