//! From an unfolded frame back to the original bytes.

use std::borrow::Cow;

use bwz_cpu::varint;

use crate::bits::{BitReader, BitWriter};
use crate::chains::Tables;
use crate::codes::{
    END_OF_BLOCK, Symbol, WINDOW_LEN, canonical_codes, distance_symbol, length_symbol,
};
use crate::corrections::{Sections, TokenReader};
use crate::header::Lengths;
use crate::layout::{MAX_DEPTH, MAX_ORIGINAL_LEN, MAX_UNFOLDED_LEN, block, piece};
use crate::piece::{INSERT_LEN, Match, Token, tokens};
use crate::predictor::{Predict, Predictor, Replay};
use crate::settings::Settings;

/// The `len` bytes that an [unfolded](crate::Frame::unfold) frame stands for; `None` if it is invalid.
pub fn rebuild(unfolded: &[u8], len: usize) -> Option<Vec<u8>> {
    rebuild_with(unfolded, len, Tables::new())
}

/// Gives a predictor for each piece in turn.
pub(crate) trait Predictors {
    fn for_piece<'a>(
        &'a mut self,
        plain: &'a [u8],
        settings: Settings,
        start: usize,
    ) -> impl Predict + 'a;
}

impl Predictors for Tables {
    fn for_piece<'a>(
        &'a mut self,
        plain: &'a [u8],
        settings: Settings,
        start: usize,
    ) -> impl Predict + 'a {
        Predictor::new(self, plain, settings, start)
    }
}

/// The matches of each piece, to be replayed.
impl Predictors for std::slice::Iter<'_, &[Match]> {
    fn for_piece<'a>(&'a mut self, _: &'a [u8], _: Settings, _: usize) -> impl Predict + 'a {
        Replay(self.next().copied().unwrap_or_default())
    }
}

pub(crate) fn rebuild_with(
    mut input: &[u8],
    len: usize,
    predictors: impl Predictors,
) -> Option<Vec<u8>> {
    (len <= MAX_ORIGINAL_LEN && input.len() <= MAX_UNFOLDED_LEN).then_some(())?;
    let lens = [(); 4].map(|()| varint::read_up_to(&mut input, MAX_UNFOLDED_LEN));
    let [outline, runs, kinds, sources] = lens.map(|len| input.split_off(..len?));
    let mut reader = Reader {
        outline: outline?,
        corrections: Sections { runs: runs?, kinds: kinds?, sources: sources? },
        content: input,
        settings: None,
        plain_left: MAX_UNFOLDED_LEN,
        predictors,
    };
    let bytes = reader.read_list(len, 1)?;
    let Reader { outline, corrections: Sections { runs, kinds, sources }, content, .. } = reader;
    [outline, runs, kinds, sources, content].iter().all(|rest| rest.is_empty()).then_some(bytes)
}

struct Reader<'a, P> {
    outline: &'a [u8],
    corrections: Sections<&'a [u8]>,
    content: &'a [u8],
    settings: Option<Settings>,
    /// How many more plain bytes the frame's pieces may have.
    plain_left: usize,
    predictors: P,
}

impl<P: Predictors> Reader<'_, P> {
    fn number(&mut self, most: usize) -> Option<usize> {
        varint::read_up_to(&mut self.outline, most)
    }

    fn byte(&mut self) -> Option<u8> {
        self.outline.split_off_first().copied()
    }

    fn read_list(&mut self, len: usize, depth: usize) -> Option<Vec<u8>> {
        let mut bytes = Vec::with_capacity(len);
        for _ in 0..self.number(len)? {
            let gap_len = self.number(len - bytes.len())?;
            bytes.extend_from_slice(self.content.split_off(..gap_len)?);
            self.read_piece(depth, len - bytes.len(), &mut bytes)?;
            (bytes.len() <= len).then_some(())?;
        }
        bytes.extend_from_slice(self.content.split_off(..len - bytes.len())?);
        Some(bytes)
    }

    /// Appends the piece's bytes, and fails soon after there are more than `room`.
    fn read_piece(&mut self, depth: usize, room: usize, output: &mut Vec<u8>) -> Option<()> {
        let flags = self.byte().filter(|flags| flags & !piece::ALL == 0)?;
        let has = |flag: u8| flags & flag != 0;
        if has(piece::HAS_SETTINGS) {
            self.settings = Some(Settings::read(&mut self.outline)?);
        }
        let (settings, mut bits, mut history_len) = (self.settings?, BitWriter::default(), 0);
        if has(piece::IS_RESUMED) {
            let lead = u32::from(self.byte()?);
            let count = lead.checked_ilog2()?;
            bits.put(lead - (1 << count), count);
            history_len = self.number(WINDOW_LEN)?;
        }
        let plain_len = self.number(self.plain_left.min(MAX_ORIGINAL_LEN))?;
        self.plain_left -= plain_len;
        let plain = match has(piece::HAS_NESTED) {
            _ if history_len > plain_len => return None,
            false => Cow::Borrowed(self.content.split_off(..plain_len)?),
            true if depth < MAX_DEPTH => Cow::Owned(self.read_list(plain_len, depth + 1)?),
            true => return None,
        };

        let predictor = self.predictors.for_piece(&plain, settings, history_len);
        let mut blocks = BlockWriter {
            tokens: TokenReader::new(predictor, &plain, &mut self.corrections)?,
            plain: &plain,
            at: history_len,
            matches: Vec::new(),
            bits,
        };
        let ends_stream = blocks.write_all(&mut self.outline, flags, room)?;
        let mut bits = std::mem::take(&mut blocks.bits);
        drop(blocks);
        let padding =
            if has(piece::HAS_PADDING) { self.byte().filter(|_| ends_stream)? } else { 0 };
        if ends_stream {
            bits.pad(padding)?;
        }

        let stream = bits.into_whole_bytes();
        let mut rest = &stream[..];
        for _ in 0..if has(piece::HAS_INSERTS) { self.number(room / INSERT_LEN)? } else { 0 } {
            let len = self.number(rest.len())?;
            output.extend_from_slice(rest.split_off(..len)?);
            output.extend_from_slice(self.outline.split_off(..INSERT_LEN)?);
        }
        output.extend_from_slice(rest);
        (!stream.is_empty()).then_some(())
    }
}

