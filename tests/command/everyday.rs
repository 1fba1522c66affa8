//! Flags and file names.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::scratch::*;

#[test]
fn a_file_goes_there_and_back_and_is_kept() {
    let here = Scratch::with_text();
    here.ok("bwz a && bwz -t a.bwz");
    assert_eq!(here.names(), "a a.bwz");
    assert!(here.read("a.bwz") == bwz::compress(&text()).unwrap());
    here.ok("rm a && bwz -d a.bwz");
    assert!(here.names() == "a a.bwz" && here.read("a") == text());
}

#[test]
fn of_two_flags_that_conflict_the_last_wins() {
    let here = Scratch::with_text();
    assert!(here.ok("bwz -9 -1 -d -z -o x -c a") == here.ok("bwz --fast <a"));
    assert!(here.ok("bwz -1 --best -c a") != here.ok("bwz -1c a"));
    here.ok("bwz --rm -k -v -q a");
    assert_eq!(here.names(), "a a.bwz");
    here.ok("bwz -k --rm -c -o b a");
    assert_eq!(here.names(), "a.bwz b");
}

#[test]
fn the_format_follows_the_flag_or_the_name_and_is_read_from_the_content() {
    let here = Scratch::with_text();
    here.ok("bwz --format bz2 a && bwz -3 a -o b.bz2");
    here.run("bwz --format bwz a -o c.bz2").says(0, "its name says bz2");
    for (name, start) in [("a.bz2", b"BZh9"), ("b.bz2", b"BZh3"), ("c.bz2", b"BWZ\x1a")] {
        assert!(
            here.read(name).starts_with(start) && here.ok(&format!("bwz -dc {name}")) == text()
        );
    }
}

#[test]
fn the_bytes_do_not_depend_on_threads_or_the_cpu() {
    let here = Scratch::new();
    here.write("a", bwz_samples::mixed(1_500_000, 2));
    for flags in ["-1", "--block-size 256k", "-7", "-9", "--format bz2 -2"] {
        let expected = here.ok(&format!("BWZ_CPU= bwz -T1 {flags} <a"));
        assert!(
            here.ok(&format!("cat a | BWZ_THREADS=5 BWZ_CPU=portable bwz {flags}")) == expected,
            "{flags}"
        );
    }
}

#[test]
fn nothing_is_overwritten_without_force() {
    let here = Scratch::with_text();
    here.write("a.bwz", "old");
    here.run("bwz --rm a").says(1, "a.bwz: already exists; -f overwrites it");
    assert_eq!((here.names(), here.read("a.bwz")), ("a a.bwz".into(), b"old".to_vec()));
    assert!(here.ok("bwz -f a && bwz -dc a.bwz") == text());
    here.run("bwz a.bwz").says(1, "is compressed already");
}

#[test]
fn several_files_go_on_after_a_failure_and_give_the_worst_status() {
    let here = Scratch::with_text();
    here.run("bwz --rm missing a").says(1, "missing: No such file");
    here.run("echo text >b.bwz; bwz -d b.bwz missing.bwz a.bwz")
        .says(2, "b.bwz: not a .bwz or .bz2 file");
    assert_eq!(here.names(), "a a.bwz b.bwz");
    assert!(here.ok("bwz -c a a | bwz -d") == text().repeat(2));
    here.run("bwz -o x a a").says(1, "-o takes the output of one file");
}

#[test]
fn a_directory_needs_r_or_tar() {
    let here = Scratch::new();
    here.ok("mkdir -p 'my docs/deep' && echo 1 >'my docs/x' && echo 2 >'my docs/deep/y' && ln -s x 'my docs/link'");
    here.run("bwz 'my docs'").says(1, "bwz -a 'my docs'");
    here.ok("bwz -r --rm 'my docs' && bwz -r 'my docs'");
    assert_eq!(here.ok("cd 'my docs' && find . -type f | sort"), b"./deep/y.bwz\n./x.bwz\n");
    assert_eq!(
        here.ok("bwz -dr --rm 'my docs' && cd 'my docs' && cat link deep/y && ls"),
        b"1\n2\ndeep\nlink\nx\n"
    );
}

#[test]
fn odd_names_work_and_stay_text() {
    let here = Scratch::new();
    for name in [&b"-rf"[..], b"two\nlines", b"\x1b[2Jescape", b"$(touch x) '\"", b"caf\xe9"]
        .map(OsStr::from_bytes)
    {
        if std::fs::write(here.path(name), "data").is_err() {
            assert!(name.to_str().is_none(), "only bytes that are not UTF-8 may be refused");
            continue;
        }
        let packed = std::path::Path::new(name).with_added_extension("bwz");
        let ran = Ran::of(here.command(bwz()).args(["-v", "--rm", "--"]).arg(name));
        assert!(!ran.says(0, "4 -> ").stderr.trim_end().contains(char::is_control));
        let listed = Ran::of(here.command(bwz()).args(["-l", "--json", "--"]).arg(&packed));
        let listed: serde_json::Value = serde_json::from_slice(&listed.stdout).unwrap();
        assert_eq!(listed[0]["name"], *packed.to_string_lossy());
        Ran::of(here.command(bwz()).args(["-d", "--"]).arg(&packed)).says(0, "");
        assert_eq!(here.read(name), b"data");
    }
    assert_eq!(here.ok("echo 1 | bwz -o OLD.BZ2 && bwz -d OLD.BZ2 && cat OLD"), b"1\n");
}

#[test]
fn misuse_is_status_1_and_writes_nothing() {
    let here = Scratch::with_text();
    for (flags, words) in [
        ("--nonsense", "--nonsense"),
        ("--block-size 1k", "from 64 KiB to 1 GiB"),
        ("--block-size lots", "lots"),
        ("-T many", "many"),
        ("--json", "--json goes with"),
        ("-z --recover", "--recover goes with -d"),
        ("-d --range 5", "OFFSET:LENGTH"),
    ] {
        here.run(&format!("bwz {flags} a")).says(1, words);
    }
    assert_eq!(here.names(), "a");
}

#[test]
fn help_the_man_page_and_completions_know_the_flags() {
    let here = Scratch::new();
    for flags in
        ["--help", "--generate man", "--generate bash", "--generate zsh", "--generate fish"]
    {
        let text = String::from_utf8(here.ok(&format!("bwz {flags}"))).unwrap();
        assert!(
            ["recover", "threads", "against"].iter().all(|flag| text.contains(flag)),
            "{flags}"
        );
    }
    assert!(here.ok("bwz --version").starts_with(b"bwz 1."));
}

#[test]
fn other_programs_read_our_bz2_and_we_read_theirs() {
    let here = Scratch::new();
    let python =
        "python3 -c 'import bz2, sys; sys.stdout.buffer.write(bz2.open(sys.argv[1]).read())'";
    let readers =
        [("bzip2", "bzip2 -dc"), ("lbzip2", "lbzip2 -dc"), ("7z", "7z e -so"), ("python3", python)];
    let samples = [
        bwz_samples::mixed(400_000, 3),
        bwz_samples::random(950_000, 3),
        b"a".to_vec(),
        vec![0; 99_999],
    ];
    for data in samples {
        here.write("a", &data);
        here.ok("bwz -f --format bz2 a");
        for (program, line) in readers.into_iter().filter(|(program, _)| has(program)) {
            assert!(here.ok(&format!("{line} a.bz2")) == data, "{program}");
        }
        for program in ["bzip2", "lbzip2"].into_iter().filter(|program| has(program)) {
            assert!(here.ok(&format!("{program} -1 <a | bwz -d")) == data, "{program}");
        }
    }
}
