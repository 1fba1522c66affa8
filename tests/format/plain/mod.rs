//! A slow decoder that follows `docs/format.md` section by section and uses nothing of bwz.
//! It panics on a file that breaks a rule.

mod arithmetic;
mod block;
mod by_symbol;
mod changes;
mod cumulative;
mod deflate;
mod far;
mod filters;
mod frames;
mod huffman;
mod lz77;
pub mod members;
mod operands;
pub mod parity;
mod predictor;
mod reduced;

use std::collections::BTreeSet;

/// The parts of the format that a file was seen to use.
pub type Features = BTreeSet<&'static str>;

#[derive(Default)]
pub struct Decoded {
    pub data: Vec<u8>,
    pub members: Vec<members::Member>,
    pub features: Features,
}

/// Panics on any part of the format that bwz 1.0 does not know.
pub fn decode_as_first_release(file: &[u8]) -> Vec<u8> {
    const KNOWN: [&str; 25] = [
        "joined streams",
        "index page",
        "skippable",
        "parity",
        "stored",
        "huffman",
        "lean",
        "rich",
        "several pieces",
        "several entry points",
        "several parts",
        "one table",
        "several tables",
        "packed runs",
        "letters",
        "incompressible",
        "near match",
        "x86",
        "arm64",
        "lines",
        "columns",
        "byte fields",
        "16-bit fields",
        "big-endian fields",
        "32-bit fields",
    ];
    let Decoded { data, mut features, .. } = decode(file);
    features.retain(|feature| !KNOWN.contains(feature) && *feature != "second differences");
    assert!(features.is_empty(), "a newer decoder is needed for {features:?}");
    data
}

pub fn decode(file: &[u8]) -> Decoded {
    decode_with(file, members::list)
}

/// `base` is the contents of the file's base.
pub fn decode_changes(file: &[u8], base: &[u8]) -> Decoded {
    decode_streams(file, base, members::list)
}

/// `list` reads a stream's member list, which a reader of the data alone may pass over.
pub fn decode_with(file: &[u8], list: fn(&[&[u8]]) -> Vec<members::Member>) -> Decoded {
    decode_streams(file, &[], list)
}

fn decode_streams(file: &[u8], base: &[u8], list: fn(&[&[u8]]) -> Vec<members::Member>) -> Decoded {
    let (mut input, mut decoded) = (Input(file), Decoded::default());
    loop {
        let mut pages = Vec::new();
        decoded.data.extend(stream(&mut input, base, &mut pages, &mut decoded.features));
        decoded.members.extend(list(&pages));
        while input.0.first() == Some(&0) {
            input.take(1);
            decoded.features.insert("padding");
        }
        if input.0.is_empty() {
            return decoded;
        }
        decoded.features.insert("joined streams");
    }
}

fn stream<'a>(
    input: &mut Input<'a>,
    base: &[u8],
    member_pages: &mut Vec<&'a [u8]>,
    features: &mut Features,
) -> Vec<u8> {
    assert_eq!(input.take(5), b"BWZ\x1a\x01");
    let (mut data, mut page, mut headers) = (Vec::new(), vec![1], Vec::new());
    let (mut sources, mut has_descriptor) = (Vec::new(), false);
    let (mut frames, mut records) = (frames::Frames::default(), changes::Records::default());
    loop {
        let sealed = input.take(29);
        assert_eq!(input.little_endian(4), crc(sealed));
        let mut header = Input(sealed);
        assert_eq!(header.take(4), [0xb7, 0x5a, 0xe1, 0x9c]);
        let [kind, offset, original_len, payload_len, content_crc, payload_crc] =
            [1, 8, 4, 4, 4, 4].map(|size| header.little_endian(size));
        let mut payload = input.take(payload_len as usize);
        assert_eq!((offset, payload_crc), (data.len() as u64, crc(payload)));
        match kind {
            0..=10 | 0x20..=0x2a | 0x40..=0x4a | 0x60..=0x6a => {
                assert_eq!(kind & 0x20 != 0, records.reference.is_some());
                page[0] |= 4 * u8::from(kind & 0x20 != 0);
                if kind >= 0x40 {
                    frames.add_table(&mut payload, data.len());
                }
                let kind = kind % 0x20;
                let (offset, len) = (offset as usize, original_len as usize);
                let (bytes, literals) = if kind == 4 {
                    has_descriptor = true;
                    far::decode(Input(payload), (offset, len), &sources, features)
                } else {
                    let bytes = block::decode(kind, Input(payload), len, &|at| at, features);
                    (bytes.clone(), bytes)
                };
                assert_eq!((bytes.len(), crc(&bytes)), (len, content_crc));
                sources.extend(has_descriptor.then_some((offset, literals)));
                data.extend(bytes);
            }
            0x7e | 0x7f => {
                page.extend((page.len() as u32 + 4).to_le_bytes());
                assert_eq!((payload, content_crc), (&page[..], crc(&headers)));
                if kind == 0x7f {
                    return records.contents(frames.rebuild(data, features), base, features);
                }
                features.insert("index page");
                (page, headers) = (vec![0], Vec::new());
                continue;
            }
            0x90 => has_descriptor = far::descriptor(&mut Input(payload)).0 > 0,
            0x91 => member_pages.push(payload),
            0x92 | 0x93 => drop(features.insert("parity")),
            0x94 => {
                frames.original_len = Some(Input(payload).little_endian(8) as usize);
                page[0] |= 2;
            }
            0x95 => records.reference = Some(payload),
            0x96 => records.statement = Some(payload),
            0x80.. => drop(features.insert("skippable")),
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

fn zigzag(value: u64) -> i64 {
    if value.is_multiple_of(2) { (value / 2) as i64 } else { -((value / 2) as i64) - 1 }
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