/// Deflates the plain bytes of one piece.
struct BlockWriter<'a, 'b, P> {
    tokens: TokenReader<'a, 'b, P>,
    plain: &'a [u8],
    at: usize,
    /// Those of the current block.
    matches: Vec<Match>,
    bits: BitWriter,
}

impl<P: Predict> BlockWriter<'_, '_, P> {
    /// Returns whether the stream ends with the piece.
    fn write_all(&mut self, outline: &mut &[u8], piece_flags: u8, room: usize) -> Option<bool> {
        let mut has_start = piece_flags & piece::STARTS_IN_BLOCK == 0;
        loop {
            let flags = outline.split_off_first().filter(|&flags| flags & !block::ALL == 0)?;
            let has_next = flags & block::HAS_NEXT != 0;
            let has_end = has_next || piece_flags & piece::ENDS_IN_BLOCK == 0;
            let count = match has_next {
                true => Some(varint::read_up_to(outline, self.plain.len() - self.at)?),
                false => None,
            };
            let (coding, is_final) = (flags & block::CODING, flags & block::IS_FINAL);
            if has_start {
                self.bits.put((coding.min(block::PREDICTED_HEADER) | is_final).into(), 3);
            }
            if coding == block::STORED {
                let padding = outline.split_off_first().filter(|_| has_start && has_end)?;
                self.write_stored(*padding, count)?;
            } else {
                self.write_coded(coding, count, outline, (has_start, has_end))?;
            }
            (self.bits.len() <= room).then_some(())?;
            if !has_next {
                return self.tokens.is_done().then_some(is_final != 0 && has_end);
            }
            has_start = true;
        }
    }

    fn write_stored(&mut self, padding: u8, len: Option<usize>) -> Option<()> {
        let len = u16::try_from(len.unwrap_or(self.plain.len() - self.at)).ok()?;
        self.bits.pad(padding)?;
        self.bits.put(u32::from(!len) << 16 | u32::from(len), 32);
        self.bits.extend(&self.plain[self.at..][..len.into()]);
        self.at += usize::from(len);
        Some(())
    }

    fn write_coded(
        &mut self,
        coding: u8,
        token_count: Option<usize>,
        outline: &mut &[u8],
        (has_start, has_end): (bool, bool),
    ) -> Option<()> {
        let start = self.at;
        self.take_tokens(token_count)?;
        let plain = &self.plain[..self.at];
        let (lengths, header) = match coding {
            block::FIXED => (Lengths::fixed(), BitWriter::default()),
            block::PREDICTED_HEADER => Lengths::predict(plain, start, &self.matches),
            _ => {
                let mut reader = BitReader { bytes: outline, position: 0 };
                let stated = Lengths::read(&mut reader)?;
                *outline = &outline[reader.position.div_ceil(8)..];
                stated
            }
        };
        if has_start {
            self.bits.append(&header);
        }

        let (literals, distances) = (Code::new(lengths.literals), Code::new(lengths.distances));
        let bare = |number| Symbol { number, extra: 0, extra_count: 0 };
        let mut bits = std::mem::take(&mut self.bits);
        for (at, token) in tokens(start..plain.len(), &self.matches) {
            match token {
                Token::Literal => literals.put(bare(plain[at].into()), &mut bits)?,
                Token::Match { len, distance } => {
                    literals.put(length_symbol(len), &mut bits)?;
                    distances.put(distance_symbol(distance), &mut bits)?;
                }
            }
        }
        if has_end {
            literals.put(bare(END_OF_BLOCK), &mut bits)?;
        }
        self.bits = bits;
        Some(())
    }

    /// Without a `count`, up to the end of the piece.
    #[inline(never)]
    fn take_tokens(&mut self, count: Option<usize>) -> Option<()> {
        self.matches.clear();
        let (mut at, mut left) = (self.at, count.unwrap_or(usize::MAX));
        while left > 0 && at < self.plain.len() {
            let token = self.tokens.next(at)?;
            if let Token::Match { len, distance } = token {
                self.matches.push(Match { at: at as u32, len, distance });
            }
            (at, left) = (at + token.len(), left - 1);
        }
        self.at = at;
        (left == 0 || count.is_none()).then_some(())
    }
}

struct Code<const N: usize> {
    lens: [u8; N],
    codes: [u16; N],
}

impl<const N: usize> Code<N> {
    fn new(lens: [u8; N]) -> Self {
        Self { codes: canonical_codes(&lens), lens }
    }

    /// `None` if the symbol has no code.
    #[inline(always)]
    fn put(&self, symbol: Symbol, bits: &mut BitWriter) -> Option<()> {
        let (code, len) =
            (u32::from(self.codes[symbol.number]), u32::from(self.lens[symbol.number]));
        (len > 0).then(|| bits.put(code | symbol.extra << len, len + symbol.extra_count))
    }
}
