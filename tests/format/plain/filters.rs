//! "The filter list"

use std::ops::Range;

use super::{Features, Input};

const ORDER: &[u8] =
    b"\t\n\r .,;:!?)]}>\"'-_/([{<AEIOUYHWRLNMBPFVDTSZCKGQXJaeiouyhwrlnmbpfvdtszckgqxj";

enum Filter {
    X86,
    Arm64,
    Rows { stride: usize, flags: usize, mask: u64 },
    Lines { width: usize },
    Operands { flags: usize, counts: [usize; 5] },
    Fields { delimiter: u8, columns: usize },
}

pub struct FilterList {
    n: usize,
    is_reordered: bool,
    segments: Vec<(Range<usize>, Filter)>,
    pub cuts: Vec<(Range<usize>, usize)>,
}

/// `count` spans, each with what `rest` reads after it.
fn spans<T>(
    input: &mut Input,
    count: usize,
    rest: impl Fn(&mut Input) -> T,
) -> Vec<(Range<usize>, T)> {
    let mut end = 0;
    let span = |_| {
        let start = end + input.size();
        end = start + input.size();
        assert!(end - start >= 32);
        (start..end, rest(input))
    };
    (0..count).map(span).collect()
}

impl FilterList {
    pub fn read(input: &mut Input, n: usize) -> Self {
        let first = input.size();
        let segments = spans(input, first / 2, |input| match input.take(1)[0] {
            0 => Filter::X86,
            1 => Filter::Arm64,
            2 => Filter::Rows { stride: input.size(), flags: input.size(), mask: input.varint() },
            3 => Filter::Lines { width: input.size() },
            4 => Filter::Operands { flags: input.size(), counts: [(); 5].map(|()| input.size()) },
            5 => Filter::Fields { delimiter: input.size() as u8, columns: input.size() },
            _ => panic!("a newer decoder is needed"),
        });
        let count = input.size();
        Self {
            n,
            is_reordered: first % 2 == 1,
            segments,
            cuts: spans(input, count, |input| input.size()),
        }
    }

    pub fn stored_and_literal_lens(&self) -> (usize, usize) {
        let stored = self.cuts.iter().filter(|(_, distance)| *distance == 0);
        let cut: usize = self.cuts.iter().map(|(span, _)| span.len()).sum();
        (stored.map(|(span, _)| span.len()).sum(), self.n - cut)
    }

    pub fn undo(
        self,
        mut literals: Vec<u8>,
        stored: Vec<u8>,
        address: &dyn Fn(usize) -> usize,
        features: &mut Features,
    ) -> Vec<u8> {
        if self.is_reordered {
            features.insert("letters");
            let mut sorted = ORDER.to_vec();
            sorted.sort();
            for byte in &mut literals {
                *byte = sorted.binary_search(byte).map_or(*byte, |i| ORDER[i]);
            }
        }

        let (mut bytes, mut literals, mut stored) =
            (Vec::new(), literals.into_iter(), stored.into_iter());
        for (span, distance) in self.cuts {
            features.insert(if distance == 0 { "incompressible" } else { "near match" });
            bytes.extend(literals.by_ref().take(span.start - bytes.len()));
            for at in span {
                bytes.push(if distance == 0 {
                    stored.next().unwrap()
                } else {
                    bytes[at - distance]
                });
            }
        }
        bytes.extend(literals);

        for (span, filter) in self.segments {
            let positions: Vec<usize> = span.clone().collect();
            let parts = positions
                .chunk_by(|&a, &b| address(a) + 1 == address(b))
                .map(|part| part[0]..part[0] + part.len());
            match filter {
                Filter::X86 => parts
                    .for_each(|part| x86(&mut bytes[part.clone()], address(part.start), features)),
                Filter::Arm64 => {
                    for part in parts {
                        let aligned = part
                            .clone()
                            .find(|&at| (address(at) - address(span.start)).is_multiple_of(4));
                        aligned
                            .into_iter()
                            .for_each(|at| arm64(&mut bytes[at..part.end], address(at), features));
                    }
                }
                Filter::Rows { stride, flags, mask } => {
                    rows(&mut bytes[span], stride, flags, mask, features)
                }
                Filter::Operands { flags, counts } => {
                    features.insert("operands");
                    let parts = parts.map(|part| (address(part.start), part.len()));
                    let code = super::operands::join(&bytes[span.clone()], flags, counts, parts);
                    bytes[span].copy_from_slice(&code);
                }
                Filter::Fields { delimiter, columns } => {
                    fields(&mut bytes[span], delimiter, columns, features)
                }
                Filter::Lines { width } => lines(&mut bytes[span], width, features),
            }
        }
        bytes
    }
}

