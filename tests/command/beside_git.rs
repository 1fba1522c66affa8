//! `--gitignore` beside `git ls-files`, on seeded random trees, rules, inner repositories and tracked
//! files. `BWZ_TEST_SEEDS=5000` runs longer.
#![cfg(target_os = "linux")]

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use bwz::{Archive, Decoder, MemberKind};
use fastrand::Rng;

use crate::scratch::*;

const GIT: &str = "git -c user.name=n -c user.email=n@example.org -c protocol.file.allow=always";

/// Names and patterns are made of these. Some are names inside `.git`.
#[rustfmt::skip]
const WORDS: [&[u8]; 30] = [
    b"a", b"a", b"b", b"b", b"c", b"A", b"B", b"1", b".o", b"-", b"]", b"[", b"[a", b":", b"!", b"#", b" ",
    b"\t", b"\r", b"\\", b"*", b"?", b"$", b"{a,b}", b"\xe9", b"\xc3\xa9", b"HEAD", b"config", b"info", b"index",
];
#[rustfmt::skip]
const CLASS_PARTS: [&[u8]; 26] = [
    b"a", b"b", b"c", b"A", b"Z", b"-", b"-", b"]", b"[", b"\\", b"\\]", b"!", b"^", b":", b"/", b"\xe9", b"[:",
    b":]", b"[:alpha:]", b"[:upper:]", b"[:lower:]", b"[:space:]", b"[:blank:]", b"[:punct:]", b"[:print:]", b"[:no:]",
];

fn some_of(rng: &mut Rng, parts: &[&[u8]], most: usize) -> Vec<u8> {
    (0..rng.usize(1..=most)).flat_map(|_| rng.choice(parts).unwrap().to_vec()).collect()
}

/// A line that is likely to match one of `paths`, or nearly.
fn rule(rng: &mut Rng, paths: &[&Path]) -> Vec<u8> {
    let path = rng.choice(paths).map_or(&b"a"[..], |path| path.as_os_str().as_bytes());
    let names: Vec<&[u8]> = path.split(|&byte| byte == b'/').collect();
    let start = *rng.choice(&[0, names.len() - 1, names.len() / 2]).unwrap();
    let mut line =
        rng.choice(["", "", "", "", "!", "!", "/", "!/", "**/", "#"]).unwrap().as_bytes().to_vec();
    for name in &names[start..] {
        if rng.u8(..6) == 0 {
            line.extend(some_of(rng, &[b"*", b"**", b"**/", b"***/", b"/", b"**\\/"], 2));
        } else {
            for &byte in *name {
                match rng.u8(..14) {
                    0 => line.push(b'?'),
                    1 => line.extend(some_of(rng, &[b"*"], 2)),
                    2 => line.extend([b'\\', byte]),
                    3 | 4 => {
                        line.extend([&b"["[..], &some_of(rng, &CLASS_PARTS, 4), b"]"].concat())
                    }
                    5 => line.extend([b'[', byte, b']']),
                    6 if byte.is_ascii_alphabetic() => line.push(byte ^ 0x20),
                    _ => line.push(byte),
                }
            }
        }
        line.push(b'/');
    }
    line.pop();
    line.extend(
        rng.choice(["", "", "", "", "", "/", "/**", "/*", " ", "\\ ", "\r", "/ ", "\0a"])
            .unwrap()
            .bytes(),
    );
    // Before version 2.52, git takes stars right after plain text for the start of a component.
    while let Some(at @ 1..) = line.iter().position(|byte| b"*?[\\".contains(byte))
        && line[at..].starts_with(b"**")
        && !matches!(line[..at], [b'!'] | [.., b'/'])
    {
        line.remove(at);
    }
    line
}

/// The rules for `directory`.
fn rules(rng: &mut Rng, directory: &Path, all: &[PathBuf]) -> Vec<u8> {
    let beneath = all.iter().filter(|path| *path != directory);
    let paths: Vec<_> = beneath.filter_map(|path| path.strip_prefix(directory).ok()).collect();
    let lines: Vec<_> = (0..rng.usize(1..7)).map(|_| rule(rng, &paths)).collect();
    let start = if rng.u8(..8) == 0 { "\u{feff}" } else { "" };
    [start.as_bytes(), &lines.join(&b'\n'), if rng.bool() { b"\n" } else { b"" }].concat()
}

