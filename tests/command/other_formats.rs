//! Tars that are plain, or under gzip, xz or zstd, from the programs that write those formats.
//! `BWZ_TEST_SEEDS=2000` runs longer.
#![cfg(target_os = "linux")]

use std::io::{self, Read};

use bwz::DecoderOptions;
use bwz_archive::{Flaw, LayerError};
use fastrand::Rng;

use crate::scratch::*;

/// Each line compresses a pipe, and its first word decompresses with `-dc`.
const GZIP: &[&str] =
    &["gzip -1", "gzip -9", "gzip --rsyncable", "pigz -0", "pigz -i -b32", "pigz -C note"];
const XZ: &[&str] = &[
    "xz -0",
    "xz -1 -C none",
    "xz -1 -C crc32 --block-size=20000",
    "xz -1 -C sha256",
    "xz -0 -T2 --block-size=9000",
    "xz --lzma2=dict=4096,lc=0,lp=4,pb=4",
    "xz --x86=start=77 --lzma2=preset=0",
    "xz --delta=dist=256 --arm64 --x86 --lzma2=preset=0",
    "xz --powerpc --ia64=start=32 --sparc --lzma2=dict=96k",
    "xz --arm --armthumb --delta --lzma2=preset=0",
];
const ZSTD: &[&str] = &[
    "zstd -1",
    "zstd --fast=9 --no-check",
    "zstd -15 --zstd=wlog=10",
    "zstd --long=24",
    "zstd -9 --zstd=wlog=17,clog=12,hlog=12 --target-compressed-block-size=2000",
    "zstd -q --stream-size=$(wc -c <part)",
    "pzstd -q -p2 -1",
];
const SKIPPABLE_FRAME: &[u8] = b"\x5e\x2a\x4d\x18\x03\0\0\0abc";

fn has_programs() -> bool {
    ["tar", "gzip", "pigz", "xz", "zstd", "pzstd"].into_iter().all(has)
}

/// Gives at most so many bytes at a time, as a pipe may.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer.len().min(self.1);
        self.0.read(&mut buffer[..len])
    }
}

fn unwrapped(reader: impl Read + Send, threads: usize) -> io::Result<Vec<u8>> {
    let (options, mut data) = (DecoderOptions::new().threads(threads), Vec::new());
    bwz_archive::unwrap(reader, &options)?.read_to_end(&mut data).map(|_| data)
}

fn flaw(file: &[u8]) -> Option<Flaw> {
    let [alone, side_by_side] =
        [1, 3].map(|threads| Some(LayerError::of(&unwrapped(file, threads).err()?).unwrap().flaw));
    assert_eq!(alone, side_by_side);
    alone
}

fn compressed(here: &Scratch, line: &str, data: &[u8]) -> Vec<u8> {
    here.write("part", data);
    here.ok(&format!("cat part | {line}"))
}

#[test]
fn random_files_and_their_damage_read_as_with_the_formats_own_programs() {
    if !has_programs() {
        return;
    }
    for seed in seeds(30) {
        let (here, mut rng) = (Scratch::new(), Rng::with_seed(seed));
        let (program, lines) = [("gzip", GZIP), ("xz", XZ), ("zstd", ZSTD)][seed as usize % 3];
        let (mut file, mut data) = (Vec::new(), Vec::new());
        for _ in 0..rng.usize(1..4) {
            let len = rng.choice([1, 100, 5000, 400_000]).unwrap();
            let kinds = bwz_samples::every_kind(rng.usize(..len), seed);
            let (_, part) = rng.choice(Vec::from_iter(kinds)).unwrap();
            file.extend(compressed(&here, rng.choice(lines).unwrap(), &part));
            file.extend(match program {
                "xz" if rng.bool() => &[0; 8],
                "zstd" if rng.bool() => SKIPPABLE_FRAME,
                _ => &[][..],
            });
            data.extend(part);
        }
        // The data must not look like one more layer.
        if bwz_archive::Layer::of(&data).is_some() {
            continue;
        }
        for (threads, step) in [(1, 7), (2, 1000), (2, usize::MAX)] {
            assert!(unwrapped(Trickle(&file, step), threads).unwrap() == data);
        }
        for _ in 0..8 {
            // The first six bytes tell the format. Most of the structure is near the two ends.
            let (mut damaged, near) = (file.clone(), rng.usize(..(file.len() - 6).min(40)));
            let anywhere = rng.usize(6..file.len());
            let at = rng.choice([6 + near, file.len() - 1 - near, anywhere]).unwrap();
            match rng.u8(..4) {
                0 => damaged.truncate(at),
                1 => drop(damaged.remove(at)),
                _ => damaged[at] ^= 1 << rng.u8(..8),
            }
            here.write("damaged", &damaged);
            let theirs = here.run(&format!("{program} -dc <damaged"));
            match (unwrapped(&damaged[..], rng.usize(1..3)), theirs.status) {
                (Ok(ours), 0) => assert!(ours == theirs.stdout, "at {at}"),
                // The programs differ among their versions in what they let pass.
                (Ok(ours), _) => assert!(ours == data, "at {at}: {}", theirs.stderr),
                (Err(error), 0) => assert!(program == "zstd", "at {at}: {error}"),
                (Err(error), _) => assert!(LayerError::of(&error).is_some(), "at {at}: {error}"),
            }
        }
    }
}

