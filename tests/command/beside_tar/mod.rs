//! bwz beside GNU tar and bsdtar on seeded random trees, tars, patterns and selections. Where the two
//! tars agree, bwz must too. `BWZ_TEST_SEEDS=2000` runs longer, and `BWZ_TEST_FIRST_SEED` skips ahead.
#![cfg(target_os = "linux")]

pub mod snapshot;
pub mod tree;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::Stdio;

use fastrand::Rng;

use crate::scratch::*;
use snapshot::Snapshot;

const GNU: &str = "tar --xattrs --xattrs-include='user.*' --acls";
const MAKERS: [&str; 11] = [
    "tar -H gnu -S",
    "tar -H oldgnu",
    "tar -H ustar",
    "tar -H v7",
    "tar -H pax --xattrs --acls -S",
    "tar -H pax -S --sparse-version 0.0",
    "tar -H pax -S --sparse-version 0.1",
    "bsdtar --format pax",
    "bsdtar --format paxr",
    "bsdtar --format gnutar",
    "bsdtar --format ustar",
];

/// Runs `case` for each seed, on a fresh tree `d`.
pub fn for_each_seed(quick: u64, case: fn(&Scratch, &mut Rng, Vec<Vec<u8>>)) {
    if !["tar", "bsdtar", "setfacl"].into_iter().all(has) {
        return;
    }
    for seed in seeds(quick) {
        let (here, mut rng) = (Scratch::new(), Rng::with_seed(seed));
        let names = tree::grow(&here, &mut rng);
        case(&here, &mut rng, names);
        here.run("chmod -R u+rwx .");
    }
}

/// Runs a line in which `"$@"` stands for `words`.
fn run(here: &Scratch, line: &str, words: &[Vec<u8>]) -> (bool, Vec<u8>, String) {
    let mut command = here.command("sh");
    command.args(["-c", line, "sh"]).args(words.iter().map(|word| OsStr::from_bytes(word)));
    let output = command.env("LC_ALL", "C.UTF-8").stdin(Stdio::null()).output().unwrap();
    (output.status.success(), output.stdout, String::from_utf8_lossy(&output.stderr).into())
}

/// A pattern that is likely to match something. It has no `**/`, leading `./` or trailing `/`, where
/// bwz is meant to differ.
fn pattern(rng: &mut Rng, names: &[Vec<u8>]) -> Vec<u8> {
    let name = rng.choice(names).unwrap();
    let parts: Vec<&[u8]> = name.split(|&byte| byte == b'/').collect();
    let text = parts[rng.usize(..parts.len())..].join(&b'/');
    let mut pattern = Vec::new();
    for &byte in text.iter().take(rng.usize(1..12)) {
        match rng.u8(..12) {
            0 if pattern.last() != Some(&b'*') => pattern.push(b'*'),
            1 if byte.is_ascii() && text.is_ascii() => pattern.push(b'?'),
            2 if byte.is_ascii_alphabetic() => pattern.extend([b'[', byte, b'0', b'-', b'9', b']']),
            3 if byte.is_ascii() => pattern.extend([b'\\', byte]),
            _ if byte.is_ascii() => pattern.push(byte),
            _ => break,
        }
    }
    if pattern.is_empty() || pattern.ends_with(b"/") || rng.bool() && !pattern.ends_with(b"*") {
        pattern.push(b'*');
    }
    pattern
}

#[test]
fn what_bwz_packs_comes_back_through_all_three() {
    for_each_seed(12, |here, rng, _| {
        let original = Snapshot::of(&here.path("d"));
        here.ok(&format!("bwz -a --precise-times -T{} d; bwz --diff d.tar.bwz", rng.u8(1..4)));
        for tool in ["bwz | bwz -xp -".into(), format!("{GNU} -xpf -"), "bsdtar -xpf -".into()] {
            let line =
                format!("chmod -R u+rwx o; rm -rf o; mkdir o; bwz -dc d.tar.bwz | {tool} -C o");
            let (is_done, _, said) = run(here, &line, &[]);
            let differences = Snapshot::of(&here.path("o/d")).differences(&original, &original);
            assert!(is_done && differences.is_empty(), "{tool}: {said} {differences:#?}");
        }
    });
}

