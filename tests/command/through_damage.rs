//! `-x` and `--diff` on damaged archives, beside the undamaged one.

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::ops::Range;

use bwz::{DecoderOptions, Salvage};
use bwz_samples as samples;
use fastrand::Rng;

use crate::scratch::*;

/// A member of the undamaged tar, as another reader of tars sees it.
pub struct Member {
    pub name: String,
    /// From its first header on.
    whole: Range<u64>,
    data: Range<u64>,
    pub bytes: Vec<u8>,
}

/// Files of many sizes. Some are copies, which become matches, and some are gzipped, which become frames.
pub fn grow(here: &Scratch, rng: &mut Rng) {
    fs::create_dir(here.path("d")).unwrap();
    let mut earlier: Vec<Vec<u8>> = Vec::new();
    for number in 0..rng.u8(40..90) {
        let len = rng.usize(..150_000) >> rng.u8(..10);
        let bytes = match (rng.u8(..8), rng.choice(&earlier)) {
            (0 | 1, Some(copied)) => copied.clone(),
            (2, _) => samples::deflated::gzip(&samples::text(len, rng.u64(..)), 6),
            (3, _) => samples::random(len, rng.u64(..)),
            _ => samples::text(len, rng.u64(..)),
        };
        let padding = "n".repeat(if rng.u8(..6) == 0 { 130 } else { 0 });
        here.write(format!("d/{number:02}{padding}"), &bytes);
        earlier.push(bytes);
    }
}

pub fn members(tar: &[u8]) -> Vec<Member> {
    let (mut archive, mut start) = (tar::Archive::new(tar), 0);
    let member = |entry: std::io::Result<tar::Entry<&[u8]>>| {
        let (mut entry, mut bytes) = (entry.unwrap(), Vec::new());
        entry.read_to_end(&mut bytes).unwrap();
        let data = entry.raw_file_position()..entry.raw_file_position() + entry.size();
        let whole = std::mem::replace(&mut start, data.end.next_multiple_of(512))..data.end;
        Member { name: entry.path().unwrap().display().to_string(), whole, data, bytes }
    };
    archive.entries().unwrap().map(member).skip(1).collect()
}

/// The spans of the data that recovery cannot save.
fn missing(file: &[u8]) -> Vec<Range<u64>> {
    let (mut spans, mut end) = (Vec::new(), 0);
    bwz::recover(file, &DecoderOptions::new(), |salvage| {
        if let Salvage::Intact { offset, bytes, .. } = salvage {
            spans.push(std::mem::replace(&mut end, offset + bytes.len() as u64)..offset);
        }
        Ok(())
    })
    .unwrap();
    spans.push(end..u64::MAX);
    spans
}

fn touches(spans: &[Range<u64>], span: &Range<u64>) -> bool {
    spans.iter().any(|lost| lost.start.max(span.start) < lost.end.min(span.end))
}

/// Where each record lies, and whether it is a block.
pub fn records(file: &[u8]) -> Vec<(Range<usize>, bool)> {
    let field = |at: usize| Some(u32::from_le_bytes(*file.get(at..)?.first_chunk()?) as usize);
    let record = |at: usize| Some((at..at + 33 + field(at + 17)?, field(at + 13)? > 0));
    std::iter::successors(record(5), |(before, _)| record(before.end)).collect()
}

/// The files that were unpacked, none of which may be wrong or no member.
#[track_caller]
fn unpacked(here: &Scratch, members: &[Member]) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(here.path("o/d")).into_iter().flatten() {
        let name = format!("d/{}", entry.unwrap().file_name().display());
        let bytes = here.read(format!("o/{name}"));
        assert!(members.iter().any(|it| it.name == name && it.bytes == bytes), "{name} is wrong");
        files.insert(name, bytes);
    }
    here.ok("rm -rf o");
    files
}

fn is_named(ran: &Ran, member: &Member) -> bool {
    ran.stderr.contains(&format!("bwz: {}: it is lost to damage", member.name))
}

