//! `--mount`, for real, beside `-x`. `BWZ_TEST_SEEDS=500` runs longer.
#![cfg(all(feature = "mount", target_os = "linux"))]

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::process::Child;

use bwz_samples as samples;
use fastrand::Rng;
use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;
use tar::EntryType;

use crate::beside_tar::snapshot::Snapshot;
use crate::beside_tar::{for_each_seed, make_tar, tree};
use crate::scratch::*;
use crate::through_damage::{grow, members, records};

pub fn can_mount() -> bool {
    root_can("test -c /dev/fuse && test -w /dev/fuse && unshare -m true")
}

/// An archive on the directory `m`.
pub struct Mounted<'a> {
    here: &'a Scratch,
    server: Child,
}

impl<'a> Mounted<'a> {
    #[track_caller]
    fn new(here: &'a Scratch, words: &str) -> Self {
        Self::or_refusal(here, words).unwrap_or_else(|refusal| panic!("{}", refusal.stderr))
    }

    #[track_caller]
    pub fn or_refusal(here: &'a Scratch, words: &str) -> Result<Self, Ran> {
        here.ok("mkdir -p m");
        let mut server = here.spawn(&format!("exec bwz --mount {words} m 2>said"));
        wait_until(|| is_mounted(here) || server.try_wait().unwrap().is_some());
        let mounted = Self { here, server };
        if is_mounted(here) { Ok(mounted) } else { Err(mounted.end_by("true")) }
    }

    /// Runs a line that makes the server end, which must leave no mount.
    #[track_caller]
    fn end_by(mut self, line: &str) -> Ran {
        self.here.ok(&line.replace("PID", &self.server.id().to_string()));
        wait_until(|| self.server.try_wait().unwrap().is_some());
        assert!(!is_mounted(self.here), "{line}");
        let (status, stderr) = (self.server.wait().unwrap(), self.here.read("said"));
        std::process::Output { status, stdout: Vec::new(), stderr }.into()
    }

    /// Lazily, since another test's child may hold a copy of a descriptor for a moment.
    #[track_caller]
    pub fn unmount(self) -> Ran {
        self.end_by("umount -l m")
    }
}

impl Drop for Mounted<'_> {
    fn drop(&mut self) {
        if is_mounted(self.here) {
            self.here.run("umount -l m");
        }
        let _ = (self.server.kill(), self.server.wait());
    }
}

/// The mount's options, if there is one.
fn mount_options(here: &Scratch) -> Option<String> {
    let point = format!(" {}/m ", here.path("").canonicalize().unwrap().display());
    let table = fs::read("/proc/self/mounts").unwrap();
    String::from_utf8_lossy(&table).lines().find_map(|it| Some(it.split_once(&point)?.1.into()))
}

fn is_mounted(here: &Scratch) -> bool {
    mount_options(here).is_some()
}

/// Beside an access control list, bsdtar stores the group's own bits in the mode, and not the list's
/// mask. The mount is meant to show the stored mode. GNU tar also stores the list as an attribute.
fn has_lists_of_bsdtar(here: &Scratch) -> bool {
    here.run("grep -q SCHILY.acl t.tar && ! grep -q SCHILY.xattr.system.posix_acl t.tar").status
        == 0
}

/// `words` name the archive, with flags for both.
#[track_caller]
fn assert_shows_what_is_extracted(here: &Scratch, words: &str) {
    let extracted = here.run(&format!("rm -rf o; bwz -x {words} -C o"));
    let mounted = Mounted::new(here, words);
    let [mut shown, mut made] = ["m", "o"].map(|top| Snapshot::of(&here.path(top)));
    if has_lists_of_bsdtar(here) {
        shown.forget_masks();
        made.forget_masks();
    }
    let differences = shown.differences(&made, &made);
    let [shown, made] = ["m", "o"].map(|top| {
        let rest = "find . ! -type d -exec stat -c '%n %h %s %t:%T' {} + | sort";
        here.ok(&format!("cd {top}; stat -c '%a %u:%g' .; {rest}")).escape_ascii().to_string()
    });
    let ran = mounted.unmount();
    let case = format!("{words}\n-x: {}\n--mount: {}", extracted.stderr, ran.stderr);
    assert!(differences.is_empty(), "{case} {differences:#?}");
    assert_eq!((shown, ran.status), (made, extracted.status), "{case}");
}

