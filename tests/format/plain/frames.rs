//! "Recompression": the tables of frames

use std::collections::BTreeMap;

use super::{Features, Input, crc, deflate};

#[derive(Default)]
pub struct Frames {
    /// By inner offset: each frame's inner length, original length and CRC.
    frames: BTreeMap<usize, [usize; 3]>,
    pub original_len: Option<usize>,
}

impl Frames {
    /// Takes the annotation off the payload of the block at `offset`.
    pub fn add_table(&mut self, payload: &mut &[u8], offset: usize) {
        let mut trailer = Input(&payload[payload.len() - 8..]);
        let len = trailer.little_endian(4) as usize;
        let annotation = payload.split_off(payload.len() - 8 - len..).unwrap();
        assert_eq!(trailer.little_endian(4), crc(&annotation[..len + 4]));
        let mut table = Input(&annotation[..len]);
        let (mut at, _original_offset) = (offset - table.size(), table.size());
        while !table.0.is_empty() {
            at += table.size();
            let frame = [table.size(), table.size(), table.little_endian(4) as usize];
            self.frames.insert(at, frame);
            at += frame[0];
        }
    }

    pub fn rebuild(self, inner: Vec<u8>, features: &mut Features) -> Vec<u8> {
        let (mut data, mut end) = (Vec::new(), 0);
        for (start, [inner_len, original_len, sum]) in self.frames {
            features.insert("frame");
            data.extend(&inner[end..start]);
            end = start + inner_len;
            let bytes = deflate::rebuild(Input(&inner[start..end]), original_len, features);
            assert_eq!(crc(&bytes), sum as u64);
            data.extend(bytes);
        }
        data.extend(&inner[end..]);
        assert_eq!(data.len(), self.original_len.unwrap_or(inner.len()));
        data
    }
}