#[test]
fn every_intact_member_is_unpacked_and_every_other_is_named() {
    for seed in seeds(10) {
        let (here, mut rng) = (Scratch::new(), Rng::with_seed(seed));
        grow(&here, &mut rng);
        let coding = rng.choice(["", "", "--recompress", "--window 0"]).unwrap();
        here.ok(&format!("bwz -1 --block-size 64K {coding} -a d -o t.bwz"));
        let (members, mut file) = (members(&here.ok("bwz -dc t.bwz")), here.read("t.bwz"));
        let blocks: Vec<_> = records(&file).into_iter().filter(|record| record.1).collect();
        for _ in 0..rng.u8(1..4) {
            let record = rng.choice(&blocks).unwrap().0.clone();
            let at =
                if rng.u8(..4) == 0 { record.start + rng.usize(..33) } else { rng.usize(record) };
            file[at] = file[at].wrapping_add(rng.u8(1..80));
        }
        here.write("t.bwz", &file);
        let lost = missing(&file);

        let threads = rng.choice([1, 2, 9]).unwrap();
        let memory = if coding.is_empty() && rng.bool() { "--memory 8M" } else { "" };
        let ran = here.run(&format!("bwz -T{threads} {memory} -x t.bwz -C o"));
        let (files, compared) = (unpacked(&here, &members), here.run("bwz --diff t.bwz"));
        ran.says(2, "t.bwz: block ");
        compared.says(2, "t.bwz: block ");
        assert!(!compared.stderr.contains("differ"), "{}", compared.stderr);
        for member in &members {
            let is_lost = touches(&lost, &member.data);
            let found = (!files.contains_key(&member.name), is_named(&ran, member));
            assert_eq!(found, (is_lost, is_lost), "{}: {}", member.name, ran.stderr);
            assert_eq!(is_named(&compared, member), is_lost, "{}", member.name);
        }

        // A pipe gives no list in time, so a member needs its headers too.
        let ran = here.run(&format!("cat t.bwz | bwz -T{threads} -x - -C o"));
        let files = unpacked(&here, &members);
        ran.says(2, "block ");
        for member in &members {
            let is_there = files.contains_key(&member.name);
            assert_eq!(is_there, !touches(&lost, &member.whole), "{}", member.name);
            assert!(is_there || is_named(&ran, member) || ran.stderr.contains("members are lost"));
        }
    }
}

#[test]
fn no_damage_to_either_format_gives_a_wrong_byte_or_a_silent_loss() {
    for seed in seeds(12) {
        let (here, mut rng) = (Scratch::new(), Rng::with_seed(seed));
        grow(&here, &mut rng);
        let small = "--block-size 64K";
        let coding = [small, small, "--block-size 64K --recompress", "--format bz2"];
        let tar = here.ok("bwz -1 -ac d | bwz -d");
        let mut file = Vec::new();
        // Joined streams have no list of the whole.
        let seam = if rng.bool() { 0 } else { rng.usize(..tar.len()) };
        let coding = rng.choice(coding).unwrap();
        for part in [&tar[..seam], &tar[seam..]].into_iter().filter(|part| !part.is_empty()) {
            here.write("part", part);
            file.extend(here.ok(&format!("bwz -1 {coding} -c part")));
        }
        for _ in 0..rng.u8(1..3) {
            let start = rng.usize(16..file.len());
            let span = start..file.len().min(start + 1 + (rng.usize(..200_000) >> rng.u8(..18)));
            match rng.u8(..5) {
                0 if start > 100 => file.truncate(start),
                1 => drop(file.drain(span)),
                2 => drop(file.splice(start..start, file[span].to_vec())),
                _ => file[span].iter_mut().for_each(|byte| *byte ^= 0x5a),
            }
        }
        here.write("t.bwz", &file);
        let members = members(&tar);
        for line in ["bwz -x t.bwz -C o", "cat t.bwz | bwz -T1 -x - -C o"] {
            let (ran, files) = (here.run(line), unpacked(&here, &members));
            assert!(ran.status == 2 || files.len() == members.len(), "{line}: {}", ran.stderr);
            for member in members.iter().filter(|member| !files.contains_key(&member.name)) {
                let is_said = is_named(&ran, member) || ran.stderr.contains("members are lost");
                assert!(is_said, "{line}: {}: {}", member.name, ran.stderr);
            }
        }
    }
}