#[test]
fn patterns_leave_out_what_gnu_tar_leaves_out() {
    for_each_seed(25, |here, rng, names| {
        for _ in 0..4 {
            let flags: Vec<_> = (0..rng.u8(1..3))
                .map(|_| [b"--exclude=", &pattern(rng, &names)[..]].concat())
                .collect();
            let ours = run(here, r#"bwz -ac "$@" d | bwz -d | tar -tf -"#, &flags);
            let theirs = run(here, r#"tar --sort=name "$@" -cf - d | tar -tf -"#, &flags);
            assert_eq!(ours, theirs, "{}", flags.concat().escape_ascii());
        }
    });
}

/// Writes `t.tar` and `t.bwz`, and returns the flag with which the tars read all of it, and whether
/// members were added to it later.
pub fn make_tar(here: &Scratch, rng: &mut Rng, names: &mut Vec<Vec<u8>>) -> (&'static str, bool) {
    let maker = rng.choice(MAKERS).unwrap();
    // The old formats leave out what they have no room for, and say so.
    match rng.u8(..4) {
        0 => run(here, &format!("find d -print0 | {maker} --null -T - -cf t.tar"), &[]),
        1 => run(
            here,
            &format!("find ./d -depth -print0 | {maker} --no-recursion --null -T - -cf t.tar"),
            &[],
        ),
        _ => run(here, &format!("{maker} -cf t.tar d"), &[]),
    };
    let way = rng.u8(..3);
    if way > 0 {
        names.extend(tree::change(here, rng, names));
    }
    let line = match way {
        0 => "bwz -c t.tar >t.bwz".into(),
        1 => format!("{maker} -rf t.tar d; bwz -c t.tar >t.bwz"),
        _ => format!("{maker} -cf u.tar d; bwz -c t.tar u.tar >t.bwz; cat u.tar >>t.tar"),
    };
    run(here, &format!("{line}; chmod 644 t.tar t.bwz"), &[]);
    (if way == 2 { "--ignore-zeros" } else { "" }, way > 0)
}

#[test]
fn other_programs_tars_unpack_as_they_do_in_both_tars() {
    for_each_seed(30, |here, rng, mut names| {
        let (zeros, is_extended) = make_tar(here, rng, &mut names);
        let bwz = if rng.bool() { here.unprivileged() } else { "bwz".into() };
        let user = bwz.rsplit_once(' ').map_or("", |(prefix, _)| prefix);
        // The tars let an access control list override the umask, and bwz is meant not to.
        let has_acl = here.read("t.tar").windows(10).any(|bytes| bytes == b"SCHILY.acl");
        let umask = rng.choice(["022", "077", "002"]).filter(|_| !has_acl).unwrap_or("000");
        let (mut flags, mut words, mut wildcards) = (String::new(), Vec::new(), "");
        match rng.u8(..6) {
            0 => flags = format!("--strip-components {}", rng.u8(1..4)),
            1 => words.push([b"--exclude=", &pattern(rng, &names)[..]].concat()),
            2 => words.extend((0..rng.u8(1..3)).map(|_| rng.choice(&names).unwrap().clone())),
            3 => {
                (words, wildcards) =
                    (vec![[b"d/", &pattern(rng, &names)[..]].concat()], "--wildcards")
            }
            _ => {
                flags = rng.choice(["", "-p", "--no-same-owner", "--numeric-owner"]).unwrap().into()
            }
        }
        let extract = |number: u8, tool: String| {
            let line = format!(
                r#"mkdir -m777 o{number}; umask {umask}; {tool} {flags} -C o{number} "$@""#
            );
            let (is_done, _, said) = run(here, &line, &words);
            (is_done, Snapshot::of(&here.path(format!("o{number}"))), said)
        };
        let gnu = extract(0, format!("{user} {GNU} {zeros} {wildcards} -xf t.tar"));
        let mut bsd = extract(1, format!("{user} bsdtar --xattrs --acls {zeros} -xf t.tar"));
        if is_extended {
            bsd.1.forget_lost_times();
        }
        let from_file = extract(2, format!("{bwz} {wildcards} -x t.bwz"));
        let from_pipe = extract(3, format!("cat t.bwz | {bwz} -T1 {wildcards} -x -"));
        let case = format!("{bwz} {flags} {}", words.join(&b' ').escape_ascii());
        for (is_done, ours, said) in [&from_file, &from_pipe].into_iter().filter(|_| gnu.0 && bsd.0)
        {
            let differences = ours.differences(&gnu.1, &bsd.1);
            assert!(
                *is_done && differences.is_empty(),
                "{case}: {said} {differences:#?}\n{}",
                String::from_utf8_lossy(&run(here, "tar --ignore-zeros -tvf t.tar", &[]).1)
            );
        }
        // What one name gives is what the whole tar leaves there.
        let whole = |tool: &str, to: &str| {
            run(here, &format!("mkdir {to}; {tool} {zeros} -xf t.tar -C {to}"), &[]).0
        };
        if whole("tar", "gnu") & whole("bsdtar", "bsd") {
            for name in names.iter().filter(|_| rng.u8(..4) == 0) {
                let read = |top: &str| {
                    let path = here.path(top).join(OsStr::from_bytes(name));
                    path.symlink_metadata()
                        .ok()
                        .filter(|own| own.is_file())
                        .and_then(|_| std::fs::read(path).ok())
                };
                let Some(expected) = read("gnu").filter(|own| Some(own) == read("bsd").as_ref())
                else {
                    continue;
                };
                for line in [
                    r#"bwz -xc t.bwz "$1""#,
                    r#"rm -rf one; bwz -xp t.bwz -C one "$1" && cat "one/$1""#,
                ] {
                    let (is_done, bytes, said) = run(here, line, std::slice::from_ref(name));
                    assert!(is_done && bytes == expected, "{line} {}: {said}", name.escape_ascii());
                }
            }
            let [file, pipe] =
                ["bwz -xc t.bwz", "cat t.bwz | bwz -xc"].map(|line| run(here, line, &[]));
            assert!(file == pipe, "{} {}", file.2, pipe.2);
        }
    });
}
