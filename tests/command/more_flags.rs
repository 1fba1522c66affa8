//! Choosing files, and naming their outputs.

use crate::scratch::*;

fn with_tree() -> Scratch {
    let here = Scratch::new();
    here.ok("mkdir -p src/d/e src/d/skip; cd src/d; echo 1 >x; echo 2 >e/y; echo 3 >e/y.o; echo 4 >skip/z; chmod 700 e");
    here
}

#[test]
fn outputs_go_into_a_directory_and_a_tree_is_mirrored() {
    let here = with_tree();
    here.ok("bwz -r -C out/new --exclude '*.o' --exclude skip src/d && bwz -C flat src/d/e/y");
    assert_eq!(
        here.says("find out flat -type f | sort"),
        "flat/y.bwz\nout/new/d/e/y.bwz\nout/new/d/x.bwz\n"
    );
    assert_eq!(here.says("cd out/new/d; bwz -dr --rm -C ../../../back .; cd ../../../back; cat x e/y; ls -ld e | cut -c 1-10"), "1\n2\ndrwx------\n");
}

#[test]
fn names_come_from_a_list() {
    let here = with_tree();
    here.write("two\nlines", "5\n");
    here.write("-", "6\n");
    assert_eq!(
        here.says("printf 'src/d/x\\n\\n-\\n' >list; bwz -c src/d/e/y --files-from list | bwz -d"),
        "2\n1\n6\n"
    );
    assert_eq!(
        here.says("printf 'two\\nlines\\0' | bwz -0 --files-from - && bwz -dc two*.bwz"),
        "5\n"
    );
    assert_eq!(here.says("bwz --files-from /dev/null"), "");
    here.run("bwz --files-from missing").says(1, "missing: No such file");
    here.run("bwz -0 list").says(1, "--null goes with --files-from");
}

#[test]
fn a_suffix_works_both_ways() {
    let here = with_tree();
    assert_eq!(
        here.says("bwz -rn --rm -S _z src && bwz -r -S _z src && ls src/d/e"),
        "y.o_z\ny_z\n"
    );
    assert_eq!(here.says("bwz -dr --rm -S _z src && cat src/d/e/*"), "2\n3\n");
    here.run("bwz -S a/b src/d/x").says(1, "such as .z");
}

#[test]
fn the_level_comes_from_a_flag_before_the_environment() {
    let here = Scratch::with_text();
    assert!(
        here.ok("BWZ_LEVEL=9 bwz <a") == here.ok("bwz -9 <a")
            && here.ok("BWZ_LEVEL=9 bwz -4 <a") == here.ok("bwz <a")
    );
    here.run("BWZ_LEVEL=10 bwz a").says(1, "BWZ_LEVEL must be from 1 to 9");
    here.ok("bwz <a | BWZ_LEVEL=10 bwz -t");
}

#[test]
fn zeros_are_written_out_on_request() {
    let here = Scratch::new();
    let kib = here.says("head -c 4000000 /dev/zero >z; bwz --rm z; bwz -d --no-sparse z.bwz; cat z >plain; du -k z plain | cut -f 1");
    let kib: Vec<u64> = kib.lines().map(|line| line.parse().unwrap()).collect();
    assert!(kib[0] >= kib[1] * 9 / 10);
}

#[test]
fn the_window_is_on_unless_declined() {
    let here = Scratch::new();
    here.write("a", bwz_samples::random(1 << 20, 1).repeat(2));
    for (flags, window) in [
        ("", 128u64 << 20),
        ("-8", 1 << 30),
        ("--window 16G", 16 << 30),
        ("--window 0", 0),
        ("--rsyncable", 0),
    ] {
        let listed = &here
            .json(&format!("cat a | bwz --block-size 256k --memory 1T {flags} | bwz -l --json"))[0];
        assert_eq!(
            (listed["window_bytes"].as_u64(), listed["ratio"].as_f64().unwrap() > 1.9),
            (Some(window), window > 0),
            "{flags}"
        );
    }
    assert!(here.says("bwz -1 a; bwz -l a.bwz").contains("128 MiB"));
    here.run("bwz --window 1M --format bz2 a").says(1, "a .bz2 has no window");
    here.run("BWZ_FAULT=corrupt bwz -f -1 --verify a").says(3, "does not decode to its input");
}

#[test]
fn many_files_at_once_give_the_same_bytes_and_messages_in_order() {
    let here = Scratch::new();
    here.ok("mkdir d");
    (0..40).for_each(|n| {
        here.write(format!("d/{n:02}"), bwz_samples::text(n * n * 997 % 200_000, n as u64))
    });
    let run = |threads| {
        let ran = here.run(&format!("rm -f d/*.bwz; : >d/17.bwz; bwz -T{threads} -rv --block-size 64k d; bwz -T{threads} -rtv d; cat d/*.bwz"));
        (ran.stderr, ran.stdout)
    };
    let alone = run(1);
    assert!(alone.0.lines().count() == 80 && alone == run(5));
}