#[test]
fn every_cut_and_every_changed_bit_is_found() {
    if !has_programs() {
        return;
    }
    let (here, data) = (Scratch::new(), bwz_samples::text(300, 1));
    for line in [
        "gzip",
        "xz -0 -T2 --block-size=200 -C crc32",
        "xz -0",
        "xz -0 -C sha256",
        "zstd --stream-size=300",
    ] {
        let file = compressed(&here, line, &data);
        for at in 6..file.len() {
            assert_eq!(flaw(&file[..at]), Some(Flaw::Truncated), "{line}: {at}");
            assert_eq!(
                flaw(&[&file, &file[..at - 5]].concat()),
                Some(Flaw::Truncated),
                "{line}: {at}"
            );
            for bit in 0..8 {
                let mut changed = file.clone();
                changed[at] ^= 1 << bit;
                // xz alone guards every bit; the others have some that mean nothing.
                let is_harmless = |read: Vec<u8>| read == data && !line.starts_with("xz");
                assert!(unwrapped(&changed[..], 1).map_or(true, is_harmless), "{line}: {at} {bit}");
            }
        }
        assert_eq!(flaw(&[&file[..], b"more"].concat()), Some(Flaw::TrailingBytes), "{line}");
        assert_eq!(flaw(&[&file[..], &[0; 1000]].concat()), None, "{line}");
        let gapped = flaw(&[&file[..], &[0; 1000], &file].concat());
        assert_eq!(gapped, (!line.starts_with("xz")).then_some(Flaw::TrailingBytes), "{line}");
    }
}

#[test]
fn blocks_of_xz_that_are_decoded_side_by_side_are_checked_like_any_other() {
    if !has_programs() {
        return;
    }
    let (here, data) = (Scratch::new(), bwz_samples::text(1200, 1));
    let file = compressed(&here, "xz -0 -T2 --block-list=520,200", &data);
    assert!(unwrapped(&file[..], 3).unwrap() == data);
    for at in 6..file.len() {
        assert_eq!(flaw(&file[..at]), Some(Flaw::Truncated), "{at}");
        let mut changed = file.clone();
        changed[at] ^= 1 << (at % 8);
        let error = unwrapped(&changed[..], 3).unwrap_err();
        assert!(LayerError::of(&error).is_some(), "{at}: {error}");
    }
}

#[test]
fn what_the_checksums_of_the_data_do_not_show_is_found_too() {
    if !has_programs() {
        return;
    }
    let (here, data) = (Scratch::new(), bwz_samples::random(100, 1));
    let xz = compressed(&here, "xz -0 -T1 --block-list=60,40", &data);
    let second = 12 + xz[12..].windows(12).rposition(|header| *header == xz[12..24]).unwrap();
    let index = second + (second - 12) - 20;
    let swapped = [&xz[..12], &xz[second..index], &xz[12..second], &xz[index..]].concat();
    assert_eq!(flaw(&swapped), Some(Flaw::Damaged("its index does not match its blocks")));
    assert_eq!(flaw(&[&xz[..], &[0; 3]].concat()), Some(Flaw::TrailingBytes));

    let mut zstd = compressed(&here, "zstd --no-check --stream-size=100", &data);
    zstd[5] += 1;
    assert_eq!(flaw(&zstd), Some(Flaw::Damaged("a frame is not as long as it states")));
    let with_dictionary = b"\x28\xb5\x2f\xfd\x01\x00\x07\x01\0\0";
    assert_eq!(flaw(with_dictionary), Some(Flaw::Unsupported("a separate dictionary")));
    let with_huge_window = b"\x28\xb5\x2f\xfd\x00\xf8\x01\0\0";
    assert_eq!(flaw(with_huge_window), Some(Flaw::Unsupported("a window beyond 2 GiB")));
}

/// With a tree `d` and its tar `t`.
fn with_tar() -> Scratch {
    let here = Scratch::with_text();
    here.write("noise", bwz_samples::random(700_000, 1));
    here.ok("mkdir -p d/e; mv noise d/e; cp a d/a; ln d/a d/z; ln -s a d/l; echo last >d/y; tar --sort=name -cf t d");
    here
}

