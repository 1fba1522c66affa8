//! Cutting a piece where its encoder forgot all earlier bytes, as zlib does at a full flush. The
//! predictor starts afresh with each piece, and so forgets them too. Nothing here is part of the format.

use crate::piece::{Block, Coding, INSERT_LEN, Match, Piece};

/// The pieces that `piece` falls into, in order. One with nested streams stays whole, as they must.
pub(crate) fn cut(mut piece: Piece) -> Vec<Piece> {
    let mut pieces = Vec::new();
    if piece.nested.is_empty() {
        for block in restarts(&piece) {
            pieces.push(split_off(&mut piece, block));
        }
    }
    if !pieces.is_empty() {
        piece.plain.shrink_to_fit();
        piece.matches.shrink_to_fit();
    }
    pieces.push(piece);
    pieces.reverse();
    pieces
}

/// The blocks that follow a flush which no match reaches across, the last first.
fn restarts(piece: &Piece) -> Vec<usize> {
    let is_flush =
        |block: &Block| matches!(block.coding, Coding::Stored { .. }) && block.span.is_empty();
    let (mut restarts, mut first_source) = (Vec::new(), usize::MAX);
    let Some(first_flush) = piece.blocks.iter().position(is_flush) else { return restarts };
    for (number, block) in piece.blocks.iter().enumerate().skip(first_flush + 1).rev() {
        let matches = piece.matches[block.matches.clone()].iter();
        let sources = matches.map(|found| found.at as usize - usize::from(found.distance));
        first_source = sources.fold(first_source, usize::min);
        let before = &piece.blocks[number - 1];
        // Each piece must have plain bytes, and a whole byte of the stream.
        if is_flush(before)
            && first_source >= block.span.start
            && block.span.start > piece.history_len
            && !block.span.is_empty()
            && block.read_len > before.read_len
        {
            restarts.push(number);
        }
    }
    restarts
}

/// Takes the blocks from `first` on out of `piece`. The one before is stored, so it ends on a byte.
fn split_off(piece: &mut Piece, first: usize) -> Piece {
    let blocks = piece.blocks.split_off(first);
    let (start, first_match) = (blocks[0].span.start, blocks[0].matches.start);
    let read_len = piece.blocks[first - 1].read_len;
    let inserts = piece.inserts.split_off(piece.inserts.partition_point(|&(at, _)| at < read_len));
    let cut = piece.place.start + read_len + INSERT_LEN * piece.inserts.len();
    let moved_block = |block: Block| Block {
        span: block.span.start - start..block.span.end - start,
        matches: block.matches.start - first_match..block.matches.end - first_match,
        read_len: block.read_len - read_len,
        ..block
    };
    let moved_match = |found: Match| Match { at: found.at - start as u32, ..found };
    Piece {
        place: cut..std::mem::replace(&mut piece.place.end, cut),
        lead: 1,
        ends_in_block: std::mem::take(&mut piece.ends_in_block),
        padding: std::mem::take(&mut piece.padding),
        inserts: inserts.into_iter().map(|(at, bytes)| (at - read_len, bytes)).collect(),
        plain: piece.plain.split_off(start),
        matches: piece.matches.drain(first_match..).map(moved_match).collect(),
        blocks: blocks.into_iter().map(moved_block).collect(),
        hint: piece.hint,
        ..Piece::default()
    }
}