fn some_flags(rng: &mut Rng) -> &'static str {
    let flags = ["--numeric-owner", "--no-same-owner", "--no-xattrs", "--strip-components 1"];
    let more = ["--exclude a", "-T1", "--memory 40M", "", "", ""];
    rng.choice([&flags[..], &more].concat()).unwrap()
}

#[test]
fn random_trees_are_shown_as_they_are_extracted() {
    if can_mount() {
        for_each_seed(10, |here, rng, _| {
            let coding = ["-1 --block-size 64K", "--precise-times", "--window 0", "--recompress"];
            here.ok(&format!("bwz -a {} d -o t.bwz", rng.choice(coding).unwrap()));
            assert_shows_what_is_extracted(here, &format!("{} t.bwz", some_flags(rng)));
        });
    }
}

#[test]
fn other_programs_tars_are_shown_as_they_are_extracted() {
    if can_mount() {
        for_each_seed(14, |here, rng, mut names| {
            let (zeros, _) = make_tar(here, rng, &mut names);
            let archive = if rng.u8(..4) == 0 { format!("{zeros} t.tar") } else { "t.bwz".into() };
            assert_shows_what_is_extracted(here, &format!("{} {archive}", some_flags(rng)));
        });
    }
}

/// Members of all kinds that fight over a few names.
fn unruly_tar(rng: &mut Rng) -> Vec<u8> {
    let long = format!("b/{}", "n".repeat(256));
    let names = ["a", "b", "c", "./a", "/b", "a/b", "a//c", "a/b/c", "c/a", "../a", "a/../c", "."];
    let names = [&names[..], &[&long]].concat();
    let kinds = [EntryType::Regular, EntryType::Link, EntryType::Directory].repeat(3);
    let kinds = [&kinds[..], &[EntryType::Symlink, EntryType::Fifo, EntryType::Char]].concat();
    let mut tar = tar::Builder::new(Vec::new());
    for _ in 0..rng.u8(1..25) {
        let (kind, mut header) = (*rng.choice(&kinds).unwrap(), tar::Header::new_ustar());
        let has_data = kind.is_file() || kind.is_hard_link() && rng.u8(..6) == 0;
        let data = samples::text(if has_data { rng.usize(..2000) } else { 0 }, rng.u64(..));
        let time = format!("{}.25", rng.i32(-1_000_000..1_000_000));
        let [name, target] = [(); 2].map(|()| *rng.choice(&names).unwrap());
        let mut records = vec![("path", name), ("mtime", &time)];
        records.extend((kind.is_hard_link() || kind.is_symlink()).then_some(("linkpath", target)));
        tar.append_pax_extensions(records.iter().map(|it| (it.0, it.1.as_bytes()))).unwrap();
        header.set_entry_type(kind);
        header.set_size(data.len() as u64);
        header.set_mode(rng.u32(..0o10000));
        header.set_uid(rng.u64(..3));
        header.set_gid(rng.u64(..3));
        header.set_device_major(rng.u32(..4096)).unwrap();
        header.set_device_minor(rng.u32(..1 << 20)).unwrap();
        tar.append_data(&mut header, "x", &data[..]).unwrap();
    }
    tar.into_inner().unwrap()
}

#[test]
fn repeated_and_refused_names_are_shown_as_they_are_extracted() {
    if can_mount() && root_can("mknod device c 1 3") {
        for seed in seeds(25) {
            let (here, mut rng) = (Scratch::new(), Rng::with_seed(seed));
            here.write("t.bwz", bwz::compress(&unruly_tar(&mut rng)).unwrap());
            assert_shows_what_is_extracted(&here, &format!("{} t.bwz", some_flags(&mut rng)));
        }
    }
}

