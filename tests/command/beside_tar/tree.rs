//! Random trees.

use std::ffi::OsStr;
use std::fs::{self, File, Permissions};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, PermissionsExt, lchown, symlink};
use std::path::PathBuf;

use fastrand::Rng;

use crate::scratch::Scratch;

const LEAVES: [&[u8]; 12] = [
    b"a",
    b"b",
    b"ab",
    b"build",
    b"rebuild",
    b"x.o",
    b".hidden",
    b"with space",
    b"new\nline",
    "\u{e9}t\u{e9}".as_bytes(),
    b"caf\xe9",
    &[b'l'; 101],
];

fn path(here: &Scratch, name: &[u8]) -> PathBuf {
    here.path(OsStr::from_bytes(name))
}

/// Makes the tree `d`, and returns the names in it.
pub fn grow(here: &Scratch, rng: &mut Rng) -> Vec<Vec<u8>> {
    let mut names = vec![b"d".to_vec()];
    fs::create_dir(here.path("d")).unwrap();
    for _ in 0..rng.u8(5..40) {
        add(here, rng, &mut names);
    }
    here.ok("find d -exec touch -h -d @1234567890.5 {} +");
    names
}

/// Replaces some files and adds others. Returns the new names.
pub fn change(here: &Scratch, rng: &mut Rng, names: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut all = names.to_vec();
    for name in names {
        if rng.u8(..3) == 0 && fs::remove_file(path(here, name)).is_ok() {
            make(here, rng, name, names);
        }
    }
    (0..rng.u8(..6)).for_each(|_| add(here, rng, &mut all));
    here.ok("find d -exec touch -h -d @1300000000 {} +");
    all.split_off(names.len())
}

fn add(here: &Scratch, rng: &mut Rng, names: &mut Vec<Vec<u8>>) {
    let is_directory =
        |name: &&Vec<u8>| path(here, name).symlink_metadata().is_ok_and(|own| own.is_dir());
    let parents: Vec<_> = names.iter().filter(is_directory).collect();
    let name = [&rng.choice(parents).unwrap()[..], rng.choice(LEAVES).unwrap()].join(&b'/');
    if !names.contains(&name) {
        make(here, rng, &name, names);
        names.push(name);
    }
}

/// What only root or only some file systems allow is tried, and may fail.
fn make(here: &Scratch, rng: &mut Rng, name: &[u8], others: &[Vec<u8>]) {
    let (own, other) = (path(here, name), rng.choice(others).unwrap());
    let mut modes: &[u32] = &[0o644, 0o600, 0o444, 0o777, 0o751, 0o4755, 0o2711];
    match rng.u8(..12) {
        0..3 => {
            fs::create_dir(&own).unwrap();
            modes = &[0o755, 0o700, 0o777, 0o1777, 0o750];
        }
        3 => return symlink(OsStr::from_bytes(other), &own).unwrap(),
        4..7 if fs::hard_link(path(here, other), &own).is_ok() => return,
        7 => {
            assert!(here.command("mkfifo").arg(&own).status().unwrap().success());
            modes = &[0o644, 0o660];
        }
        8 => {
            let file = File::create(&own).unwrap();
            file.set_len(rng.u64(..900_000)).unwrap();
            (0..rng.u8(..8)).for_each(|_| file.write_all_at(b"data", rng.u64(..900_000)).unwrap());
        }
        _ => fs::write(&own, bwz_samples::text(rng.usize(..400_000) >> rng.u8(..20), rng.u64(..)))
            .unwrap(),
    }
    if rng.u8(..4) == 0 {
        let _ = lchown(&own, rng.choice([1, 4321, 3_000_000]), rng.choice([0, 2, 8765]));
    }
    if rng.u8(..4) == 0 {
        let _ = xattr::set(
            &own,
            format!("user.{}", rng.alphabetic()),
            &bwz_samples::random(rng.usize(1..90), 1),
        );
    }
    fs::set_permissions(&own, Permissions::from_mode(*rng.choice(modes).unwrap())).unwrap();
    if rng.u8(..8) == 0 && own.is_file() {
        here.command("setfacl").args(["-m", "u:daemon:rw,g:4321:r"]).arg(&own).output().unwrap();
    }
}
