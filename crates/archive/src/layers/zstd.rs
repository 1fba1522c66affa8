//! zstd, as in RFC 8878: any number of frames, skippable ones among them.
//!
//! `ruzstd` decodes the blocks of a frame. It leaves the rest to its caller: the frame's checksum,
//! its stated length and its reserved bit.

use std::io::{self, Read};

use ruzstd::decoding::errors::FrameDecoderError;
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::input::{Decode, Input};
use super::{Flaw, Room};

const MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];
/// zstd itself reads none that is larger.
const MAX_WINDOW_LEN: u64 = 1 << 31;

/// pzstd starts with a skippable frame.
pub(super) fn starts_frame(start: &[u8]) -> bool {
    start.starts_with(&MAGIC) || matches!(start, [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

pub(super) struct Zstd<'a> {
    input: Input<'a>,
    room: Room,
    decoder: FrameDecoder,
    /// `None` between frames.
    frame: Option<Frame>,
}

struct Frame {
    states_len: bool,
    len: u64,
    is_cut: bool,
}

impl<'a> Zstd<'a> {
    pub fn new(input: Input<'a>, room: Room) -> Self {
        Self { input, room, decoder: FrameDecoder::new(), frame: None }
    }

    /// `None` for a skippable frame, which is passed.
    fn read_header(&mut self) -> Result<Option<Frame>, Flaw> {
        const SINGLE_SEGMENT: u8 = 0x20;
        const RESERVED: u8 = 0x08;
        if matches!(self.input.peek()?, [0x50..=0x5f, ..]) {
            self.input.consume(1);
            self.input.expect_magic(&[0x2a, 0x4d, 0x18])?;
            let len = u32::from_le_bytes(self.input.array()?).into();
            let passed = io::copy(&mut self.input.by_ref().take(len), &mut io::sink());
            return if passed.ok() == Some(len) { Ok(None) } else { Err(Flaw::Truncated) };
        }
        self.input.expect_magic(&MAGIC)?;
        let [descriptor] = self.input.array()?;
        if descriptor & RESERVED != 0 {
            return Err(Flaw::Unsupported("a newer version of its format"));
        }
        // Either the window's size or the length follows, or both; and between them a dictionary's number.
        let is_single_segment = descriptor & SINGLE_SEGMENT != 0;
        let len_len = [usize::from(is_single_segment), 2, 4, 8][usize::from(descriptor >> 6)];
        let others_len =
            usize::from(!is_single_segment) + [0, 1, 2, 4][usize::from(descriptor & 3)];
        let mut header = [&MAGIC[..], &[descriptor], &vec![0; others_len + len_len]].concat();
        self.input.fill(&mut header[MAGIC.len() + 1..])?;
        self.start_frame(&header)?;
        Ok(Some(Frame { states_len: len_len > 0, len: 0, is_cut: false }))
    }

    fn start_frame(&mut self, header: &[u8]) -> Result<(), Flaw> {
        // With no window allowed, the decoder tells how large it is and allocates nothing.
        self.decoder.set_max_window_size(0);
        let mut started = self.decoder.init(header);
        if let Err(FrameDecoderError::WindowSizeTooBig { requested, .. }) = started {
            if requested > MAX_WINDOW_LEN {
                return Err(Flaw::Unsupported("a window beyond 2 GiB"));
            }
            self.room.claim(requested.next_power_of_two())?;
            self.decoder.set_max_window_size(requested);
            // Only a decoder that is used again allocates its window at once, with no copying later.
            started = self.decoder.init(header).and_then(|()| self.decoder.init(header));
        }
        started.map_err(|error| match error {
            FrameDecoderError::DictNotProvided { .. } => Flaw::Unsupported("a separate dictionary"),
            _ => Flaw::UNDECODABLE,
        })
    }
}

impl<'a> Decode<'a> for Zstd<'a> {
    fn decode(&mut self, output: &mut [u8]) -> Result<usize, Flaw> {
        /// An empty last block, and room for a checksum.
        const END: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];
        loop {
            let (Some(frame), decoder) = (&mut self.frame, &mut self.decoder) else {
                if !self.input.has_more()? {
                    return Ok(0);
                }
                self.frame = self.read_header()?;
                continue;
            };
            if let len @ 1.. = decoder.read(output).map_err(|_| Flaw::UNDECODABLE)? {
                frame.len += len as u64;
                return Ok(len);
            }
            if frame.is_cut {
                return Err(Flaw::Truncated);
            }
            if decoder.is_finished() {
                let stored = decoder.get_checksum_from_data();
                if stored.is_some() && stored != decoder.get_calculated_checksum() {
                    return Err(Flaw::CHECKSUM);
                }
                if frame.states_len && frame.len != decoder.content_size() {
                    return Err(Flaw::Damaged("a frame is not as long as it states"));
                }
                self.frame = None;
            } else if decoder
                .decode_blocks(&mut self.input, BlockDecodingStrategy::UptoBlocks(1))
                .is_err()
            {
                // The decoder holds a window's worth back until the frame ends, so a cut one is given an end.
                frame.is_cut = self.input.has_ended
                    && decoder.decode_blocks(&END[..], BlockDecodingStrategy::All).is_ok();
                if !frame.is_cut {
                    return Err(Flaw::UNDECODABLE);
                }
            }
        }
    }

    fn input(&mut self) -> &mut Input<'a> {
        &mut self.input
    }
}