#[test]
fn a_name_from_the_list_gets_the_checks_of_one_from_a_header() {
    let mut tar = tar::Builder::new(Vec::new());
    let entries = [
        ("../outside", tar::EntryType::Regular, ""),
        ("/absolute", tar::EntryType::Regular, ""),
        ("up", tar::EntryType::Symlink, ".."),
        ("up/through", tar::EntryType::Regular, ""),
        ("stolen", tar::EntryType::Link, "../secret"),
    ];
    for (name, kind, target) in entries {
        let mut header = tar::Header::new_gnu();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.as_old_mut().linkname[..target.len()].copy_from_slice(target.as_bytes());
        header.set_entry_type(kind);
        header.set_size(0);
        header.set_mode(0o644);
        header.set_cksum();
        tar.append(&header, &b""[..]).unwrap();
    }
    let here = Scratch::new();
    let mut file = bwz::compress(&tar.into_inner().unwrap()).unwrap();
    here.write("whole.bwz", &file);
    file[50] ^= 1;
    here.write("t.bwz", &file);
    here.write("secret", "");
    let (whole, damaged) = (here.run("bwz -x whole.bwz -C w"), here.run("bwz -x t.bwz -C o"));
    damaged.says(2, "absolute: warning: its header is damaged");
    assert_eq!(whole.stderr.matches("refused").count(), 3, "{}", whole.stderr);
    assert!(whole.stderr.lines().all(|line| damaged.stderr.contains(line)), "{}", damaged.stderr);
    assert_eq!(here.names(), "o secret t.bwz w whole.bwz");
    assert_eq!(here.says("ls o"), "absolute\nup\n");
}

#[test]
fn a_tar_within_a_lost_member_replaces_no_earlier_member() {
    let here = Scratch::new();
    here.ok("mkdir d; echo old >d/a");
    here.write("d/0", samples::random(200_000, 1));
    here.ok("bwz -ac d | bwz -d >inner; rm d/0; mv inner d/b; echo new >d/a; echo last >d/c");
    here.write("d/a0", samples::random(70_000, 2));
    let mut file = here.ok("bwz --block-size 64K -ac d");
    let second = records(&file).into_iter().filter(|record| record.1).nth(1).unwrap().0;
    file[second.start + 100] ^= 1;
    here.write("t.bwz", file);
    let ran = here.run("cat t.bwz | bwz -x - -C o");
    ran.says(2, "d/a: refused: it was found by a search").says(2, "members are lost from offset");
    assert_eq!(here.says("cat o/d/a o/d/c"), "new\nlast\n");
}

#[test]
fn recovery_says_that_tar_stops_at_its_zeros() {
    let here = Scratch::with_text();
    here.ok("bwz --block-size 64K -a a; bwz --block-size 64K a");
    for (name, is_tar) in [("a.tar.bwz", true), ("a.bwz", false)] {
        let mut file = here.read(name);
        file[1000] ^= 1;
        here.write(name, file);
        let ran = here.run(&format!("bwz -dc --recover {name}"));
        let advises = ran.stderr.contains("bwz -x") && ran.stderr.contains("tar -i");
        assert_eq!((ran.status, advises), (2, is_tar), "{}", ran.stderr);
    }
}

#[test]
fn a_temporary_file_that_fails_is_said_once() {
    let here = Scratch::new();
    let text = samples::text(3 << 20, 1);
    here.write("a", [&text[..], &text[7..]].concat());
    here.ok("bwz -1 --block-size 64K a; bwz -t --memory 8M a.bwz");
    let ran = here.run("TMPDIR=/nowhere bwz -t --memory 8M a.bwz");
    ran.says(0, "a temporary file in /nowhere failed");
    assert_eq!(ran.stderr.lines().count(), 1);
    here.ok("TMPDIR=/nowhere bwz -qt --memory 8M a.bwz");
}