#[test]
fn holes_are_found_and_copied() {
    if !can_mount() {
        return;
    }
    let here = Scratch::new();
    let file = File::create(here.path("s")).unwrap();
    file.set_len(1 << 40).unwrap();
    for offset in [1 << 20, 5 << 30] {
        file.write_all_at(&samples::text(1 << 16, offset), offset).unwrap();
    }
    here.ok("bwz -a s; bwz -x s.tar.bwz -C o");
    let mounted = Mounted::new(&here, "s.tar.bwz");
    here.ok("cp m/s copy");
    let [shown, copied, made] = ["m/s", "copy", "o/s"].map(|name| {
        let (file, mut spans, mut end) = (File::open(here.path(name)).unwrap(), Vec::new(), 0);
        while let Ok(start) = seek(&file, SeekFrom::Data(end)) {
            end = seek(&file, SeekFrom::Hole(start)).unwrap();
            let mut bytes = vec![1; (end - start) as usize + 200];
            file.read_exact_at(&mut bytes, start - 100).unwrap();
            spans.push((start, bytes));
        }
        assert!(file.metadata().unwrap().blocks() < 1000, "{name}");
        (spans, file.metadata().unwrap().len())
    });
    assert!(made.0.len() == 2 && shown == made && copied == made);
    mounted.unmount().says(0, "");
}

/// Packs files of many sizes, and returns each one's name and bytes.
fn packed(here: &Scratch, rng: &mut Rng, flags: &str) -> Vec<(String, Vec<u8>)> {
    grow(here, rng);
    let coding = rng.choice(["", "", "--recompress", "--window 0"]).unwrap();
    here.ok(&format!("bwz -1 --block-size 64K {coding} {flags} -a d -o t.bwz"));
    let members = members(&here.ok("bwz -dc t.bwz"));
    members.into_iter().map(|member| (member.name, member.bytes)).collect()
}

fn spoil_blocks(here: &Scratch, rng: &mut Rng) {
    let mut file = here.read("t.bwz");
    let blocks: Vec<_> = records(&file).into_iter().filter(|record| record.1).collect();
    for _ in 0..rng.u8(1..4) {
        let record = rng.choice(&blocks).unwrap().0.clone();
        let at = if rng.u8(..4) == 0 { record.start + rng.usize(..33) } else { rng.usize(record) };
        file[at] = file[at].wrapping_add(rng.u8(1..80));
    }
    here.write("t.bwz", file);
}

/// Reads the files on several threads, in order or not: a piece of each, and then all of it. No byte
/// may be wrong. Returns the names of those that gave `EIO`.
fn unreadable(here: &Scratch, rng: &mut Rng, files: &[(String, Vec<u8>)]) -> Vec<String> {
    let mut files: Vec<_> = files.iter().map(|file| (file, rng.usize(..=file.1.len()))).collect();
    if rng.bool() {
        rng.shuffle(&mut files);
    }
    let is_lost = |((name, bytes), from): &&(&(String, Vec<u8>), usize)| {
        let file = File::open(here.path("m").join(name)).unwrap();
        let [_, is_lost] = [*from..bytes.len().min(from + 5000), 0..bytes.len()].map(|span| {
            let mut read = vec![0; span.len()];
            let error = file.read_exact_at(&mut read, span.start as u64).err();
            match &error {
                None => assert!(read == bytes[span], "{name} is wrong"),
                Some(error) => assert_eq!(Errno::from_io_error(error), Some(Errno::IO), "{name}"),
            }
            error.is_some()
        });
        is_lost
    };
    let mut lost: Vec<String> = std::thread::scope(|scope| {
        let shares = files.chunks(files.len().div_ceil(rng.usize(1..5)));
        let read = |share| move || <[_]>::iter(share).filter(is_lost).collect::<Vec<_>>();
        let threads: Vec<_> = shares.map(|share| scope.spawn(read(share))).collect();
        threads.into_iter().flat_map(|it| it.join().unwrap()).map(|it| it.0.0.clone()).collect()
    });
    lost.sort();
    lost
}