#[test]
fn any_tar_is_unpacked_listed_and_compared_from_a_file_and_from_a_pipe() {
    if !has_programs() {
        return;
    }
    let here = with_tar();
    let names = here.says("tar -tf t");
    for layers in [
        "cat",
        "gzip",
        "xz -0",
        "pzstd -q",
        "gzip | bwz",
        "bwz | zstd",
        "xz -0 | bwz -1 --format bz2 | gzip | bwz",
    ] {
        here.ok(&format!("cat t | {layers} >f"));
        for bwz in ["bwz -T1 <f", "bwz -T2 f", "cat f | bwz -T1", "cat f | bwz -T2"] {
            let line = format!(
                "rm -rf o; {bwz} -x -C o && diff -r d o/d && {bwz} --diff && {bwz} --members"
            );
            assert_eq!(here.says(&line), names, "{layers}: {line}");
        }
        // From a file, a link gets its contents, and the members come in the order of the tar.
        assert!(here.ok("bwz -xc f d/z d/y") == [&b"last\n"[..], &text()].concat(), "{layers}");
        here.ok("bwz -x f d/z -C p && cmp p/d/z a && rm -r p");
    }
    here.run("gzip <f | bwz -x -C q").says(2, "the xz data lies within 4 layers of compression");
    // Standard input may stand anywhere in its file.
    let line =
        "(printf abc; gzip <t) >f; (dd bs=3 count=1 of=/dev/null status=none; bwz -xc - d/y) <f";
    assert_eq!(here.says(line), "last\n");
}

#[test]
fn a_tar_is_known_by_its_contents() {
    if !has_programs() {
        return;
    }
    let here = Scratch::new();
    for name in ["BZh91AY&SY", "P*M\x18", "LZIP"] {
        here.write(name, "");
        let line = format!(
            "tar -cf t.gz '{name}'; for layer in cat gzip bwz; do $layer <t.gz | bwz --members; done | wc -l"
        );
        assert_eq!(here.says(&line), "3\n");
    }
    assert_eq!(here.says("tar -cf e -T /dev/null; bwz --members e; gzip <e | bwz --members"), "");
    here.run("(head -c 4096 /dev/zero; bwz <t.gz) >f; bwz --members f").says(2, "nor is it a tar");
    here.run("echo text | gzip | bwz --members").says(2, "the data is not a tar");
    here.write("z", b"PK\x03\x04 and so on");
    here.run("bwz -x z").says(2, "it is in zip format");
    here.run("xz <z | bwz -x").says(2, "the xz data holds zip data");
    // Only archives are read so.
    here.run("gzip <t.gz >f; bwz -dc f").says(2, "it is in gzip format");
    here.ok("bwz -dcf f | cmp - f");
}

#[test]
fn a_cut_or_damaged_tar_fails_and_leaves_no_half_file() {
    if !has_programs() {
        return;
    }
    let here = with_tar();
    for (layer, words) in [
        ("cat", "ends within a member"),
        ("gzip", "gzip data is cut short"),
        ("xz -0", "xz data is cut short"),
        ("zstd", "zstd data is cut short"),
    ] {
        here.ok(&format!("{layer} <t >whole; head -c 600000 whole >f"));
        for line in [
            "bwz -xf f -C o",
            "cat f | bwz -T1 -xf -C o",
            "bwz --members f",
            "bwz --diff f",
            "bwz -xc f d/a",
        ] {
            here.run(line).says(2, words);
        }
        assert_eq!(here.says("find o -type f; cmp a o/d/a; rm -r o"), "o/d/a\n", "{layer}");
        if layer != "cat" {
            here.ok("printf ABCD | dd of=whole bs=1 seek=400000 conv=notrunc status=none");
            for line in ["bwz -x whole -C o", "bwz -xf whole d/a -C o", "bwz --members whole"] {
                here.run(line).says(2, "earlier members may be wrong too");
            }
            here.ok("rm -r o");
        }
    }
}

#[test]
fn parity_repairs_a_bwz_around_another_layer() {
    if has_programs() {
        let here = with_tar();
        here.ok("gzip <t | bwz --parity 10 >f; printf ABCD | dd of=f bs=1 seek=400000 conv=notrunc status=none");
        here.run("bwz -x f -C o && diff -r d o/d").says(0, "repaired");
        here.run("cat f | bwz --members").says(2, "as a file, not a pipe");
    }
}

#[test]
fn a_window_beyond_the_limit_is_refused_before_it_is_allocated() {
    if !has_programs() {
        return;
    }
    let here = Scratch::new();
    here.ok("echo 1 >a; tar -cf t a");
    let xz = "xz --lzma2=preset=0,dict=64M";
    for (layers, needed) in
        [(xz, 76), ("zstd --long=26", 76), (&format!("{xz} | zstd --long=25"), 108)]
    {
        here.ok(&format!("cat t | {layers} >f"));
        here.run("ulimit -d 60000; bwz --members f --memory 50M")
            .says(1, &format!("the limit is 50 MiB; --memory {needed}M allows it"));
        assert_eq!(here.says(&format!("bwz --members f --memory {needed}M")), "a\n");
    }
}
