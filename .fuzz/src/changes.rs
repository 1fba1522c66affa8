//! A base for the target `changes`, and files of changes to it.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use bwz::EncoderOptions;

/// Its path and its contents.
pub fn base() -> (&'static Path, &'static [u8]) {
    static BASE: LazyLock<(PathBuf, Vec<u8>)> = LazyLock::new(|| {
        let path = std::env::temp_dir().join(format!("bwz-fuzz-base-{}", std::process::id()));
        let contents = bwz_samples::mixed(8000, 1);
        std::fs::write(&path, EncoderOptions::new().level(1).compress(&contents).unwrap()).unwrap();
        (path, contents)
    });
    (&BASE.0, &BASE.1)
}

fn varint(value: usize) -> Vec<u8> {
    match value {
        ..128 => vec![value as u8],
        _ => [vec![value as u8 | 128], varint(value >> 7)].concat(),
    }
}

/// A file whose one block stores `changes`, and which states these two numbers.
pub fn file_of(changes: &[u8], contents_len: usize, directory_at: usize) -> Vec<u8> {
    static REFERENCE: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let file = EncoderOptions::new().base(base().0).compress(b"").unwrap();
        file[38..][..usize::from(file[22])].into()
    });
    let numbers = [contents_len, 0, directory_at].map(varint).concat();
    let statement = [&[0; 32][..], &numbers, &REFERENCE].concat();
    let block: Vec<u8> =
        [0; 3].into_iter().chain(changes.iter().map(|it| it.wrapping_add(1))).collect();
    let (mut file, mut page, mut offset) = (b"BWZ\x1a\x01".to_vec(), vec![5], 0);
    let mut add = |kind: u8, data: &[u8], payload: &[u8]| {
        file.extend([0xb7, 0x5a, 0xe1, 0x9c, kind]);
        file.extend((offset as u64).to_le_bytes());
        let words = [data.len() as u32, payload.len() as u32, crc32fast::hash(data), 0, 0];
        file.extend(words.map(u32::to_le_bytes).concat());
        file.extend(payload);
        offset += data.len();
        [data.len(), payload.len()].map(varint).concat()
    };
    page.extend(
        [add(0x95, b"", &REFERENCE), add(0x20, changes, &block), add(0x96, b"", &statement)]
            .concat(),
    );
    page.extend((page.len() as u32 + 4).to_le_bytes());
    add(0x7f, b"", &page);
    crate::resealed(&file)
}