/// The block that is lost ends at each unit of the member's headers in turn.
#[test]
fn a_sparse_member_whose_header_is_lost_is_never_taken_for_a_whole_one() {
    let here = Scratch::new();
    for len in [4196, 5096, 5632] {
        here.write("s", samples::random(4096, 1));
        here.ok(&format!("truncate -s {len} s"));
        for units in 1..5 {
            here.write("a", samples::random((64 << 10) - 512 * (1 + units), 2));
            let mut file = here.ok("bwz --block-size 64K -ac a s");
            file[1000] ^= 1;
            here.write("t.bwz", file);
            let ran = here.run("rm -rf o; bwz -x t.bwz -C o");
            match fs::read(here.path("o/s")) {
                Ok(bytes) => assert!(bytes == here.read("s"), "{len}, {units}"),
                Err(_) => _ = ran.says(2, "s: it is lost"),
            }
        }
    }
}

#[test]
fn the_index_finds_the_members_of_a_file_whose_first_sector_is_gone() {
    let here = Scratch::with_text();
    here.ok("cp a b; ln b c; echo last >d; bwz --block-size 64K --window 0 -a a b c d -o t.bwz");
    here.ok("dd if=/dev/zero of=t.bwz bs=512 count=1 conv=notrunc status=none");
    here.run("bwz -x t.bwz -C o --exclude b")
        .says(2, "a: it is lost")
        .says(2, "block 1 at offset 0");
    here.ok("cmp b o/c; cmp d o/d");
}

#[test]
fn a_link_to_a_file_right_after_the_last_gap_is_made() {
    let here = Scratch::new();
    here.write("a", samples::text(70_000, 1));
    here.ok("echo kept >f; ln f g");
    let mut file = here.ok("bwz --block-size 64K --window 0 -ac a f g");
    file[1000] ^= 1;
    here.write("t.bwz", file);
    here.run("bwz -x t.bwz -C o --exclude f").says(2, "a: it is lost");
    assert_eq!(here.says("cat o/g"), "kept\n");
}

#[test]
fn a_tar_within_a_lost_member_leaves_no_file_and_overwrites_none() {
    let here = Scratch::new();
    here.ok("mkdir d; echo old >d/y; echo old >d/z; echo gone >d/x");
    here.write("d/m", samples::random(200_000, 1));
    here.ok("bwz -ac d | bwz -d >inner; mv inner d/b; rm d/m d/x; echo new >d/y; echo new >d/z");
    let mut file = here.ok("bwz --block-size 64K --window 0 -ac d");
    file[1000] ^= 1;
    here.write("t.bwz", file);
    here.ok("mkdir -p o/d; echo mine >o/d/y");
    here.run("cat t.bwz | bwz -xf - -C o").says(2, "d/x: refused: it belongs to a tar within");
    assert_eq!(here.says("ls o/d; cat o/d/y o/d/z"), "y\nz\nmine\nnew\n");
}

#[test]
fn an_earlier_version_does_not_pass_for_a_lost_member() {
    let here = Scratch::new();
    here.ok("echo old >f; bwz -ac f | bwz -d | head -c 1024 >t.tar");
    here.write("pad", samples::random(100_000, 1));
    here.write("f", samples::random(200_000, 2));
    here.ok("mv pad e; bwz -ac e f | bwz -d >>t.tar");
    let mut file = here.ok("bwz --block-size 64K -c t.tar");
    file[220_000] ^= 1;
    here.write("t.bwz", file);
    here.run("bwz -x t.bwz -C o").says(2, "f: it is lost");
    assert_eq!(here.says("ls o"), "e\n");
}

#[test]
fn bytes_that_are_gone_from_a_file_cost_only_their_block() {
    let here = Scratch::new();
    here.ok("mkdir d");
    (100..200).for_each(|seed| here.write(format!("d/{seed}"), samples::random(3000, seed)));
    let mut file = here.ok("bwz --block-size 64K --window 0 -ac d");
    let members = members(&bwz::decompress(&file).unwrap());
    let third = records(&file).into_iter().filter(|record| record.1).nth(2).unwrap().0;
    file.drain(third.start + 500..third.start + 600);
    here.write("t.bwz", &file);
    here.run("bwz -x t.bwz -C o").says(2, "members are lost");
    let (files, lost) = (unpacked(&here, &members), missing(&file));
    assert!(members.iter().all(|it| files.contains_key(&it.name) != touches(&lost, &it.whole)));
}
