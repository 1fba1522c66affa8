//! `-x` stays within its directory, whatever the archive says.

use std::os::unix::fs::MetadataExt;

use tar::EntryType::{self, *};

use crate::scratch::*;

/// Writes `t.bwz` with these members: each a name, a kind, and its contents or its link's target.
fn pack(here: &Scratch, members: &[(&str, EntryType, &str)]) {
    let mut tar = tar::Builder::new(Vec::new());
    for &(name, kind, text) in members {
        let (mut header, is_file) = (tar::Header::new_gnu(), kind == Regular);
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_link_name_literal(if is_file { "" } else { text }).unwrap();
        header.set_entry_type(kind);
        header.set_mode(0o6777);
        header.set_size(if is_file { text.len() as u64 } else { 0 });
        header.set_cksum();
        tar.append(&header, if is_file { text.as_bytes() } else { b"" }).unwrap();
    }
    here.write("t.bwz", bwz::compress(&tar.into_inner().unwrap()).unwrap());
}

#[test]
fn nothing_outside_is_written_linked_or_changed() {
    let here = Scratch::new();
    here.ok("mkdir outside; echo mine >outside/file");
    let absolute = here.path("outside/file").display().to_string();
    let cases: [&[_]; 8] = [
        &[("../outside/file", Regular, "x")],
        &[("a/../../outside/new", Regular, "x")],
        &[("link", Symlink, "../outside"), ("link/new", Regular, "x")],
        &[("there/new", Regular, "x")],
        &[("hard", Link, "../outside/file")],
        &[("hard", Link, &absolute)],
        &[("hard", Link, "there/file")],
        &[("hard", Link, "twin")],
    ];
    let state = || {
        let state = |name| {
            here.path(name)
                .metadata()
                .map(|now| (now.mode(), now.nlink(), now.mtime(), now.len()))
                .unwrap()
        };
        ([state("outside"), state("outside/file")], here.says("cat outside/*"))
    };
    for (members, flags) in cases.iter().flat_map(|case| [(case, ""), (case, "-f")]) {
        pack(&here, &[members, &[("good", Regular, "x")][..]].concat());
        here.ok("rm -rf in; mkdir in; ln -s ../outside in/there; ln outside/file in/twin");
        let before = state();
        here.run(&format!("bwz -x {flags} t.bwz -C in"))
            .says(1, &format!("{}: refused", members.last().unwrap().0));
        assert_eq!((state(), here.read("in/good")), (before, b"x".into()), "{members:?}");
    }

    // A link that has the member's own name is replaced, and not written through.
    pack(
        &here,
        &[
            ("soft", Symlink, "../outside/file"),
            ("soft", Regular, "x"),
            ("twin", Regular, "x"),
            ("d/", Directory, ""),
            ("d", Symlink, "../outside"),
            ("link", Symlink, "../outside"),
            ("link/", Directory, ""),
            ("link/file", Regular, "x"),
            ("there/", Directory, ""),
            ("there/file", Regular, "x"),
        ],
    );
    let mode = here.path("outside").metadata().unwrap().mode();
    assert_eq!(
        here.says(
            "bwz -xf t.bwz -C in; cat in/soft in/twin in/link/file in/there/file outside/file"
        ),
        "xxxxmine\n"
    );
    assert_eq!(here.path("outside").metadata().unwrap().mode(), mode);
}

#[test]
fn an_existing_file_needs_force() {
    let here = Scratch::new();
    pack(&here, &[("a", Regular, "new"), ("b", Regular, "new")]);
    here.run("printf old >a; bwz -x t.bwz").says(1, "a: already exists");
    assert_eq!(
        (here.says("cat a b; bwz -xf t.bwz; cat a"), here.names()),
        ("oldnewnew".into(), "a b t.bwz".into())
    );
}

#[test]
fn no_file_is_left_half_written() {
    let here = Scratch::with_text();
    here.run("bwz -ac --block-size 64k a | head -c 50000 | bwz -x -C cut").says(2, "cut short");
    here.run("bwz -a a; ulimit -f 100; bwz -x a.tar.bwz -C full")
        .says(1, "a: cannot write: File too large");
    assert_eq!(here.says("find cut full -type f"), "");
}