fn not_extracted(here: &Scratch, files: &[(String, Vec<u8>)]) -> Vec<String> {
    let names = files.iter().map(|file| file.0.clone());
    names.filter(|name| !here.path("o").join(name).exists()).collect()
}

#[test]
fn damage_gives_eio_for_just_the_files_that_are_lost() {
    if !can_mount() {
        return;
    }
    for seed in seeds(10) {
        let (here, mut rng) = (Scratch::new(), Rng::with_seed(seed));
        let files = packed(&here, &mut rng, "");
        spoil_blocks(&here, &mut rng);
        here.run("bwz -x t.bwz -C o").says(2, "damaged");
        let lost = not_extracted(&here, &files);
        let mounted = Mounted::new(&here, &format!("-T{} t.bwz", rng.u8(1..5)));
        assert_eq!(unreadable(&here, &mut rng, &files), lost);
        let ran = mounted.unmount();
        for name in lost {
            ran.says(2, &format!("t.bwz: {name}: "));
        }
    }
}

#[test]
fn parity_repairs_what_is_read() {
    if !can_mount() {
        return;
    }
    for seed in seeds(5) {
        let (here, mut rng) = (Scratch::new(), Rng::with_seed(seed));
        let files = packed(&here, &mut rng, "--parity 20");
        let mut file = here.read("t.bwz");
        // The first is sure to be read, and the second may hit anything.
        for at in [rng.usize(..1000), rng.usize(1000..file.len())] {
            file[at] ^= rng.u8(1..);
        }
        here.write("t.bwz", file);
        here.run("bwz -x t.bwz -C o").says(0, "its parity has repaired what was read");
        let mounted = Mounted::new(&here, &format!("-T{} t.bwz", rng.u8(1..5)));
        assert_eq!(unreadable(&here, &mut rng, &files), [""; 0], "{}", here.says("cat said"));
        mounted.unmount().says(0, "its parity has repaired what was read");
    }
}

#[test]
fn an_archive_with_a_base_is_shown_as_it_is_extracted() {
    if can_mount() {
        for_each_seed(5, |here, rng, names| {
            here.ok("bwz -a d -o 1.bwz");
            tree::change(here, rng, &names);
            here.ok("bwz -a d -o 2.bwz --base 1.bwz");
            tree::change(here, rng, &names);
            here.ok("bwz -a d -o t.bwz --base 2.bwz");
            assert_shows_what_is_extracted(here, &format!("{} t.bwz", some_flags(rng)));
            here.ok("mkdir far; mv 1.bwz 2.bwz far");
            here.run("timeout 60 bwz --mount t.bwz m").says(1, "--base");
            assert_shows_what_is_extracted(here, "--base far t.bwz");
        });
    }
}

#[test]
fn damage_to_a_base_or_to_the_changes_is_repaired_or_gives_eio() {
    if !can_mount() {
        return;
    }
    for seed in seeds(8) {
        let (here, mut rng) = (Scratch::new(), Rng::with_seed(seed));
        let parity = ["", "--parity 30"][seed as usize % 2];
        let mut files = packed(&here, &mut rng, parity);
        for (name, bytes) in files.iter_mut().step_by(3) {
            bytes.extend(samples::random(rng.usize(..9000), rng.u64(..)));
            here.write(name, bytes);
        }
        here.ok(&format!("mv t.bwz 1.bwz; bwz -a d {parity} -o t.bwz --base 1.bwz"));
        let spoiled = rng.choice(["1.bwz", "t.bwz"]).unwrap();
        let mut file = here.read(spoiled);
        let at = rng.usize(1000..file.len() / 2);
        file[at] ^= rng.u8(1..);
        here.write(spoiled, file);
        here.run("bwz -x t.bwz -C o");
        let lost = not_extracted(&here, &files);
        assert!(parity.is_empty() || lost.is_empty());
        let mounted = Mounted::new(&here, &format!("-T{} t.bwz", rng.u8(1..5)));
        assert_eq!(unreadable(&here, &mut rng, &files), lost, "{}", here.says("cat said"));
        mounted.unmount();
    }
}

