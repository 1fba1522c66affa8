//! A frame in unfolded form, and the same with some of its streams left as they were.

use std::ops::Range;

use bwz_cpu::varint;

use crate::layout::piece::HAS_SETTINGS;
use crate::rebuild::rebuild;
use crate::settings::Settings;

/// The outline, the runs, the kinds and the sources.
pub(crate) type Side<T> = [T; 4];

/// A frame with its streams inflated.
pub struct Unfolded {
    /// What [`rebuild`] takes.
    pub bytes: Vec<u8>,
    /// How many of them are not the streams' plain bytes or the gaps between them.
    pub side_len: usize,
    /// In order. What lies between them is the same in both forms.
    pub streams: Vec<Stream>,
}

/// As much of one deflate stream as a frame holds.
pub struct Stream {
    /// Where it lies in the frame's original bytes.
    pub original: Range<usize>,
    /// Where its plain bytes lie in the unfolded ones.
    pub content: Range<usize>,
    /// Where its share of each section of the side information lies in them.
    pub side: Side<Range<usize>>,
    pub(crate) piece_count: usize,
    /// Those of its first piece, and those that hold after its last.
    pub(crate) settings: [Settings; 2],
}

impl Unfolded {
    /// The bytes of the same frame with only the `chosen` streams inflated. They have been rebuilt
    /// and compared with the frame's `original` bytes.
    pub fn with_only(&self, chosen: &[bool], original: &[u8]) -> Option<Vec<u8>> {
        let streams = || self.streams.iter().zip(chosen).filter_map(|(it, is)| is.then_some(it));
        let (mut side, mut content) = (Side::<Vec<u8>>::default(), Vec::new());
        varint::write(&mut side[0], streams().map(|stream| stream.piece_count as u64).sum());
        let (mut end, mut settings) = (0, None);
        for stream in streams() {
            let mut shares = stream.side.clone().map(|span| &self.bytes[span]);
            varint::write(&mut side[0], (stream.original.start - end) as u64);
            let [first, last] = stream.settings;
            // The stream that stated the settings may have been left out.
            if settings.replace(last) != Some(first) && shares[0][0] & HAS_SETTINGS == 0 {
                side[0].push(shares[0].split_off_first()? | HAS_SETTINGS);
                first.write(&mut side[0]);
            }
            side.iter_mut().zip(shares).for_each(|(section, share)| section.extend(share));
            content.push(&original[end..stream.original.start]);
            content.push(&self.bytes[stream.content.clone()]);
            end = stream.original.end;
        }
        content.push(&original[end..]);
        let (bytes, _) = join(&side, &content);
        (rebuild(&bytes, original.len())? == original).then_some(bytes)
    }
}

/// The bytes of an unfolded frame, and where each section and then the content starts in them.
pub(crate) fn join(side: &Side<Vec<u8>>, content: &[&[u8]]) -> (Vec<u8>, [usize; 5]) {
    let (mut bytes, mut starts) = (Vec::new(), [0; 5]);
    side.iter().for_each(|section| varint::write(&mut bytes, section.len() as u64));
    for (section, start) in side.iter().zip(&mut starts) {
        *start = bytes.len();
        bytes.extend_from_slice(section);
    }
    starts[4] = bytes.len();
    bytes.reserve_exact(content.iter().map(|part| part.len()).sum());
    content.iter().for_each(|part| bytes.extend_from_slice(part));
    (bytes, starts)
}