#[test]
#[cfg(target_os = "linux")]
fn set_id_bits_and_devices_are_for_root_alone() {
    let here = Scratch::new();
    pack(&here, &[("a", Regular, "x"), ("null", Char, "")]);
    here.run(&format!("umask 022; {} -x t.bwz", here.unprivileged()))
        .says(1, "null: refused: only root makes devices")
        .says(1, "a: warning: set-id");
    assert_eq!(here.says("stat -c %a a"), "755\n");
    if root_can("mknod null c 1 3") {
        assert_eq!(here.says("bwz -xf t.bwz; stat -c %a a; test -c null"), "6777\n");
    }
}

#[test]
fn a_leading_slash_is_taken_off_with_one_warning() {
    let here = Scratch::new();
    pack(&here, &[("/x/y", Regular, "1"), ("//x/z", Link, "/x/y")]);
    let ran = here.run("bwz -x t.bwz -C o; cat o/x/y o/x/z");
    assert_eq!((ran.says(0, "leading /").stderr.lines().count(), ran.text()), (1, "11".into()));
}

#[test]
fn a_member_that_cannot_be_made_is_a_failure() {
    let here = Scratch::new();
    pack(&here, &[("rest", EntryType::new(b'M'), ""), ("a", Regular, "x")]);
    for line in ["bwz -x t.bwz", "bwz -xc t.bwz", "bwz -xc <t.bwz", "bwz --diff t.bwz"] {
        here.run(line).says(1, "rest: refused: it is the rest of a file from another volume");
    }
    assert_eq!(here.names(), "a t.bwz");
}

#[test]
fn the_data_of_a_pax_hard_link_goes_to_both_names() {
    let (here, mut tar) = (Scratch::new(), tar::Builder::new(Vec::new()));
    let mut header = tar::Header::new_ustar();
    header.set_size(3);
    header.set_mode(0o644);
    tar.append_data(&mut header, "a", &b"old"[..]).unwrap();
    tar.append_pax_extensions([("mtime", &b"1.5"[..])]).unwrap();
    header.set_entry_type(Link);
    header.set_link_name("a").unwrap();
    tar.append_data(&mut header, "b", &b"new"[..]).unwrap();
    here.write("t.bwz", bwz::compress(&tar.into_inner().unwrap()).unwrap());
    assert_eq!(here.says("bwz -x t.bwz; test a -ef b && cat a; bwz -xc t.bwz b"), "newnew");
}

#[test]
#[cfg(target_os = "linux")]
fn thousands_of_long_names_take_bounded_memory() {
    let here = Scratch::new();
    let long = format!("{}d", "./".repeat(8000));
    for (kind, status) in [(Directory, 0), (Link, 1)] {
        let mut tar = bwz::Encoder::new(Vec::new());
        for number in 0..5000 {
            let name = format!("{long}{}", if kind == Link { number } else { number % 2500 });
            for (kind, name, body) in [(GNULongName, "L", &name[..]), (kind, "x", "")] {
                let mut header = tar::Header::new_gnu();
                header.set_path(name).unwrap();
                header.set_link_name("none").unwrap();
                header.set_entry_type(kind);
                header.set_mode(0o750);
                header.set_size(body.len() as u64);
                header.set_cksum();
                let padding = vec![0; body.len().wrapping_neg() % 512];
                tar.copy_from(&[header.as_bytes(), body.as_bytes(), &padding].concat()[..])
                    .unwrap();
            }
        }
        here.write("t.bwz", tar.finish().unwrap());
        let ran = here.run("ulimit -d 65000; bwz -T1 -x t.bwz -C o 2>log; echo $?; wc -l <log");
        assert_eq!(ran.text(), format!("{status}\n{}\n", 5000 * status));
    }
    assert_eq!(here.says("stat -c %a o/d0 o/d2499"), "750\n750\n");
}
