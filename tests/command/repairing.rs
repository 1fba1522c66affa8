//! `--parity` and `--repair`.

use crate::scratch::*;

/// `x.bwz` is `whole.bwz`, a tar of `a`, with some bytes zeroed.
fn with_damage(span: impl Fn(usize) -> std::ops::Range<usize>) -> Scratch {
    let here = Scratch::with_text();
    here.ok("bwz -a a --parity 10 --block-size 64k -o whole.bwz");
    let mut file = here.read("whole.bwz");
    let span = span(file.len());
    file[span].fill(0);
    here.write("x.bwz", file);
    here
}

#[test]
fn reading_repairs_on_the_way_and_keeps_the_input() {
    for here in [with_damage(|_| 0..1000), with_damage(|len| len / 2..len / 2 + 100)] {
        let warning = "x.bwz: warning: the file is damaged, and its parity has repaired";
        here.run("bwz -d --rm x.bwz").says(0, warning);
        assert!(here.read("x") == here.ok("bwz -dc whole.bwz"));
        assert!(here.run("bwz -d --range 512:190000 x.bwz").says(0, warning).stdout == text());
        assert!(here.run("bwz -xc x.bwz a").says(0, warning).stdout == text());
        assert!(here.run("bwz -x x.bwz -C out; cat out/a").says(0, warning).stdout == text());
        here.run("bwz -t x.bwz").says(2, "it can be repaired");
        here.run("cat x.bwz | bwz -t").says(2, "as a file, not a pipe, it could be repaired");
        assert_eq!(here.json("bwz -l --json x.bwz")[0]["parity_percent"], 10);
    }
}

#[test]
fn repair_gives_the_file_back_and_leaves_an_intact_one_alone() {
    let here = with_damage(|len| len - 300..len - 200);
    here.run("bwz -t x.bwz").says(2, "it can be repaired");
    here.run("bwz --repair x.bwz -o y.bwz; cmp y.bwz whole.bwz").says(0, "repaired");
    here.run("chmod 604 x.bwz; bwz --repair x.bwz; cmp x.bwz whole.bwz").says(0, "x.bwz: repaired");
    let before = here.says("ls -il x.bwz");
    here.run("bwz --repair x.bwz").says(0, "intact");
    assert!(before.contains("-rw----r--") && before == here.says("ls -il x.bwz"));
    here.run("cat x.bwz | bwz --repair").says(1, "not a pipe");
}

#[test]
fn past_repairing_the_file_is_untouched_and_recovery_names_the_member() {
    let here = with_damage(|len| len / 3..len / 2);
    let damaged = here.read("x.bwz");
    for flag in ["--repair", "-t", "-d"] {
        here.run(&format!("bwz {flag} x.bwz")).says(2, "can repair");
        assert!(here.read("x.bwz") == damaged && here.names() == "a whole.bwz x.bwz");
    }
    here.run("bwz -d --recover x.bwz").says(2, "damaged member: a\n");
    here.run("bwz --parity 101 a").says(1, "101");
    here.run("bwz --parity 5 --format bz2 a").says(1, "a .bz2 has no parity");
}

#[test]
fn a_seek_finds_parity_whose_announcement_is_damaged() {
    let here = Scratch::with_text();
    let intact = here.ok("bwz -1 --block-size 64K --parity 20 -c a");
    for at in [5, 20, 38] {
        let mut file = intact.clone();
        (file[at], file[1000]) = (!file[at], !file[1000]);
        here.write("a.bwz", file);
        let ran = here.run("bwz -d --range 600:10 a.bwz");
        assert_eq!(ran.says(0, "its parity has repaired").stdout, text()[600..610]);
    }
}
