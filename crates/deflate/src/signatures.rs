//! Finding where a deflate stream may start: after the header of a zip member, a gzip member, a zlib
//! stream, a PDF stream or a PNG's image data. Nothing here is part of the format.

use std::ops::Range;

use bwz_cpu::{Simd, dispatch, set_bits};

use crate::settings::Hint;

/// A gzip header whose name or comment is longer is not believed, so a false one costs little.
const MAX_TEXT_LEN: usize = 1024;
/// A flag in the second byte of a zlib header.
const HAS_DICTIONARY: u8 = 0x20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Start {
    /// Where the signature stands, and where the deflate data starts.
    pub signature_at: usize,
    pub at: usize,
    pub hint: Hint,
    /// In a PNG: how many bytes are left of the chunk.
    pub chunk_left: Option<usize>,
}

/// The first start whose signature is in `span`.
pub(crate) fn find(bytes: &[u8], span: Range<usize>) -> Option<Start> {
    dispatch!(simd => {
        let mut at = span.start;
        while let Some(window) = bytes[at..].first_chunk().filter(|_| at + 64 <= span.end) {
            for offset in set_bits(signature_starts(simd, window)) {
                if let Some(start) = start_at(bytes, at + offset) {
                    return Some(start);
                }
            }
            at += 64;
        }
        (at..span.end).find_map(|at| start_at(bytes, at))
    })
}

/// Where a few bytes may start a signature.
#[inline(always)]
fn signature_starts(simd: impl Simd, window: &[u8; 66]) -> u64 {
    let from = |at: usize| -> &[u8; 64] { window[at..].first_chunk().expect("64") };
    let (first, second, third) = (from(0), from(1), from(2));
    // The bits that all zlib headers share, and those of a dynamic block.
    let mut wrong_bits = [0; 64];
    for (at, bits) in wrong_bits.iter_mut().enumerate() {
        *bits = (first[at] & 0x8f ^ 8) | second[at] & HAS_DICTIONARY | (third[at] & 6 ^ 4);
    }
    let small_zlib = any_of(simd, &wrong_bits, [0]);
    let zlib = any_of(simd, first, [0x78]) & any_of(simd, second, [0x01, 0x5e, 0x9c, 0xda]);
    let pdf = any_of(simd, first, [b'm']) & any_of(simd, second, *b"\n\r");
    let gzip = any_of(simd, first, [0x1f]) & any_of(simd, second, [0x8b]);
    let zip = any_of(simd, first, [b'P']) & any_of(simd, second, [b'K']);
    let png = any_of(simd, first, [b'I']) & any_of(simd, second, [b'D']);
    zlib | small_zlib | pdf | gzip | zip | png
}

#[inline(always)]
fn any_of<const N: usize>(simd: impl Simd, bytes: &[u8; 64], wanted: [u8; N]) -> u64 {
    let mut found = 0;
    for byte in wanted {
        found |= simd.equal_bytes(bytes, &[byte; 64]);
    }
    found
}

fn start_at(bytes: &[u8], signature_at: usize) -> Option<Start> {
    let (before, rest) = bytes.split_at(signature_at);
    let mut chunk_left = None;
    let (header_len, hint) = match rest {
        [0x78, 0x01 | 0x5e | 0x9c | 0xda, ..] => (2, zlib_hint(rest)?),
        // The headers for smaller windows are common in text and in noise, so more must fit.
        [method, _, data @ ..] if method & 0x8f == 8 => {
            (2, zlib_hint(rest).filter(|_| starts_dynamic_block(data))?)
        }
        [0x1f, 0x8b, 8, ..] => gzip_header(rest)?,
        [b'P', b'K', 3, 4, ..] => zip_header(rest)?,
        [b'm', b'\n', data @ ..] | [b'm', b'\r', b'\n', data @ ..]
            if before.ends_with(b"strea") =>
        {
            (rest.len() - data.len() + 2, zlib_hint(data)?)
        }
        [b'I', b'D', b'A', b'T', data @ ..] => {
            chunk_left = Some((u32::from_be_bytes(*before.last_chunk()?) as usize).checked_sub(2)?);
            (6, zlib_hint(data).map(|_| Hint::Image)?)
        }
        _ => return None,
    };
    (header_len < rest.len()).then_some(Start {
        signature_at,
        at: signature_at + header_len,
        hint,
        chunk_left,
    })
}