fn git(here: &Scratch, top: &Path, arguments: &str, paths: &[&Path]) -> Vec<u8> {
    let mut command = here.command("git");
    command.current_dir(here.path(top)).args(arguments.split(' ')).args(paths);
    let output = command.output().unwrap();
    assert!(output.status.success(), "{arguments}: {}", output.stderr.escape_ascii());
    output.stdout
}

/// Makes a repository `r`.
fn grow(here: &Scratch, rng: &mut Rng) {
    let (mut directories, mut files) = (vec![PathBuf::from("r")], Vec::new());
    let mut taken = BTreeSet::new();
    here.ok("mkdir -p r ../config/git");
    for _ in 0..rng.usize(10..120) {
        let path =
            rng.choice(&directories).unwrap().join(OsStr::from_bytes(&some_of(rng, &WORDS, 2)));
        match rng.u8(..12) {
            _ if !taken.insert(path.as_os_str().to_ascii_lowercase()) => continue,
            0..3 => {
                fs::create_dir(here.path(&path)).unwrap();
                directories.push(path);
                continue;
            }
            3 => symlink(".", here.path(&path)).unwrap(),
            _ => here.write(&path, ""),
        }
        files.push(path);
    }
    let all = [&directories[..], &files].concat();
    let is_top = |path: &&PathBuf| **path == *"r" || rng.u8(..10) == 0;
    let tops: Vec<PathBuf> = directories.iter().filter(is_top).cloned().collect();
    for (number, top) in tops.iter().enumerate() {
        let format = rng.choice(["sha1", "sha256"]).unwrap();
        let apart = format!(" --separate-git-dir={}", here.path(number.to_string()).display());
        let init = format!("init -q --template= --object-format={format}");
        git(here, top, &(init + if rng.u8(..3) == 0 { &apart } else { "" }), &[]);
        let own = Some(here.path(number.to_string())).filter(|own| own.exists());
        let own = own.unwrap_or(here.path(top).join(".git"));
        let settings = [
            "[core]\nignoreCase = true\n",
            "[core]\nsplitIndex = true\n[splitIndex]\nmaxPercentChange = 100\n",
            "[index]\nversion = 4\n",
            "[include]\npath = more\n",
        ];
        let settings: String = settings.into_iter().filter(|_| rng.u8(..3) == 0).collect();
        here.write(own.join("config"), [here.read(own.join("config")), settings.into()].concat());
        let own_name = if own.ends_with(".git") { Path::new(".git") } else { &own }.display();
        here.write(own.join("more"), format!("[core]\nexcludesFile = \"{own_name}/rules\"\n"));
        fs::create_dir(own.join("info")).unwrap();
        for path in [own.join("info/exclude"), own.join("rules"), "../config/git/ignore".into()] {
            if rng.bool() {
                here.write(path, rules(rng, top, &all));
            }
        }
        let is_own = |path: &&PathBuf| {
            path.ancestors().skip(1).find(|above| tops.iter().any(|top| top == above)) == Some(top)
        };
        let own_files = files.iter().filter(is_own).map(|path| path.strip_prefix(top).unwrap());
        let tracked: Vec<_> = own_files.filter(|_| rng.u8(..3) == 0).collect();
        let (early, late) = tracked.split_at(rng.usize(..=tracked.len()));
        git(here, top, "update-index --add --", early);
        git(here, top, "--literal-pathspecs add -fN --", late);
        git(here, top, "update-index --force-remove --", &early[..early.len() / 3]);
    }
    for directory in &directories {
        let path = here.path(directory.join(".gitignore"));
        match rng.u8(..8) {
            0..4 => here.write(path, rules(rng, directory, &all)),
            4 => symlink(here.path("../config/git/ignore"), path).unwrap(),
            5 if !tops.contains(directory) => fs::create_dir(path.with_file_name(".git")).unwrap(),
            _ => {}
        }
    }
}

/// What git lists in the repository at `top` and in those that it finds there, and all of `.git`.
fn add_listed(here: &Scratch, top: &Path, listed: &mut BTreeSet<PathBuf>) {
    let names = git(here, top, "ls-files -z --cached --others --exclude-standard", &[]);
    for name in names.split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        match name.strip_suffix(b"/") {
            Some(inner) => add_listed(here, &top.join(OsStr::from_bytes(inner)), listed),
            None => drop(listed.insert(top.join(OsStr::from_bytes(name)))),
        }
    }
    let mut waiting = vec![top.join(".git")];
    while let Some(path) = waiting.pop() {
        match fs::read_dir(here.path(&path)) {
            Ok(entries) => {
                waiting.extend(entries.map(|entry| path.join(entry.unwrap().file_name())))
            }
            Err(_) => drop(listed.insert(path)),
        }
    }
}

