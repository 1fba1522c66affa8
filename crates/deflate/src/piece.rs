//! A deflate stream, or a part of one, taken apart.

use std::ops::Range;

use crate::bits::BitWriter;
use crate::settings::Hint;

/// Between two `IDAT` chunks of a PNG stand a CRC, a length and a type.
pub(crate) const INSERT_LEN: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Token {
    Literal,
    Match { len: u16, distance: u16 },
}

impl Token {
    #[inline(always)]
    pub fn len(self) -> usize {
        match self {
            Self::Literal => 1,
            Self::Match { len, .. } => len.into(),
        }
    }
}

/// Only matches are listed: all bytes between them are literals.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Match {
    pub at: u32,
    pub len: u16,
    pub distance: u16,
}

/// The tokens that start in `span`, each with its position. `matches` starts with the first of them.
#[inline(always)]
pub(crate) fn tokens(
    mut span: Range<usize>,
    mut matches: &[Match],
) -> impl Iterator<Item = (usize, Token)> {
    std::iter::from_fn(move || {
        let at = Some(span.start).filter(|&at| at < span.end)?;
        let token = match matches.split_first() {
            Some((&Match { at: start, len, distance }, rest)) if start as usize == at => {
                matches = rest;
                Token::Match { len, distance }
            }
            _ => Token::Literal,
        };
        span.start += token.len();
        Some((at, token))
    })
}

#[derive(Clone, Debug)]
pub(crate) enum Coding {
    Stored {
        padding: u8,
    },
    Fixed,
    /// With the bits of its header.
    Dynamic(BitWriter),
}

#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub is_final: bool,
    pub coding: Coding,
    /// Its part of the piece's plain bytes, and of its matches.
    pub span: Range<usize>,
    pub matches: Range<usize>,
    /// How many whole bytes of the stream the piece has up to this block's end.
    pub read_len: usize,
}

#[derive(Default)]
pub(crate) struct Piece {
    /// Where it lies in the frame, or in the plain bytes of the piece around it.
    pub place: Range<usize>,
    /// The bits of its first byte that come before it, below a set bit.
    pub lead: u8,
    /// Whether its first block's header, or its last block's end, lies outside it.
    pub starts_in_block: bool,
    pub ends_in_block: bool,
    /// What fills the last byte, if the stream ends here.
    pub padding: u8,
    /// Bytes that interrupt the stream, each with the number of the stream's bytes before them.
    pub inserts: Vec<(usize, [u8; INSERT_LEN])>,
    /// The history that matches may reach into, and then the bytes that the piece stands for.
    pub plain: Vec<u8>,
    pub history_len: usize,
    pub matches: Vec<Match>,
    pub blocks: Vec<Block>,
    pub hint: Hint,
    /// The pieces within its plain bytes.
    pub nested: Vec<Piece>,
}

impl Piece {
    /// The blocks that are not stored, cut down to the tokens that start in `span`.
    pub fn coded_parts(
        &self,
        span: Range<usize>,
    ) -> impl Iterator<Item = (Range<usize>, &[Match])> {
        let is_coded = |block: &&Block| !matches!(block.coding, Coding::Stored { .. });
        self.blocks.iter().filter(is_coded).map(move |block| {
            let matches = &self.matches[block.matches.clone()];
            let (before, rest) =
                matches.split_at(matches.partition_point(|found| (found.at as usize) < span.start));
            let covered = before.last().map_or(0, |last| last.at as usize + usize::from(last.len));
            (block.span.start.max(span.start).max(covered)..block.span.end.min(span.end), rest)
        })
    }
}
