//! Directories and file systems that refuse things, and who may read an output.
#![cfg(target_os = "linux")]

use crate::scratch::*;

#[test]
fn a_directory_is_enough_if_it_can_be_written_to() {
    let here = Scratch::with_text();
    let bwz = here.unprivileged();
    here.ok(&format!("mkdir -p p/q; cp a p/q; ln -s a.bwz p/q/link; chmod 777 p/q; cd p/q; chmod 0 ..; {bwz} a && {bwz} -f a -o link; s=$?; chmod 755 $OLDPWD/p; exit $s"));
    here.ok(&format!("mkdir box; cp a box; chmod 333 box; {bwz} --rm box/a; chmod 755 box"));
    assert!(
        here.ok("test ! -e box/a && test -h p/q/link && bwz -dc p/q/a.bwz box/a.bwz")
            == text().repeat(2)
    );
}

#[test]
fn a_file_whose_name_is_fixed_is_written_in_place() {
    let here = Scratch::with_text();
    let bwz = here.unprivileged();
    assert!(here.ok(&format!("mkdir d; cat a a >d/x; chmod 666 d/x; chmod 555 d; {bwz} -f a -o d/x; chmod 755 d; bwz -d <d/x")) == text());
    if root_can("touch x y && unshare -m mount --bind x y") {
        assert!(
            here.ok("touch x y; unshare -m sh -c 'mount --bind y x && bwz -f a -o x' && bwz -d <y")
                == text()
        );
        assert_eq!(here.names(), "a d x y");
    }
}

#[test]
fn a_descriptor_is_written_through() {
    let here = Scratch::with_text();
    assert!(here.ok("exec 3>x 4<x; rm x; bwz -f a -o /dev/fd/3; bwz -d <&4") == text());
    assert_eq!(here.names(), "a");
}

#[test]
fn file_systems_without_some_calls() {
    if has("strace") {
        let here = Scratch::with_text();
        let strace = "strace -f -qq -o /dev/null -e inject=renameat2:error=EINVAL:when=1";
        for more in ["", "-e inject=linkat:error=EPERM", "-e inject=fsync:error=EINVAL"] {
            assert!(
                here.ok(&format!(
                    "{strace} {more} bwz --rm a && {strace} {more} bwz -d --rm a.bwz && cat a"
                )) == text()
            );
            assert_eq!(here.names(), "a");
        }
    }
}

fn calls(here: &Scratch, line: &str) -> Vec<String> {
    let trace = here.says(&format!(
        "strace -f -qq -o ../trace -e trace=fsync,syncfs,/^rename,/^unlink {line} && cat ../trace"
    ));
    let names = trace
        .lines()
        .filter(|line| !line.contains("resumed"))
        .filter_map(|line| line.split_whitespace().nth(1));
    names.map(|name| name[..5].to_owned()).collect()
}

#[test]
fn a_replaced_file_and_its_directory_are_synced_unless_that_is_declined() {
    if has("strace") {
        let here = Scratch::with_text();
        assert_eq!(calls(&here, "bwz a"), ["renam"]);
        assert_eq!(calls(&here, "bwz -f a"), ["fsync", "renam", "fsync"]);
        assert_eq!(calls(&here, "bwz -f --rm --no-sync a"), ["renam", "unlin"]);
    }
}

#[test]
fn many_files_share_syncs_and_none_goes_before_its_own() {
    if has("strace") {
        let here = Scratch::new();
        let fill = "mkdir d; for n in $(seq 60); do echo $n >d/$n; done";
        here.ok(fill);
        let calls = calls(&here, "bwz -T1 -r --rm d");
        for (at, _) in calls.iter().enumerate().filter(|(_, call)| *call == "unlin") {
            assert_ne!(calls[..at].iter().rfind(|call| *call != "unlin").unwrap(), "renam");
        }
        assert_eq!(here.says("ls d | grep -c bwz; ls d | wc -l"), "60\n60\n");
        // Only some file systems can be synced as a whole.
        if calls.iter().any(|call| call == "syncf") {
            assert!(calls.iter().filter(|call| call.contains("sync")).count() < 10);
            here.run(&format!("rm -r d; {fill}; strace -f -qq -o ../trace -e inject=syncfs:error=EIO bwz -r --rm d")).says(1, "Input/output error");
            assert_eq!(here.says("ls d | grep -vc bwz"), "56\n");
        }
    }
}

#[test]
fn a_link_is_kept_unless_forced() {
    let here = Scratch::with_text();
    here.run("ln -s a soft; bwz --rm soft")
        .says(0, "soft: warning: it is a symbolic link, so it is kept");
    here.run("ln a hard; bwz --rm hard").says(0, "hard: warning: it has other hard links");
    assert_eq!(here.names(), "a hard hard.bwz soft soft.bwz");
    here.ok("bwz -f --rm soft hard");
    assert_eq!(here.names(), "a hard.bwz soft.bwz");
}

#[test]
fn the_names_of_one_file_are_removed_in_turn() {
    let here = Scratch::with_text();
    here.ok("for n in $(seq 40); do ln a hard$n; done; bwz -T8 -f --rm hard*; rm hard*.bwz");
    assert_eq!(here.names(), "a");
}