fn with_archive() -> Scratch {
    let here = Scratch::with_text();
    here.ok("chmod 644 a; bwz -a a -o t.bwz; mkdir m");
    here
}

#[test]
fn a_signal_leaves_no_mount_even_while_it_is_in_use() {
    if can_mount() {
        let here = with_archive();
        for (signal, status) in [("TERM", 143), ("USR1", 138), ("ALRM", 142)] {
            let mounted = Mounted::new(&here, "t.bwz");
            let _in_use = File::open(here.path("m/a")).unwrap();
            assert_eq!(mounted.end_by(&format!("kill -{signal} PID")).status, status);
            assert_eq!(here.says("ls m"), "");
        }
    }
}

#[test]
fn it_is_read_only_and_private() {
    if can_mount() && has("setpriv") {
        let here = with_archive();
        let other_user = here.unprivileged();
        let mounted = Mounted::new(&here, "t.bwz");
        let options = mount_options(&here).unwrap();
        assert!(options.contains(" ro,nosuid,nodev") && !options.contains("allow"), "{options}");
        here.ok("cmp a m/a && test -r m/a && ! test -x m/a && ! test -w m/a");
        here.run("touch m/b").says(1, "Read-only file system");
        here.ok(&format!("{other_user} -c a"));
        here.run(&format!("{other_user} -c m/a")).says(1, "Permission denied");
        assert_eq!(mounted.unmount().says(0, "").stderr, "");
    }
}

#[test]
fn an_archive_that_is_written_over_gives_eio() {
    if can_mount() {
        let here = with_archive();
        here.ok("seq 300000 >b; tar -cf t.tar b a; touch -d @1000 t.tar; tr 1 2 <b >c; mv c b");
        let mounted = Mounted::new(&here, "t.tar");
        here.ok("tar -cf t.tar b a");
        here.run("cat m/b").says(1, "Input/output error");
        mounted.unmount().says(1, "t.tar: b: the archive has changed since it was mounted");
    }
}

#[test]
fn what_cannot_be_mounted_is_explained() {
    if !(can_mount() && has("gzip")) {
        return;
    }
    let here = with_archive();
    here.ok("bwz -dc t.bwz | gzip >t.tgz; bwz t.tgz; bwz -a a -o t.bz2; bwz a");
    for (line, status, words) in [
        ("bwz --mount t.tgz m", 1, "--convert"),
        ("bwz --mount t.tgz.bwz m", 1, "--convert"),
        ("bwz --mount t.bz2 m", 1, "--convert"),
        ("cat t.bwz | bwz --mount - m", 1, "--convert"),
        ("bwz --mount a m", 2, "nor is it a tar"),
        ("bwz --mount a.bwz m", 2, "tar"),
        ("bwz --mount t.bwz", 1, "--mount needs an archive and a directory"),
        ("bwz --mount t.bwz m a", 1, "--mount needs an archive and a directory"),
        ("bwz --mount t.bwz none", 1, "none: No such file or directory"),
        ("bwz --mount t.bwz a", 1, "a: Not a directory"),
        ("mkdir -p n/n; bwz --mount t.bwz n", 1, "n: it is not empty; -f"),
        ("bwz --mount --wildcards t.bwz m", 1, "--wildcards goes with"),
        ("unshare -m sh -c 'mount -t tmpfs none /dev; bwz --mount t.bwz m'", 1, "FUSE is not"),
    ] {
        here.run(&line.replace("bwz --mount", "timeout 60 bwz --mount")).says(status, words);
        assert!(!is_mounted(&here), "{line}");
    }
}

#[test]
fn what_was_mounted_there_before_stays() {
    if can_mount() && root_can("mkdir m && mount -t tmpfs none m && umount m") {
        let here = Scratch::with_text();
        here.ok("bwz -a a; mkdir m; mount -t tmpfs none m; echo kept >m/f");
        let mut server = here.spawn("exec bwz --mount -f a.tar.bwz m");
        wait_until(|| here.path("m/a").exists());
        here.ok("umount -l m");
        server.wait().unwrap();
        assert_eq!(here.run("cat m/f; umount -l m").text(), "kept\n");
    }
}
