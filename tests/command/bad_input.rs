//! Damaged, cut and foreign input.

use crate::scratch::*;

#[test]
fn the_message_names_the_file_and_the_cause_and_nothing_is_written() {
    let file = bwz::EncoderOptions::new().block_size(64 << 10).compress(&text()).unwrap();
    let second = 38 + u32::from_le_bytes(*file[22..].first_chunk().unwrap()) as usize;
    let mut changed = file.clone();
    changed[second + 100] ^= 4;
    let cases: [(&[u8], _); 7] = [
        (&changed, format!("block 2 at offset {second}: the data is damaged")),
        (&file[..second], format!("block 2 at offset {second}: the file is cut short")),
        (b"", "block 1 at offset 0: the file is cut short".into()),
        (b"BZh9", "block 1 at offset 4: the file is cut short".into()),
        (
            b"BWZ\x1a\x02",
            "block 1 at offset 0: format version 2 is unknown; a newer bwz is needed".into(),
        ),
        (b"\x1f\x8b\x08\0\0\0\0\0\0", "not a .bwz or .bz2 file: it is in gzip format".into()),
        (b"PK\x03\x04\x14\0\0\0\0", "not a .bwz or .bz2 file: it is in zip format".into()),
    ];
    let here = Scratch::new();
    for (bytes, cause) in cases {
        here.write("x.bwz", bytes);
        for flags in ["-d --rm -T1", "-d -T4", "-t"] {
            here.run(&format!("bwz {flags} x.bwz")).says(2, &format!("bwz: x.bwz: {cause}"));
            assert_eq!(here.names(), "x.bwz");
        }
    }
}

#[test]
fn a_foreign_file_is_named_as_such_whatever_it_is_called() {
    let here = Scratch::new();
    here.write("x.xz", b"\xfd7zXZ\0\0\x04\xe6\xd6\xb4\x46");
    here.run("bwz -d x.xz").says(2, "it is in xz format");
    here.run("echo | bwz -o y; bwz -d y").says(1, "the name does not end in .bwz or .bz2");
}

#[test]
fn bytes_after_a_bz2_are_a_warning_and_keep_the_input() {
    let here = Scratch::with_text();
    here.ok(
        "bwz --rm --format bz2 a && cp a.bz2 b.bz2 && echo more >>a.bz2 && printf BZh9 >>b.bz2",
    );
    here.run("bwz -d --rm a.bz2")
        .says(0, "a.bz2: warning: bytes after the last stream were ignored");
    assert!(here.read("a") == text() && here.ok("bwz -dcq a.bz2") == text());
    here.run("bwz -d b.bz2").says(2, "cut short");
    assert_eq!(here.names(), "a a.bz2 b.bz2");
}

#[test]
fn a_block_over_the_memory_limit_names_the_flag_that_allows_it() {
    let here = Scratch::new();
    here.write("a", bwz_samples::text(2 << 20, 1));
    here.run("bwz --memory 10M a").says(1, "--memory 27M allows it");
    here.run("bwz --memory 27MiB --rm a && bwz -d --memory 19m a.bwz").says(
        1,
        "a.bwz: one block needs 20 MiB of memory, and the limit is 19 MiB; --memory 20M allows it",
    );
    assert_eq!(here.names(), "a.bwz");
    here.ok("bwz -d -T64 --memory 20MB a.bwz");
}

#[test]
fn recovery_saves_the_intact_blocks_in_place_and_keeps_the_input() {
    let here = Scratch::with_text();
    let mut file = here.ok("bwz --block-size 64k -c a");
    here.write("whole.bwz", &file);
    assert!(here.ok("bwz -dq --recover --rm whole.bwz && cat whole") == text());
    let middle = file.len() / 2;
    file[middle] ^= 1;
    here.write("x.bwz", file);
    let mut expected = text();
    expected[65_536..131_072].fill(0);
    here.run("bwz -d --recover --rm x.bwz").says(2, "lost 65536 bytes at offset 65536");
    assert!(here.read("x") == expected);
    assert!(
        here.run("cat x.bwz | bwz -d --recover").says(2, "saved 124,464 bytes").stdout == expected
    );
    assert_eq!(here.names(), "a whole whole.bwz x x.bwz");

    let ran = here.run("bwz --format bz2 -1 <a | tail -c +50 | bwz -d --recover");
    assert!(ran.says(2, "saved").stdout.len() > 89_000 && text().ends_with(&ran.stdout));
}