fn x86(bytes: &mut [u8], start: usize, features: &mut Features) {
    features.insert("x86");
    let (mut i, mut is_fresh) = (0, true);
    while i + 5 <= bytes.len() {
        let follows = match (if is_fresh { None } else { Some(bytes[i - 1]) }, bytes[i]) {
            (Some(0x83 | 0x89 | 0xc1), 0xe8) => false,
            (_, 0xe8) | (Some(0xff), 0x15) => true,
            (Some(0x89 | 0x8b | 0x8d), byte) => byte & 0xc7 == 0x05,
            _ => false,
        };
        if follows {
            let mut number = i64::from(Input(&bytes[i + 1..]).big_endian(4) as i32);
            if (-(1 << 27)..1 << 27).contains(&number) {
                number =
                    (number - (start + i + 5) as i64 + (1 << 27)).rem_euclid(1 << 28) - (1 << 27);
            }
            bytes[i + 1..i + 5].copy_from_slice(&(number as i32).to_le_bytes());
        }
        (i, is_fresh) = (i + if follows { 5 } else { 1 }, follows);
    }
}

fn arm64(bytes: &mut [u8], start: usize, features: &mut Features) {
    features.insert("arm64");
    for (i, bytes) in (0..).step_by(4).zip(bytes.chunks_exact_mut(4)) {
        let (mut word, address) = (Input(bytes).little_endian(4) as i64, (start + i) as i64);
        if word >> 26 == 0b100101 {
            word = word >> 26 << 26 | (word - address / 4).rem_euclid(1 << 26);
        } else if word & 0x9f00_0000 == 0x9000_0000 {
            let number = (word >> 5) % (1 << 19) * 4 + (word >> 29) % 4;
            let number = (number - address / 4096).rem_euclid(1 << 21);
            word = word & 0x9f00_001f | (number / 4) << 5 | (number % 4) << 29;
        }
        bytes.copy_from_slice(&(word as u32).to_le_bytes());
    }
}

fn rows(bytes: &mut [u8], stride: usize, flags: usize, mask: u64, features: &mut Features) {
    let kinds =
        [(1, "byte fields"), (2, "16-bit fields"), (2, "big-endian fields"), (4, "32-bit fields")];
    let ((size, name), is_big, rows) = (kinds[flags % 4], flags % 4 == 2, bytes.len() / stride);
    features.insert(name);
    if flags & 8 != 0 {
        features.insert("columns");
        let columns = bytes.to_vec();
        for at in 0..rows * stride {
            bytes[at] = columns[at % stride * rows + at / stride];
        }
    }
    features.extend((flags & 4 != 0).then_some("second differences"));
    for j in (0..stride / size).filter(|j| mask >> j & 1 == 1) {
        let (mut value, mut step) = (0, 0);
        for row in 0..rows {
            let place = &mut bytes[row * stride + j * size..][..size];
            let stored = if is_big {
                Input(place).big_endian(size)
            } else {
                Input(place).little_endian(size)
            };
            let field = (stored as i64 + value + step - 128).rem_euclid(1 << (8 * size));
            step = if flags & 4 != 0 { field - value } else { 0 };
            value = field;
            place.copy_from_slice(&field.to_le_bytes()[..size]);
            if is_big {
                place.reverse();
            }
        }
    }
}

fn lines(bytes: &mut [u8], width: usize, features: &mut Features) {
    features.insert("lines");
    let (h, before) = (bytes.len() / width, bytes.to_vec());
    let (texts, singles) = before.split_at(h * (width - 1));
    for ((line, text), &single) in
        bytes.chunks_exact_mut(width).zip(texts.chunks(width - 1)).zip(singles)
    {
        line.copy_from_slice(&[text, &[single]].concat());
    }
}

fn fields(bytes: &mut [u8], delimiter: u8, columns: usize, features: &mut Features) {
    features.insert("fields");
    let ends_field = |byte: &u8| [delimiter, b'\n'].contains(byte);
    let h = bytes.iter().copied().filter(ends_field).count() / columns;
    let fields: Vec<_> = bytes.split_inclusive(ends_field).collect();
    let by_rows = (0..h * columns).map(|index| fields[index % columns * h + index / columns]);
    let rows = by_rows.collect::<Vec<_>>().concat();
    bytes[..rows.len()].copy_from_slice(&rows);
}