fn zlib_hint(header: &[u8]) -> Option<Hint> {
    let &[method, flags] = header.first_chunk()?;
    let is_valid = method & 0x8f == 8
        && flags & HAS_DICTIONARY == 0
        && u16::from_be_bytes([method, flags]).is_multiple_of(31);
    is_valid.then_some(
        [Hint::Fastest, Hint::Usual, Hint::Usual, Hint::Smallest][usize::from(flags >> 6)],
    )
}

/// Whether `data` starts with a dynamic block whose code for code lengths is complete.
fn starts_dynamic_block(data: &[u8]) -> bool {
    let Some(bits) = data.first_chunk().map(|bytes| u128::from_le_bytes(*bytes)) else {
        return false;
    };
    let field = |at: u32, len: u32| (bits >> at) as u32 & ((1 << len) - 1);
    let lens = (0..4 + field(13, 4)).map(|number| field(17 + 3 * number, 3));
    field(1, 2) == 2 && lens.filter(|&len| len > 0).map(|len| 128 >> len).sum::<u32>() == 128
}

fn half_at(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u16::from_le_bytes(*bytes.get(at..)?.first_chunk()?).into())
}

fn gzip_header(header: &[u8]) -> Option<(usize, Hint)> {
    let &[_, _, _, flags @ ..32, _, _, _, _, effort, _] = header.first_chunk()? else {
        return None;
    };
    let [has_crc, has_extra, has_name, has_comment] = [2, 4, 8, 16].map(|flag| flags & flag != 0);
    let mut len = 10 + if has_extra { 2 + half_at(header, 10)? } else { 0 };
    for _ in 0..u8::from(has_name) + u8::from(has_comment) {
        len += 1 + header.get(len..)?.iter().take(MAX_TEXT_LEN).position(|&byte| byte == 0)?;
    }
    let hint = match effort {
        2 => Hint::Smallest,
        4 => Hint::Fastest,
        _ => Hint::Usual,
    };
    Some((len + 2 * usize::from(has_crc), hint))
}

/// The sizes in the header are not needed, so data descriptors and zip64 make no difference.
fn zip_header(header: &[u8]) -> Option<(usize, Hint)> {
    const DEFLATED: usize = 8;
    const IS_ENCRYPTED: usize = 1;
    let flags = half_at(header, 6)?;
    let hint = [Hint::Usual, Hint::Smallest, Hint::Fastest, Hint::Fastest][flags >> 1 & 3];
    let len = 30 + half_at(header, 26)? + half_at(header, 28)?;
    (half_at(header, 8)? == DEFLATED && flags & IS_ENCRYPTED == 0).then_some((len, hint))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_search_finds_what_a_test_of_each_place_does() {
        let parts: [&[u8]; 10] = [
            &bwz_samples::deflated::Deflater { window_bits: 12, ..Default::default() }
                .zlib(&bwz_samples::text(900, 1)),
            b"x\x01",
            b"x\xda",
            b"x^",
            b"stream\nH\x89",
            b"stream\r\nH\x89",
            b"\0\0\0\x09IDATh\xde",
            b"\x1f\x8b\x08\0",
            b"PK\x03\x04\0\0\0\0\x08\0",
            b"other",
        ];
        let (mut random, mut bytes) = (fastrand::Rng::with_seed(1), Vec::new());
        for _ in 0..500 {
            bytes.extend(parts[random.usize(..parts.len())]);
            bytes.resize(bytes.len() + random.usize(30..130), 0);
        }
        let plain: Vec<_> = (0..bytes.len()).filter(|&at| start_at(&bytes, at).is_some()).collect();
        let next = |from| find(&bytes, from..bytes.len()).map(|start| start.signature_at);
        assert_eq!(std::iter::successors(next(0), |at| next(at + 1)).collect::<Vec<_>>(), plain);
        assert!(plain.len() > 400);
    }
}
