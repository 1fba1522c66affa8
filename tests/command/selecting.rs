//! Which files are packed, and which member a name means.
#![cfg(target_os = "linux")]

use crate::scratch::*;

fn packed(here: &Scratch, arguments: &str) -> String {
    here.says(&format!("bwz -ac {arguments} | bwz --members | tr '\n' ' '"))
}

#[test]
fn patterns_and_lists_are_read_as_meant() {
    let here = Scratch::new();
    here.ok("mkdir -p d/rebuild d/build; touch d/a d/b \"$(printf 'd/b\\r')\"");
    assert_eq!(packed(&here, "d --exclude '**/build' --exclude 'b?'"), "d/ d/a d/b d/rebuild/ ");
    here.write("patterns", "\u{feff}*build\r\n\r\n\nb*\r\n");
    assert_eq!(packed(&here, "d --exclude-from patterns"), "d/ d/a ");
    here.write("list", "\u{feff}d/a\r\n\r\nd/b\r\n");
    assert_eq!(packed(&here, "--files-from list"), "d/a d/b\\r ");
    assert_eq!(here.says("bwz -a d; bwz --members d.tar.bwz --files-from list"), "d/a\nd/b\\r\n");
    here.write("list", b"\xff\xfed\0/\0a\0\r\0\n\0");
    assert_eq!(packed(&here, "--files-from list"), "d/a ");
    assert_eq!(here.says("bwz --members --wildcards d.tar.bwz '*/re*' d/a"), "d/a\nd/rebuild/\n");
    here.run("bwz --members --wildcards d.tar.bwz 're*'").says(1, "re*: not in the archive");
}

#[test]
fn gitignore_files_count_from_the_repository_down() {
    let here = Scratch::new();
    here.ok("mkdir -p r/d/e/out; cd r/d; touch .hidden a.o e/a.o e/keep.o e/out/x out top e/top '{a,b}' a");
    here.write("r/.gitignore", "/d/top\n");
    here.write("r/d/.gitignore", "\u{feff}*.o\r\n\r\nout/\r\n{a,b}\r\n");
    here.write("r/d/e/.gitignore", "!keep.o\n");
    let kept = "d/ d/.gitignore d/.hidden d/a d/e/ d/e/.gitignore d/e/keep.o d/e/top d/out ";
    assert_eq!(packed(&here, "--gitignore --root r d"), format!("{kept}d/top "));
    here.ok("mkdir -p r/.git/objects r/.git/refs; echo 'ref: refs/heads/main' >r/.git/HEAD");
    assert_eq!(packed(&here, "--gitignore --root r d"), kept);
}

#[test]
fn two_files_for_one_name_are_both_named() {
    let here = Scratch::new();
    here.ok("mkdir -p d w/d; touch d/x w/d/y");
    here.run("cd w; bwz -a d ../d -o a.bwz")
        .says(1, "d: left out: it would have the same name in the archive as ../d");
    here.run("cd w; bwz -ac . ../d >../b.bwz").says(1, "../d: left out");
    assert_eq!(packed(&here, "d ./d w/../d d/x"), "./d/ ./d/x ");
}

#[test]
fn the_directory_flag_of_tar_gets_a_warning() {
    let here = Scratch::new();
    here.ok("mkdir -p d s/d; touch s/d/x");
    here.run("bwz -a -C s d -o a.bwz").says(0, "--root");
    here.run("bwz -a -C s d").says(0, "--root");
    assert_eq!(
        here.says("bwz -a d -C out; bwz -a --root s d; bwz --members d.tar.bwz"),
        "d/\nd/x\n"
    );
    here.run("bwz -x --root s d.tar.bwz").says(1, "--root goes with -a");
}

#[test]
fn links_are_followed_and_file_systems_kept_apart_when_asked() {
    let here = Scratch::new();
    here.ok("mkdir -p d/m t/1/2/3/4/5/6; echo x >t/f; ln -s ../t d/a; ln -s ../t/f d/z");
    assert_eq!(here.says("bwz -ac --dereference d | bwz -xc"), "x\nx\n");
    here.run("ln -s .. t/1/up; bwz -a --dereference d").says(1, "d/a/1/up: refused: it leads back");
    if root_can("unshare -m mount -t tmpfs none .") {
        let inside = "mount -t tmpfs none d/m; touch d/m/x; for more in d d/m; do bwz -ac --one-file-system d $more | bwz --members | grep -c m/; done";
        assert_eq!(
            here.run(&format!("unshare -m sh -c '{inside}'"))
                .says(0, "d/m: warning: it is on another")
                .text(),
            "1\n2\n"
        );
    }
}

#[test]
fn the_last_member_wins_and_a_link_means_what_came_before_it() {
    if !has("tar") {
        return;
    }
    let here = Scratch::new();
    here.ok("echo old >f; ln f l; ln f m; ln f n; tar cf a.tar f l m n; rm l f; echo new >l; echo later >f; tar rf a.tar l .//f; bwz a.tar");
    assert_eq!(
        here.says("bwz -x a.tar.bwz l m n -C o; cat o/l o/m; test o/m -ef o/n"),
        "new\nold\n"
    );
    assert_eq!(
        here.says("bwz -xc a.tar.bwz l m f; bwz -xc - l m f <a.tar.bwz"),
        "old\nnew\nlater\n".repeat(2)
    );
    here.ok("mkdir -p d/s; echo deep >d/s/f; find d | tar -cT - | bwz >b.bwz");
    assert_eq!(
        here.says("bwz -xc b.bwz d/s/f; cat b.bwz | bwz -x --strip-components 2 -C p; cat p/f"),
        "deep\ndeep\n"
    );
}