#[test]
fn an_output_is_no_more_readable_than_its_input_or_what_it_replaces() {
    let here = Scratch::with_text();
    for (line, mode) in [
        ("cat a | bwz -o x", "644"),
        ("bwz -o x <a", "644"),
        ("chmod 600 a; bwz -o x <a", "600"),
        ("mkfifo -m 600 p; cat a >p & bwz p -o x", "600"),
        ("cat a >p & bwz -o x <p", "600"),
        ("touch x; chmod 600 x; cat a | bwz -f -o x", "600"),
        ("touch x; chmod 640 x; bwz -f a -o x", "640"),
    ] {
        assert_eq!(
            here.says(&format!("umask 22; rm -f x; chmod 644 a; {line}; stat -c %a x")).trim(),
            mode,
            "{line}"
        );
    }
}

#[test]
fn a_read_error_costs_only_what_lies_behind_it() {
    if has("strace") {
        let here = Scratch::new();
        let data = bwz_samples::random(2_000_000, 1);
        here.write("a", &data);
        here.ok("bwz -1 --format bz2 a; bwz --block-size 64k a");
        let failing = |name: &str, when: &str| {
            format!(
                "strace -f -qq -o /dev/null -P $PWD/{name} -e inject=read:error=EIO:when={when}"
            )
        };
        let ran = here.run(&format!("{} bwz -T8 -dc a.bz2", failing("a.bz2", "10+")));
        assert!(
            ran.says(1, "Input/output error").stdout.len() > 390_000
                && data.starts_with(&ran.stdout)
        );
        here.run(&format!("{} bwz -d --recover a.bwz -o x", failing("a.bwz", "74..75")))
            .says(2, "cannot be read");
        let wrong = here.read("x").iter().zip(&data).filter(|(a, b)| a != b).count();
        assert!(here.read("x").len() == data.len() && (1..=131_072).contains(&wrong));
    }
}

/// That driver ignores case, and gives each spelling of a name its own inode number.
#[test]
fn other_spellings_of_a_name_are_refused_on_exfat_through_fuse() {
    const MOUNT: &str = "truncate -s 8M disk && mkfs.exfat disk >log && mkdir m && unshare -m sh -c 'mount -t exfat-fuse -o loop disk m >log && { (cd m; sh ../script); umount m; }'";
    if !(has("mount.exfat-fuse") && root_can(&format!("touch script; {MOUNT}"))) {
        return;
    }
    let here = Scratch::new();
    here.ok("mkdir Lib lib; for name in NOTES notes Lib/a lib/b \u{c9} \u{e9}; do echo $name >$name; done
        bwz -a NOTES notes Lib lib \u{c9} \u{e9} -o all.bwz; bwz -a Lib/a lib/b -o files.bwz");
    // Where case counts, the names stay apart, also when they are there already.
    here.ok("bwz -x all.bwz -C o; bwz -xf all.bwz -C o; bwz --diff all.bwz --root o; bwz -f NOTES -o notes");
    here.write(
        "script",
        "x() { bwz -xq --no-same-owner \"$@\" 2>&1 | sed -n 's/^bwz: \\(.*\\): refused: the file system takes.*/\\1/p' | tr '\\n' ' '; echo; }
        x -f -T1 ../all.bwz -C 1; x -T4 ../all.bwz -C 2; x -f ../all.bwz -C 2; x ../files.bwz -C 3
        cat 1/notes 2/notes; ls 1/lib 3/lib | grep -c b$; cd 1
        for line in 'bwz -f --rm NOTES -o notes' 'bwz -fo lib/A <Lib/a' 'bwz -c NOTES >>notes' 'bwz -af NOTES -o notes'; do
            sh -c \"$line\" 2>&1 | grep -c 'the output is the input'
        done
        bwz -a Lib -o lib/t.bwz; bwz --members lib/t.bwz",
    );
    let refused = "lib/ lib/b notes \u{e9} \n".repeat(3);
    assert_eq!(
        here.says(MOUNT),
        format!("{refused}lib/b \nNOTES\nNOTES\n0\n1\n1\n1\n1\nLib/\nLib/a\n")
    );
}

#[test]
fn the_holes_of_an_input_are_zeros_that_are_not_read() {
    use std::os::unix::fs::FileExt;
    if !has("strace") {
        return;
    }
    for seed in seeds(3) {
        let (here, mut rng) = (Scratch::new(), fastrand::Rng::with_seed(seed));
        let file = std::fs::File::create(here.path("a")).unwrap();
        file.set_len(rng.u64(20 << 20..30 << 20)).unwrap();
        for _ in 0..rng.u8(..6) {
            let bytes = bwz_samples::text(rng.usize(1..200_000), seed);
            file.write_all_at(&bytes, rng.u64(..32 << 20)).unwrap();
        }
        let packed = here.ok("strace -o calls -e trace=read bwz -T1 -1 -c a");
        assert!(packed == here.ok("cat a | bwz -1"));
        here.ok("(head -c 5000 >/dev/null; bwz -1) <a | bwz -d >b; tail -c +5001 a | cmp - b");
        let calls = String::from_utf8(here.read("calls")).unwrap();
        let lens = calls.lines().filter_map(|line| line.rsplit("= ").next()?.parse::<u64>().ok());
        assert!(lens.sum::<u64>() < 8 << 20);
    }
}
