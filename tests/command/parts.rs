//! `--list` and `--range`.

use serde_json::json;

use crate::scratch::*;

#[test]
fn list_gives_the_same_from_the_index_and_from_a_pipe() {
    let here = Scratch::with_text();
    here.ok("bwz --block-size 64k -c a a >j.bwz && bwz -1 --format bz2 a");
    for (name, format, streams, blocks, memory, window) in
        [("j.bwz", "bwz", 2, 6, 6_750_208, 128 << 20), ("a.bz2", "bz2", 1, 2, 7_691_456, 0)]
    {
        let (compressed, original) = (here.read(name).len(), streams * text().len());
        let expected = |name| {
            json!([{
                "name": name, "format": format, "streams": streams, "blocks": blocks,
                "compressed_bytes": compressed, "original_bytes": original,
                "ratio": original as f64 / compressed as f64, "memory_bytes": memory,
                "window_bytes": window, "parity_percent": 0, "recompressed": false,
                "base": null, "bytes_from_base": 0,
            }])
        };
        let printed = |line: String| String::from_utf8(here.ok(&line)).unwrap();
        assert_eq!(printed(format!("bwz -l --json {name}")), format!("{:#}\n", expected(name)));
        assert_eq!(
            printed(format!("cat {name} | bwz -l --json")),
            format!("{:#}\n", expected("-"))
        );
    }
    let table = here.run("bwz -l j.bwz a a.bz2");
    assert!(
        table.says(2, "a: not a .bwz").text().contains("380,000")
            && table.text().lines().count() == 3
    );
}

#[test]
fn a_range_comes_from_files_and_pipes_in_both_formats() {
    let here = Scratch::with_text();
    here.ok("bwz --block-size 64k a && bwz -1 --format bz2 a");
    let ranges = [
        ("0:1", 0..1),
        ("64k:1K", 65_536..66_560),
        ("65000:70000", 65_000..135_000),
        ("189990:10", 189_990..190_000),
        ("189990:", 189_990..190_000),
        ("190000:", 0..0),
        ("7:0", 0..0),
    ];
    for (flag, range) in ranges {
        for line in
            ["bwz -d --range R a.bwz", "bwz -d --range R a.bz2", "cat a.bwz | bwz -d --range R"]
        {
            assert!(here.ok(&line.replace('R', flag)) == text()[range.clone()], "{line}, {flag}");
        }
    }
    here.ok("bwz -dq --rm --range 5:5 a.bwz -o part");
    assert_eq!((here.names(), &*here.read("part")), ("a a.bwz a.bz2 part".into(), &text()[5..10]));
}

#[test]
fn list_and_range_touch_no_other_block() {
    let here = Scratch::with_text();
    let mut file = here.ok("bwz --block-size 64k -c a");
    let len = file.len();
    for at in [100, len - 200] {
        file[at] ^= 1;
    }
    here.write("x.bwz", file);
    assert_eq!(here.json("bwz -l --json x.bwz")[0]["blocks"], 3);
    assert!(here.ok("bwz -d --range 64k:64k x.bwz") == text()[65_536..131_072]);
    here.run("bwz -d --range 64k:65537 x.bwz").says(2, "block 3");
}

#[test]
fn a_range_past_the_end_brings_a_word_on_the_length() {
    let here = Scratch::with_text();
    here.ok("bwz --block-size 64k a && bwz -1 --format bz2 a");
    for (flag, start, place) in [
        ("189990:11", 189_990, "ends"),
        ("190000:1", 190_000, "ends"),
        ("1G:50", 190_000, "starts"),
        ("190001:", 190_000, "starts"),
    ] {
        for line in ["bwz --range R a.bwz", "bwz --range R a.bz2", "cat a.bwz | bwz --range R"] {
            let ran = here.run(&line.replace('R', flag));
            ran.says(0, &format!("{place} past the end of the data, which has 190,000 bytes"));
            assert!(ran.stdout == text()[start..], "{line}, {flag}");
        }
    }
}
