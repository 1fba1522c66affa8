//! `--convert`.

use super::*;

#[test]
fn a_chain_is_pruned() {
    let here = with_chain();
    here.ok("bwz -a --root 1 . -o 4.bwz --base 3.bwz");
    here.run("bwz --convert 3.bwz --base 1.bwz").says(1, "-f");
    here.ok("bwz --convert -f 3.bwz --base 1.bwz; rm 2.bwz; bwz --diff 4.bwz --root 1");
    assert!(here.read("3.bwz").len() < 3000);
    here.ok(
        "bwz --convert -f -7 3.bwz; rm 1.bwz; bwz --diff 4.bwz --root 1; bwz --diff 3.bwz --root 3",
    );
    assert!(here.json("bwz -l --json 3.bwz")[0]["base"].is_null());
}

#[test]
fn a_chain_is_turned_round_and_a_new_name_is_recorded() {
    let here = with_chain();
    here.ok("bwz --convert -f 3.bwz; bwz --convert -f 2.bwz --base 3.bwz; mv 3.bwz latest");
    here.ok("bwz --convert -f 2.bwz --base latest; bwz --convert -f 1.bwz --base 2.bwz");
    here.ok("bwz --diff 1.bwz --root 1");
    assert!(here.read("1.bwz").len() < 72_000);
}

#[test]
fn the_new_file_has_its_formats_name_and_the_inputs_time_and_mode() {
    let here = Scratch::with_text();
    here.ok("mkdir d; bwz a -o d/a.tbz2; cp a d/b.tar; chmod 640 d/*; touch -t 200102030405 d/*");
    here.run("bwz --convert -v --rm d/a.tbz2 d/b.tar").says(0, " saved");
    assert_eq!(
        here.says("ls d; find d -perm 640 ! -newer a | wc -l | tr -d ' '"),
        "a.tar.bwz\nb.tar.bwz\n2\n"
    );
    here.ok("bwz --convert -r d -C copies --parity 5; bwz -dc copies/d/a.tar.bwz | cmp - a");
    here.run("bwz --convert -f copies/d/a.tar.bwz").says(0, "--parity");
    here.ok("cat d/a.tar.bwz | bwz --convert --format bz2 | bwz -d | cmp - a");
}

#[test]
fn nothing_is_replaced_with_a_file_that_fails_its_check() {
    let here = Scratch::with_text();
    let file = here.ok("bwz a; cat a.bwz");
    here.run("BWZ_FAULT=corrupt bwz --convert -f -7 a.bwz").says(3, "a.bwz");
    here.run("BWZ_FAULT=corrupt bwz --convert -c a.bwz").says(3, "a.bwz");
    assert!(here.read("a.bwz") == file && here.names() == "a a.bwz");
    here.ok("bwz a -o b.bz2; echo rest >>b.bz2");
    here.run("bwz --convert -f --format bz2 b.bz2").says(1, "left as it is");
    here.run("bwz --convert --rm b.bz2 && test -f b.bz2").says(0, "bytes after");
}

#[test]
fn other_formats_are_converted_and_serve_as_bases() {
    for (program, short) in [("gzip", "tgz"), ("xz", "txz"), ("zstd", "tzst")] {
        if has(program) {
            let here = with_versions();
            here.ok(&format!("mkdir d; {program} <old >d/a.{short}; cp d/a.{short} bad"));
            here.ok(&format!("bwz new --base d/a.{short} -o d/z; bwz -dc d/z | cmp - new"));
            assert!(here.read("d/z").len() < 8000);
            here.ok("bwz --convert -r --rm d; bwz --convert -r d; bwz -dc d/z | cmp - new");
            assert_eq!(here.says("ls d"), "a.tar.bwz\nz\n");
            flip(&here, "bad", 500_000);
            here.run("bwz new --base bad").says(2, "bad");
            here.run("bwz --convert --rm bad").says(2, "bad");
            assert_eq!(here.names(), "bad d new old");
        }
    }
    let here = Scratch::new();
    here.run("printf 'PK\\3\\4 and so on' >a.zip; bwz --convert a.zip").says(2, "zip format");
}

#[test]
fn a_derived_name_takes_the_place_of_no_other_contents() {
    let here = with_versions();
    here.ok("mkdir d; bwz old -o d/a.tar.bz2; bwz new -o d/a.tbz2; bwz old -o d/b.tar.bwz; cp new d/b.tar");
    here.run("bwz --convert -rf --rm d").says(1, "a.tar.bwz exists").says(1, "b.tar.bwz exists");
    assert_eq!(here.says("ls d"), "a.tar.bwz\na.tbz2\nb.tar\nb.tar.bwz\n");
    here.run("cp new a.tar; bwz --convert -f a.tar -C d").says(1, "same contents");
    here.ok("bwz -dc d/a.tar.bwz | cmp - old; bwz -dc d/b.tar.bwz | cmp - old");
    here.ok("cp old d/b.tar; bwz --convert -f --rm d/b.tar; test ! -e d/b.tar");
    here.ok("bwz --convert -f a.tar -o d/a.tar.bwz; bwz -dc d/a.tar.bwz | cmp - new");
}

#[test]
fn a_sweep_takes_neither_parity_nor_a_base_from_a_file() {
    let here = with_versions();
    here.ok(
        "mkdir d; bwz old -o d/1.bwz --parity 5; bwz new -o d/2.bwz --base d/1.bwz; cp -r d was",
    );
    here.run("bwz --convert -rf -1 d")
        .says(0, "1.bwz: warning: it has parity")
        .says(0, "2.bwz: warning: it has a base");
    here.ok("diff -r d was; bwz --convert -f d/2.bwz; rm d/1.bwz; bwz -dc d/2.bwz | cmp - new");
}

#[test]
fn inner_layers_come_off_whole_and_with_their_extensions() {
    let here = with_versions();
    let bz2 = here.ok("bwz -c --format bz2 old");
    here.write("v.bz2.gz", samples::deflated::gzip(&[&bz2[..], b"precious"].concat(), 1));
    here.run("bwz --convert --rm v.bz2.gz").says(2, "followed by other bytes");
    assert_eq!(here.names(), "new old v.bz2.gz");
    here.write("v.bz2.gz", samples::deflated::gzip(&bz2, 1));
    here.ok("bwz new --base v.bz2.gz; bwz --convert --rm v.bz2.gz; bwz -dc v.bwz | cmp - old");
    here.ok("bwz -dc new.bwz | cmp - new");
}

#[test]
fn a_file_whose_start_is_lost_is_not_taken_for_a_plain_one() {
    let here = Scratch::with_text();
    let (mut gzip, mut bz2) =
        (samples::deflated::gzip(&here.read("a"), 1), here.ok("bwz -c --format bz2 a"));
    (gzip[0], bz2[0]) = (0, 0);
    for (name, bytes) in [
        ("m.tgz", &gzip[..]),
        ("e.tar.xz", &[]),
        ("z.ZST", b"lost"),
        ("b.tbz2", &bz2),
        ("c.bz", &bz2),
    ] {
        here.write(name, bytes);
        here.ok(&format!("ln -sf {name} link"));
        for name in [name, "link"] {
            here.run(&format!("bwz -c a --base {name}")).says(2, name);
            here.run(&format!("bwz --convert --rm {name}")).says(2, name);
        }
    }
    assert_eq!(here.names(), "a b.tbz2 c.bz e.tar.xz link m.tgz z.ZST");
    here.ok("bwz -ac a | bwz -d >bare.tgz; bwz -c a --base bare.tgz; bwz --convert bare.tgz");
}
