//! A slow decoder that follows `docs/format.md` section by section and uses nothing of bwz.
//! It panics on a file that breaks a rule.

mod arithmetic;
mod block;
mod filters;
mod huffman;

use std::collections::BTreeSet;

/// The parts of the format that a file was seen to use.
pub type Features = BTreeSet<&'static str>;

pub fn decode(file: &[u8]) -> (Vec<u8>, Features) {
    let (mut input, mut data, mut features) = (Input(file), Vec::new(), Features::new());
    loop {
        data.extend(stream(&mut input, &mut features));
        if input.0.is_empty() {
            return (data, features);
        }
        features.insert("joined streams");
    }
}

fn stream(input: &mut Input, features: &mut Features) -> Vec<u8> {
    assert_eq!(input.take(5), b"BWZ\x1a\x01");
    let (mut data, mut page, mut headers) = (Vec::new(), vec![1], Vec::new());
    loop {
        let sealed = input.take(29);
        assert_eq!(input.little_endian(4), crc(sealed));
        let mut header = Input(sealed);
        assert_eq!(header.take(4), [0xb7, 0x5a, 0xe1, 0x9c]);
        let [kind, offset, original_len, payload_len, content_crc, payload_crc] =
            [1, 8, 4, 4, 4, 4].map(|size| header.little_endian(size));
        let payload = input.take(payload_len as usize);
        assert_eq!((offset, payload_crc), (data.len() as u64, crc(payload)));
        match kind {
            0..=3 => {
                let bytes = block::decode(kind, Input(payload), original_len as usize, features);
                assert_eq!((bytes.len() as u64, crc(&bytes)), (original_len, content_crc));
                data.extend(bytes);
            }
            0x7e | 0x7f => {
                page.extend((page.len() as u32 + 4).to_le_bytes());
                assert_eq!((payload, content_crc), (&page[..], crc(&headers)));
                if kind == 0x7f {
                    return data;
                }
                features.insert("index page");
                (page, headers) = (vec![0], Vec::new());
                continue;
            }
            0x80.. => drop(features.insert("addition")),
            _ => panic!("a newer decoder is needed"),
        }
        page.extend([original_len, payload_len].into_iter().flat_map(varint));
        headers.extend(sealed);
    }
}

fn varint(value: u64) -> Vec<u8> {
    if value < 128 {
        vec![value as u8]
    } else {
        [vec![value as u8 | 128], varint(value >> 7)].concat()
    }
}

pub fn crc(bytes: &[u8]) -> u64 {
    let step = |crc: u32, _| if crc & 1 == 1 { crc >> 1 ^ 0xedb8_8320 } else { crc >> 1 };
    (!bytes.iter().fold(u32::MAX, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step))).into()
}

struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn take(&mut self, len: usize) -> &'a [u8] {
        self.0.split_off(..len).expect("cut short")
    }

    fn little_endian(&mut self, len: usize) -> u64 {
        self.take(len).iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
    }

    fn big_endian(&mut self, len: usize) -> u64 {
        self.take(len).iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
    }

    fn varint(&mut self) -> u64 {
        match self.little_endian(1) {
            byte @ ..128 => byte,
            byte => byte - 128 + 128 * self.varint(),
        }
    }

    fn size(&mut self) -> usize {
        self.varint() as usize
    }
}
