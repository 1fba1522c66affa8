//! `--base` and `--convert`.

mod converting;
mod histories;
mod safety;

use bwz_samples as samples;

use crate::scratch::*;

/// `old`, and `new`, which has lost a part, gained one, and changed in scattered bytes.
fn with_versions() -> Scratch {
    let (here, old) = (Scratch::new(), samples::random(1 << 20, 1));
    let mut new = [&old[500_000..], &samples::random(5000, 2), &old[..400_000]].concat();
    new.iter_mut().step_by(9001).for_each(|byte| *byte ^= 1);
    here.write("old", old);
    here.write("new", new);
    here
}

/// `1.bwz`, `2.bwz` and `3.bwz`, each the base of the next; and the trees `1`, `2` and `3` that they hold.
fn with_chain() -> Scratch {
    let here = Scratch::new();
    here.ok("mkdir 1");
    (0..8).for_each(|n| here.write(format!("1/{n}"), samples::random(70_000, n)));
    here.ok("cp -a 1 2; echo more >>2/3; mv 2/5 2/moved; cp -a 2 3; rm 3/0; seq 999 >3/new
        bwz -a --root 1 . --block-size 64K -o 1.bwz
        bwz -a --root 2 . -o 2.bwz --base 1.bwz; bwz -a --root 3 . -o 3.bwz --base 2.bwz");
    here
}

fn flip(here: &Scratch, name: &str, at: usize) {
    let mut bytes = here.read(name);
    bytes[at] ^= 0x10;
    here.write(name, bytes);
}

#[test]
fn an_update_is_small_and_comes_back_under_any_flags_and_from_any_base() {
    let here = with_versions();
    here.ok("bwz old -o packed.bwz; bwz old -o packed.bz2; bwz --window 0 old -o first.bwz");
    for flags in
        ["-1", "-7", "-9", "--parity 5", "--recompress", "--verify", "--rsyncable", "--window 0"]
    {
        here.ok(&format!("bwz -f {flags} new --base old; bwz -dc new.bwz | cmp - new"));
        assert!(here.read("new.bwz").len() < 8000, "{flags}");
    }
    let bases = ["old", "packed.bwz", "packed.bz2", "first.bwz"];
    for base in bases {
        here.ok(&format!("cat new | bwz --base {base} >z; bwz -t z"));
        assert!(here.read("z").len() < 8000, "{base}");
        for other in bases {
            here.ok(&format!("cat z | bwz -d --base {other} | cmp - new"));
        }
    }
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_reads() {
    let here = with_versions();
    here.ok("cat new old new >long; bwz -T1 long --base old; bwz -T4 -c long --base old | cmp - long.bwz");
    here.ok("dd if=long bs=777 status=none | bwz --base old | cmp - long.bwz");
}

#[test]
fn the_result_is_a_whole_archive() {
    let here = with_chain();
    assert!(here.read("2.bwz").len() < 1000 && here.read("3.bwz").len() < 3000);
    here.ok("bwz -x 3.bwz -C out; diff -r out 3; bwz --diff 3.bwz --root 3; bwz -t 2.bwz 3.bwz");
    here.ok("bwz -xc 3.bwz ./moved | cmp - 1/5; cat 3.bwz | bwz -x - -C piped --base .; diff -r piped 3");
    let tar = here.ok("bwz -ac --root 3 . | bwz -d");
    assert!(here.ok("bwz -dc --recover 3.bwz") == tar);
    assert!(here.ok("bwz --range 100001:200000 3.bwz") == tar[100_001..300_001]);
}

#[test]
fn listing_and_repairing_need_no_base() {
    let here = with_chain();
    here.ok("bwz --convert -f --parity 20 3.bwz --base 2.bwz; mkdir far; cp 3.bwz far");
    assert_eq!(
        here.says("bwz --members far/3.bwz"),
        here.says("bwz -ac --root 3 . | bwz --members -")
    );
    assert!(here.says("bwz -l far/3.bwz").contains("2.bwz"));
    for line in ["bwz -l --json far/3.bwz", "cat far/3.bwz | bwz -l --json"] {
        let listed = &here.json(line)[0];
        assert_eq!(listed["base"], "2.bwz");
        assert_eq!(listed["original_bytes"], here.ok("bwz -dc 3.bwz").len());
    }
    assert!(here.json("bwz -l --json 1.bwz")[0]["base"].is_null());
    flip(&here, "far/3.bwz", 300);
    here.ok("bwz -q --repair far/3.bwz; cmp far/3.bwz 3.bwz");
}

#[test]
fn verbose_says_how_much_came_from_the_base() {
    let here = with_versions();
    here.run("bwz -v old -o same.bwz --base old").says(0, "1,048,576 from the base");
    here.run("bwz -av new --base old").says(0, " from the base");
}

#[test]
fn a_base_is_found_by_its_contents() {
    let here = with_chain();
    let opens = |flags: &str| here.ok(&format!("bwz --diff 3.bwz --root 3 {flags}"));
    for recoding in ["bwz -d --rm 1.bwz -o one; mv 1 tree; mv one 1", "bwz --rm --format bz2 1"] {
        here.ok(recoding);
        opens("");
    }
    here.ok("mkdir far; bwz -d --rm 1.bz2 -o far/x");
    here.run("bwz -t 3.bwz").says(1, "1.bwz").says(1, "--base");
    opens("--base far/x");
    // A decoy has the length of the first base, and its name.
    here.ok("mv 2.bwz far/y; tr a b <far/x >far/1.bwz; mkfifo far/fifo; mkdir far/directory");
    opens("--base far");
}

#[test]
fn nothing_changed_costs_under_a_kilobyte() {
    let here = Scratch::new();
    here.write("a", samples::random(1 << 20, 1).repeat(40));
    assert!(here.ok("bwz -c a --base a").len() < 1000);
}

#[test]
fn a_new_deflate_stream_is_recompressed_however_long() {
    if has("gzip") {
        let here = Scratch::new();
        here.write("a", samples::text(9 << 20, 1));
        here.write("b", samples::text(100_000, 2));
        here.ok("(echo plain; gzip <b) >old; gzip -1 <a | cat old - >new");
        let alone = here.ok("bwz -1 --recompress -c new").len();
        here.ok("bwz -1 --recompress new --base old; bwz -dc new.bwz | cmp - new");
        assert!(here.read("new.bwz").len() < alone && alone < here.read("new").len() * 9 / 10);
    }
}

#[test]
fn a_chain_opens_with_few_descriptors_and_has_a_limit() {
    let here = Scratch::new();
    // Each file is made on a plain base, which is then replaced with its coded form.
    let mut data = samples::random(3000, 1);
    here.write("0", &data);
    for number in 1..1024 {
        data[number] ^= 1;
        data.extend(number.to_le_bytes());
        let base = here.path((number - 1).to_string());
        let options = bwz::EncoderOptions::new().threads(1).base(&base);
        here.write(format!("{number}.bwz"), options.compress(&data).unwrap());
        here.write(number.to_string(), &data);
        if number > 1 {
            std::fs::remove_file(base).unwrap();
        }
    }
    here.ok("mv 1023 last; ulimit -n 64; bwz -dc --memory 64M 1023.bwz | cmp - last");
    here.ok("ulimit -n 64; bwz last -o again.bwz --base 1022.bwz; bwz -dc again.bwz | cmp - last");
    here.run("bwz last --base 1023.bwz").says(1, "1,024").says(1, "--convert");
    here.ok("bwz --convert -f 500.bwz; bwz last --base 1023.bwz; bwz -dc last.bwz | cmp - last");
}