/// All members but directories.
fn packed(here: &Scratch, root: &Path) -> BTreeSet<PathBuf> {
    let ran = Ran::of(here.command("bwz").args(["-ac1", "--gitignore"]).arg(root));
    assert_eq!((ran.status, &*ran.stderr), (0, ""));
    let mut archive = Archive::new(Decoder::new(&ran.stdout[..]));
    let members = std::iter::from_fn(|| archive.next_member().unwrap());
    let files = members.filter(|member| member.kind != MemberKind::Folder);
    files.map(|member| OsStr::from_bytes(&member.name).into()).collect()
}

#[test]
fn random_trees_keep_what_git_lists() {
    if !has("git") {
        return;
    }
    for seed in seeds(25) {
        let (here, mut rng) = (Scratch::new(), Rng::with_seed(seed));
        grow(&here, &mut rng);
        let mut listed = BTreeSet::new();
        add_listed(&here, "r".as_ref(), &mut listed);
        let kept = packed(&here, "r".as_ref());
        let (lost, extra) = (&listed - &kept, &kept - &listed);
        assert!(kept == listed, "lost {lost:?}, and kept {extra:?}");

        // A named directory is kept even if ignored, so then it gives more.
        let root = rng.choice(&listed).unwrap().parent().unwrap().to_owned();
        listed.retain(|path| path.starts_with(&root));
        let kept = packed(&here, &root);
        let is_in_git = root.iter().any(|name| name == ".git");
        let is_ignored = || {
            let mut check = here.command("git");
            check.current_dir(here.path(&root).parent().unwrap());
            let path = Path::new(".").join(root.file_name().unwrap());
            check
                .args(["check-ignore", "-q", "--no-index"])
                .arg(path)
                .output()
                .unwrap()
                .status
                .success()
        };
        assert!(
            kept == listed || kept.is_superset(&listed) && !is_in_git && is_ignored(),
            "{root:?}"
        );
    }
}

/// The files that `r` keeps outside `.git`.
fn kept(here: &Scratch, flags: &str) -> Ran {
    here.run(&format!(
        "bwz -ac --gitignore {flags} r | bwz --members | grep -v -e /$ -e /.git | tr '\n' ' '"
    ))
}