#[test]
fn joined_archives_are_read_and_joined_tars_are_said() {
    let here = Scratch::new();
    here.ok("echo 1 >a; echo 2 >b; bwz -ac a >j.bwz; bwz -ac --format bz2 b >>j.bwz; bwz -ac a >>j.bwz; bwz -dc j.bwz | bwz >one.bwz");
    assert_eq!(
        here.says("bwz -x j.bwz -C o; cat o/a o/b; cat j.bwz | bwz --members; bwz -xc j.bwz b"),
        "1\n2\na\nb\na\n2\n"
    );
    for line in
        ["bwz --members one.bwz", "bwz -xc one.bwz", "bwz -x -C p <one.bwz", "bwz --diff one.bwz"]
    {
        here.run(line).says(0, "--ignore-zeros");
    }
    assert_eq!(here.says("bwz --members --ignore-zeros one.bwz"), "a\nb\na\n");
}

#[test]
fn names_stay_text_in_usage_errors_and_in_json() {
    let here = Scratch::new();
    for word in [r"--x\033[2J", r"-\033", r"--format=\033[2J", r"-T\302\233"] {
        let ran = here.run(&format!("CLICOLOR_FORCE= bwz \"$(printf -- '{word}')\""));
        assert!(!ran.says(1, r"\u{").stderr.contains(['\x1b', '\u{9b}']), "{}", ran.stderr);
    }
    let name = "a\u{9b}\u{202e}\u{200f}\u{7f}";
    here.write(name, "");
    for line in ["bwz -ac a* | bwz --members --json", "bwz a*; bwz -l --json *.bwz"] {
        let json = here.says(line);
        assert!(json.contains(r"a\u009b\u202e\u200f\u007f"), "{json}");
    }
}

#[test]
fn a_tar_of_nothing_but_a_global_header_is_empty() {
    if has("git") {
        let here = Scratch::new();
        here.ok("git init -q; git -c user.name=n -c user.email=n@example.org commit -q --allow-empty -m m; git archive HEAD | bwz >e.bwz; echo 1 >a");
        let line = "bwz --members e.bwz && cat e.bwz | bwz --members && bwz -x e.bwz -C o && bwz --diff e.bwz && ls o";
        assert_eq!(here.says(line), "");
        assert_eq!(
            here.says("(cat e.bwz; bwz -ac a; cat e.bwz; bwz -ac a) | bwz --members"),
            "a\na\n"
        );
    }
}

#[test]
fn a_pattern_without_wildcards_gets_a_hint() {
    let here = Scratch::new();
    here.ok("touch a.txt; bwz -a a.txt -o t.bwz");
    here.run("bwz -xc t.bwz '*.txt'").says(1, "*.txt: not in the archive; --wildcards");
    here.run("bwz --members t.bwz 'a.tx[t]'").says(1, "--wildcards");
    here.run("bwz -xc t.bwz b.txt").says(1, "not in the archive\n");
    here.run("bwz -xc --wildcards t.bwz '*.c'").says(1, "not in the archive\n");
}

#[test]
fn an_output_that_is_named_as_another_format_gets_a_warning() {
    let here = Scratch::new();
    here.ok("echo 1 >a; bwz -a a");
    for (name, format) in [
        ("o.tar.gz", "gzip"),
        ("o.TGZ", "gzip"),
        ("o.xz", "xz"),
        ("o.zst", "zstd"),
        ("o.zip", "zip"),
    ] {
        here.run(&format!("bwz -a a -o {name} && cmp {name} a.tar.bwz"))
            .says(0, &format!("{name}: warning: its name says {format}, but it is written as bwz"));
    }
    here.run("bwz a -o a.gz").says(0, "its name says gzip");
    for (flags, name, claimed, own) in [
        ("-S .xz", "a.xz", "xz", "bwz"),
        ("-S .bz2 -C d", "d/a.bz2", "bz2", "bwz"),
        ("-a -S .gz", "a.tar.gz", "gzip", "bwz"),
        ("--format bwz -o x.bz2", "x.bz2", "bz2", "bwz"),
        ("--format bz2 -o x.bwz", "x.bwz", "bwz", "bz2"),
        ("-a --format bz2 -o x.tbwz", "x.tbwz", "bwz", "bz2"),
    ] {
        here.run(&format!("bwz {flags} a")).says(
            0,
            &format!("{name}: warning: its name says {claimed}, but it is written as {own}"),
        );
    }
    here.ok("bwz a -o y.tbz && bwz --format bz2 -S .bz a && bwz -S .own a");
    here.ok("bwz -d a.gz -o b.gz; bwz -qa a -o q.zip");
    assert_eq!(
        here.run("bwz -af a -o ./a; cat a").says(0, "the output is the input").text(),
        "1\n"
    );
}
