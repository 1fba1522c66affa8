//! Flags that have no effect on the operation.

use crate::scratch::*;

fn with_archive() -> Scratch {
    let here = Scratch::new();
    here.ok("mkdir d; echo 1 >d/x; echo 2 >a; bwz --parity 5 a; bwz -a d");
    here
}

#[test]
fn each_brings_one_warning_and_changes_nothing() {
    let here = with_archive();
    for (line, flag, warning) in [
        ("--repair a.bwz", "--parity 5", "--parity has no effect with --repair"),
        ("--repair a.bwz", "-k", "--keep has no effect with --repair"),
        ("-t a.bwz", "-5", "-5 has no effect with -t"),
        ("-t a.bwz", "--rm", "--rm has no effect with -t"),
        ("-t a.bwz", "-o out", "--output has no effect with -t"),
        ("-t a.bwz", "-S z", "--suffix has no effect here without -r"),
        ("-l a.bwz", "-C out", "--directory has no effect with --list"),
        ("-c a", "--rm", "--rm has no effect with -c"),
        ("-c a", "-S z", "--suffix has no effect with -c or -o"),
        ("--range 0:1 a.bwz", "-C out", "--directory has no effect with --range"),
        ("--recover -c a.bwz", "--verify", "--verify has no effect with --recover"),
        ("-9ac d", "--flush-after 1", "--flush-after has no effect with -a"),
        ("-xf d.tar.bwz", "--window 1M", "--window has no effect with -x"),
        ("-xc d.tar.bwz", "-p", "--preserve-permissions has no effect with -x to -c or -o"),
        ("--members d.tar.bwz", "--no-xattrs", "--no-xattrs has no effect with --members"),
        ("--diff d.tar.bwz", "-r", "--recursive has no effect with --diff"),
        ("--diff d.tar.bwz --root .", "-C d", "--directory has no effect with --diff and --root"),
        ("-ac --no-recursion d", "--gitignore", "--gitignore has no effect with --no-recursion"),
        (
            "-ac --no-recursion d",
            "--one-file-system",
            "--one-file-system has no effect with --no-recursion",
        ),
        (
            "-ac --reproducible d",
            "--precise-times",
            "--precise-times has no effect with --reproducible",
        ),
        ("--generate man", "--json", "--json has no effect with --generate"),
        ("--generate man", "a", "--generate reads no files"),
    ] {
        let [plain, warned] = ["", flag].map(|flag| here.run(&format!("bwz {line} {flag}")));
        assert_eq!(warned.stderr, format!("bwz: warning: {warning}\n{}", plain.stderr));
        assert!((warned.status, plain.status) == (0, 0) && warned.stdout == plain.stdout, "{line}");
        here.ok(&format!("bwz -q {line} {flag}"));
        assert_eq!(here.names(), "a a.bwz d d.tar.bwz");
    }
}

#[test]
fn the_command_that_compresses_also_decompresses_without_a_word() {
    let here = with_archive();
    for flags in [
        "-9 -T2 --memory 1G --window 1M --block-size 1M --parity 5 --recompress --verify -kn",
        "-3 --format bz2 --rsyncable --flush-after 5 --no-recompress --no-sync --no-sparse -cf",
    ] {
        assert_eq!(here.says(&format!("bwz {flags} <a | bwz {flags} -d")), "2\n");
    }
}
