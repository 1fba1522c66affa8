//! Cutting input into gaps and frames. Nothing here is part of the format.

use crate::inflate::{Inflater, Resume, Stop};
use crate::piece::{INSERT_LEN, Piece};
use crate::settings::Hint;
use crate::unfold::Frame;
use crate::{restarts, signatures};

/// [`Splitter::split`] looks at no more input than this.
pub const LOOKAHEAD: usize = crate::MAX_ORIGINAL_LEN;
/// A stream that starts this far in still has enough input for a full piece.
const MAX_GAP_LEN: usize = LOOKAHEAD / 4;
/// A longer gap between two streams ends a frame.
const MAX_INNER_GAP_LEN: usize = 64 << 10;
/// A frame takes no further stream once it has this many plain bytes.
const FRAME_LEN: usize = 1 << 20;
/// A stream is cut after each run of this many. One that does not fit the rest of a frame starts
/// the next, so all copies of a stream are cut at the same places.
const MAX_FRAME_LEN: usize = FRAME_LEN + FRAME_LEN / 4;
/// The most plain bytes of nested streams in a frame.
const MAX_NESTED_LEN: usize = 6 << 20;
/// A shorter stream gains less than its description takes.
const MIN_STREAM_LEN: usize = 32;
/// Bytes that only look like a stream fail well before this length.
const MIN_BROKEN_LEN: usize = 1024;

/// Inflating is paid for with credit, in bytes of work, which the input earns at this rate. So time
/// stays in proportion to the input, however it expands and however many false starts it has.
const CREDIT_PER_BYTE: i64 = 128;
const FIRST_CREDIT: i64 = 16 << 20;
/// Building a block's tables takes about as long as inflating this many bytes.
const BLOCK_WORK: usize = 1024;
/// Work that leads to no piece counts this many times.
const WASTE_FACTOR: i64 = 16;

/// What stands at the front of some input.
pub struct Split {
    /// First come this many bytes that are left as they are.
    pub gap_len: usize,
    /// Then may come a frame.
    pub frame: Option<Frame>,
}

/// A stream that is being inflated.
struct Stream {
    state: Resume,
    hint: Hint,
    chunk_left: Option<usize>,
}

/// Finds and inflates the deflate streams in its input.
pub struct Splitter {
    inflater: Inflater,
    credit: i64,
    /// The stream that the last frame ended in.
    outer: Option<Stream>,
    /// The stream within that one, and how many of the outer one's plain bytes it had not read.
    inner: Option<(Stream, usize)>,
    follows_frame: bool,
}

impl Default for Splitter {
    fn default() -> Self {
        Self::new()
    }
}

impl Splitter {
    /// For the start of some input.
    pub fn new() -> Self {
        let inflater = Inflater::new();
        Self { inflater, credit: FIRST_CREDIT, outer: None, inner: None, follows_frame: false }
    }

    /// Takes at least a byte off the front of `input`, unless that is empty. The next call goes on
    /// after what was taken. A stream that the end of `input` cuts short is not taken up again, so
    /// give [`LOOKAHEAD`] bytes if there are that many.
    pub fn split(&mut self, input: &[u8]) -> Split {
        let input = &input[..input.len().min(LOOKAHEAD)];
        let (mut pieces, mut plain_len, mut nested_len) = (Vec::<Piece>::new(), 0, 0);
        let (mut stream, mut end, mut paid_up_to) = (self.outer.take(), 0, 0);
        while plain_len < FRAME_LEN && end < MAX_FRAME_LEN {
            let reach = if pieces.is_empty() { MAX_GAP_LEN } else { MAX_INNER_GAP_LEN };
            let limit = MAX_FRAME_LEN - plain_len;
            let credit = self.credit;
            let Some(mut piece) = self.next_piece(input, (end, reach), &mut stream, limit) else {
                break;
            };
            if stream.is_some() && !pieces.is_empty() {
                (stream, self.credit) = (None, credit);
                break;
            }
            self.earn(piece.place.end - std::mem::replace(&mut paid_up_to, piece.place.end));
            self.find_nested(&mut piece, &mut nested_len);
            plain_len += piece.plain.len();
            plain_len += if pieces.is_empty() { 0 } else { piece.place.start - end };
            end = piece.place.end;
            pieces.extend(restarts::cut(piece));
            if stream.is_some() {
                break;
            }
        }
        self.outer = stream;

        let followed_frame = std::mem::replace(&mut self.follows_frame, !pieces.is_empty());
        let Some(first) = pieces.first() else {
            let gap_len = input.len().min(MAX_GAP_LEN);
            self.earn(gap_len);
            return Split { gap_len, frame: None };
        };
        // Frames that touch can be rebuilt side by side with nothing to hold between them.
        let is_near = followed_frame && first.place.start < MAX_INNER_GAP_LEN;
        let gap_len = if is_near { 0 } else { first.place.start };
        for Piece { place, .. } in &mut pieces {
            *place = place.start - gap_len..place.end - gap_len;
        }
        Split { gap_len, frame: Some(Frame { original: input[gap_len..end].to_vec(), pieces }) }
    }