#[test]
fn a_repository_with_a_submodule_and_a_second_working_tree_comes_back_sound() {
    if !has("git") {
        return;
    }
    let here = Scratch::new();
    here.ok(&format!("set -e; git init -q s; mkdir s/build; touch s/build/make.sh; git -C s add .; {GIT} -C s commit -qm s
        git init -q r; cd r; mkdir build; touch expected.log new.log build/x secret; git add expected.log
        {GIT} submodule -q add ../s v/s; {GIT} commit -qm r; git gc -q; git worktree add -q w; touch v/s/build/new w/secret
        printf '%s\n' logs tags '*.idx' '*.log' build/ v '.*' >.gitignore; echo secret >>.git/info/exclude"));
    let expected = "r/expected.log r/v/s/build/make.sh r/v/s/build/new r/w/expected.log ";
    assert_eq!(kept(&here, "").text(), expected);
    here.ok("bwz -ac --gitignore r | bwz -x -C o && diff -r r/.git o/r/.git && git -C o/r fsck --no-progress");
}

#[test]
fn where_tracked_files_cannot_be_told_there_is_one_warning() {
    if !has("git") {
        return;
    }
    let sparse = "git sparse-checkout set --sparse-index e; mkdir d; touch d/a.o d/b.o d/c";
    for spoil in [
        "truncate -s 50 .git/index",
        "rm -r .git; echo 'gitdir: ../gone' >.git",
        "rm -r .git/refs",
        "rm .git/HEAD",
        sparse,
    ] {
        let here = Scratch::new();
        here.ok(&format!("set -e; git init -q r; cd r; mkdir d; touch d/a.o d/b.o d/c; git add .; {GIT} commit -qm r; echo '*.o' >.gitignore; {spoil}"));
        let ran = kept(&here, "");
        assert_eq!(ran.says(0, "r/d/a.o: warning: git's index").stderr.lines().count(), 1);
        assert_eq!(ran.text(), "r/d/c ");
    }
}

#[test]
fn nothing_that_a_repository_names_is_run_or_waited_for() {
    if !has("git") {
        return;
    }
    let here = Scratch::new();
    here.ok("git init -q r; cd r; touch a; git add a; mkdir d; mkfifo ../fifo d/.gitignore; rm -f .git/info/exclude; mkfifo .git/info/exclude
        printf '[core]\nfsmonitor = touch ../ran\nexcludesFile = ../fifo\n[include]\npath = config\npath = config\n' >>.git/config");
    assert_eq!((kept(&here, "").text(), here.names()), ("r/a ".into(), "fifo r".into()));
}

#[test]
fn the_users_own_rules_count_unless_the_archive_is_to_be_reproducible() {
    if has("git") {
        let here = Scratch::new();
        here.ok("git init -q r; touch r/a r/b; echo a >rules; git config --global core.excludesFile \"$PWD/rules\"");
        assert_eq!(kept(&here, "").text(), "r/b ");
        assert_eq!(kept(&here, "--reproducible").text(), "r/a r/b ");
    }
}

/// With a tracked `r/p/a.o`, an untracked `r/p/b.o` and rules above them.
fn with_subdirectory() -> Scratch {
    let here = Scratch::new();
    here.ok(
        "set -e; umask 22; git init -q r; cd r; mkdir p; touch p/a.o p/b.o p/c p/f; git add p/a.o
        echo /p/f >.gitignore; echo '*.o' >p/.gitignore",
    );
    here
}

const SUBDIRECTORY: &str =
    "-ac --gitignore r/p | bwz --members | grep -v -e /$ -e /.git | tr '\n' ' '";

#[test]
fn rules_above_do_not_count_where_git_finds_no_repository() {
    let here = Scratch::new();
    here.ok("mkdir -p r/.git r/p; echo '*' >r/.gitignore; touch r/p/f");
    assert_eq!(here.says(&format!("bwz {SUBDIRECTORY}")), "r/p/f ");
    if has("git") && root_can("unshare -m mount -t tmpfs none .") {
        with_subdirectory().ok("unshare -m sh -c 'mount -t tmpfs none r/p && touch r/p/f && bwz -a --gitignore r/p' && bwz --members r/p.tar.bwz | grep -qx r/p/f");
    }
}

#[test]
fn another_users_repository_above_does_not_decide() {
    if !(has("git") && root_can("chown 65534 .")) {
        return;
    }
    for foreign in ["r", "r/.git"] {
        let ran = with_subdirectory().run(&format!("chown 65534 {foreign}; bwz {SUBDIRECTORY}"));
        assert_eq!(ran.says(0, "r/p/a.o: warning: git's index").text(), "r/p/c r/p/f ");
    }
    let line = format!("chown -R 65534 r; bwz {SUBDIRECTORY}");
    assert_eq!(with_subdirectory().says(&line), "r/p/a.o r/p/c ");
}

#[test]
fn a_repository_above_need_not_be_open_to_listing() {
    if has("git") {
        let here = with_subdirectory();
        let bwz = here.unprivileged();
        let line = format!("chmod 311 r; {bwz} {SUBDIRECTORY}; chmod 755 r");
        assert_eq!(here.says(&line), "r/p/a.o r/p/c ");
    }
}

#[test]
fn rules_and_settings_beyond_their_budgets_are_reported() {
    if !has("git") {
        return;
    }
    for (spoil, name) in [
        ("truncate -s 3M .gitignore d/.gitignore", "r/d"),
        ("truncate -s 3M .git/info/exclude .gitignore", "r"),
        ("truncate -s 5M .git/rules; git config core.excludesFile .git/rules", "r"),
        ("truncate -s 5M .git/config", "r"),
    ] {
        let here = Scratch::new();
        here.ok(&format!("git init -q r; cd r; mkdir -p d .git/info; touch d/a; {spoil}"));
        here.run("bwz -a1 --gitignore r").says(1, &format!("{name}: cannot read its rules"));
        here.ok("bwz --members r.tar.bwz | grep -x r/d/a");
    }
}