    fn earn(&mut self, len: usize) {
        self.credit = self.credit.saturating_add(CREDIT_PER_BYTE * len as i64);
    }

    fn find_nested(&mut self, outer: &mut Piece, nested_len: &mut usize) {
        // The bytes that a nested stream had not read are the last of the history.
        let resumed = self.inner.take().and_then(|(stream, unread)| {
            Some((Some(stream), outer.history_len.checked_sub(unread).filter(|&at| at > 0)?))
        });
        let (mut stream, mut end) = resumed.unwrap_or_default();
        let plain = &outer.plain;
        while *nested_len < MAX_NESTED_LEN {
            let Some(piece) = self.next_piece(plain, (end, plain.len()), &mut stream, FRAME_LEN)
            else {
                break;
            };
            (end, *nested_len) = (piece.place.end, *nested_len + piece.plain.len());
            let is_full = piece.plain.len() - piece.history_len >= FRAME_LEN;
            outer.nested.extend(restarts::cut(piece));
            if stream.is_some() && !is_full && plain.len() - end < crate::codes::WINDOW_LEN {
                break;
            }
        }
        self.inner = stream.map(|stream| (stream, plain.len() - end));
    }

    /// Goes on with `stream` at `from`, or else looks for a signature within `reach` of that.
    /// Afterwards `stream` is the piece's, if it may go on.
    fn next_piece(
        &mut self,
        bytes: &[u8],
        (mut from, reach): (usize, usize),
        stream: &mut Option<Stream>,
        limit: usize,
    ) -> Option<Piece> {
        if let Some(open) = stream.take()
            && let Some((piece, rest)) = self.inflate(bytes, from, open, limit)
        {
            *stream = rest;
            return Some(piece);
        }
        let until = bytes.len().min(from + reach);
        while self.credit > 0 {
            let start = signatures::find(bytes, from..until)?;
            let new =
                Stream { state: Resume::default(), hint: start.hint, chunk_left: start.chunk_left };
            if let Some((piece, rest)) = self.inflate(bytes, start.at, new, limit) {
                *stream = rest;
                return Some(piece);
            }
            from = start.signature_at + 1;
        }
        None
    }

    fn inflate(
        &mut self,
        bytes: &[u8],
        at: usize,
        mut stream: Stream,
        limit: usize,
    ) -> Option<(Piece, Option<Stream>)> {
        (self.credit > 0).then_some(())?;
        let chunks = stream.chunk_left.map(|left| Chunks::gather(&bytes[at..], left));
        let input = chunks.as_ref().map_or(&bytes[at..], |chunks| &chunks.data);
        let (mut piece, stop) = self.inflater.inflate(input, &mut stream.state, limit);

        let (read_len, is_resumed) = (piece.place.len(), piece.history_len > 0);
        let min_len = match stop {
            _ if is_resumed => 1,
            Stop::End => MIN_STREAM_LEN,
            Stop::Full | Stop::Stuck => MIN_BROKEN_LEN,
        };
        let gathered_len = chunks.as_ref().map_or(0, |chunks| chunks.data.len());
        let work = piece.plain.len() + read_len + gathered_len + BLOCK_WORK * piece.blocks.len();
        if read_len < min_len {
            self.credit -= WASTE_FACTOR * (work + BLOCK_WORK) as i64;
            return None;
        }
        self.credit -= work as i64;

        if let Some(Chunks { mut inserts, end, .. }) = chunks {
            let passed = inserts.partition_point(|&(at, _)| at < read_len);
            stream.chunk_left = Some(inserts.get(passed).map_or(end, |next| next.0) - read_len);
            inserts.truncate(passed);
            piece.inserts = inserts;
        }
        piece.place = at..at + read_len + INSERT_LEN * piece.inserts.len();
        piece.hint = stream.hint;
        Some((piece, (stop != Stop::End).then_some(stream)))
    }
}

/// The image data of a PNG, gathered from its chunks.
struct Chunks {
    data: Vec<u8>,
    inserts: Vec<(usize, [u8; INSERT_LEN])>,
    /// Where the last chunk ends in the data, or would if all of it were there.
    end: usize,
}

impl Chunks {
    fn gather(mut bytes: &[u8], mut chunk_len: usize) -> Self {
        let (mut data, mut inserts) = (Vec::new(), Vec::new());
        loop {
            let end = data.len().saturating_add(chunk_len);
            data.extend_from_slice(
                bytes.split_off(..chunk_len.min(bytes.len())).expect("in range"),
            );
            let Some((insert @ &[_, _, _, _, a, b, c, d, b'I', b'D', b'A', b'T'], rest)) =
                bytes.split_first_chunk()
            else {
                return Self { data, inserts, end };
            };
            inserts.push((data.len(), *insert));
            (bytes, chunk_len) = (rest, u32::from_be_bytes([a, b, c, d]) as usize);
        }
    }
}
