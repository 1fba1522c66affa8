//! No wrong byte, and no lost chain.

use super::*;

#[test]
fn a_missing_wrong_or_changed_base_is_named() {
    let here = with_versions();
    here.ok("bwz new --base old -o z.bwz; tr a b <old >other; bwz other; head -c 999 old >short");
    for wrong in ["other", "other.bwz", "short", "new"] {
        here.run(&format!("bwz -d z.bwz --base {wrong}")).says(2, wrong).says(2, "--base");
    }
    here.run("bwz -d z.bwz --base absent").says(1, "absent");
    flip(&here, "old", 600_000);
    here.run("bwz -d z.bwz").says(2, "old").says(2, "--base");
    here.run("rm old; bwz -d z.bwz").says(1, "old").says(1, "--base");
    here.run("mkfifo old; bwz -d z.bwz").says(1, "old");
    here.run("bwz new --base .").says(1, "regular file");
    assert!(!here.path("z").exists() && !here.path("new.bwz").exists());
}

#[test]
fn a_change_in_a_plain_base_costs_one_span() {
    let here = with_versions();
    here.ok("bwz new --base old");
    flip(&here, "old", 450_000);
    here.ok("bwz -t new.bwz");
    flip(&here, "old", 700_000);
    let (new, ran) = (here.read("new"), here.run("bwz -dc new.bwz"));
    assert!(ran.status == 2 && new.starts_with(&ran.stdout) && ran.stdout.len() < 200_000);
    // The first byte differs, so the patch and its spans start after it.
    let mut saved = new.clone();
    saved[1..][3 << 16..4 << 16].fill(0);
    assert!(here.run("bwz -dc --recover new.bwz").says(2, "lost 65536 bytes").stdout == saved);
    assert!(here.ok("bwz --range 300000:5000 new.bwz") == new[300_000..305_000]);
    here.run("bwz --range 200100:5 new.bwz").says(2, "old");
}

#[test]
fn damage_in_a_base_costs_only_what_was_copied_from_there() {
    let here = with_chain();
    let whole = here.ok("bwz -dc 3.bwz");
    flip(&here, "1.bwz", 200_000);
    let zeros = |line| {
        let ran = here.run(line);
        ran.says(2, "1.bwz");
        ran.stdout.iter().filter(|&&byte| byte == 0).count()
    };
    let saved = here.run("bwz -dc --recover 3.bwz").stdout;
    assert_eq!(saved.len(), whole.len());
    assert!(saved.iter().zip(&whole).all(|(saved, whole)| saved == whole || *saved == 0));
    let lost = zeros("bwz -dc --recover 3.bwz") - whole.iter().filter(|&&byte| byte == 0).count();
    assert!((60_000..70_000).contains(&lost), "{lost}");
    here.ok("bwz -xc 3.bwz ./7 | cmp - 3/7");
    for base in ["1.bwz", "3.bwz"] {
        here.run(&format!("bwz -a 3 --base {base}")).says(2, "1.bwz").says(2, "damaged");
    }
    here.run("bwz --convert -f 3.bwz").says(2, "1.bwz");
    assert!(!here.path("3.tar.bwz").exists());
}

#[test]
fn unpacking_goes_on_past_damage_in_a_base() {
    let here = with_chain();
    flip(&here, "1.bwz", 200_000);
    here.run("bwz -x 1.bwz -C first").says(2, "1.bwz");
    here.run("bwz -x 3.bwz -C third").says(2, "1.bwz");
    let lost = here.run("diff -r 1 first").text();
    assert!(lost.starts_with("Only in 1: "), "{lost}");
    assert_eq!(here.run("diff -r 3 third").text(), lost.replace("in 1", "in 3"));
}

#[test]
fn a_base_that_has_lost_its_start_or_its_end_is_not_built_on() {
    let here = with_chain();
    here.ok("head -c 400000 1.bwz >cut.bwz");
    here.run("bwz -ac 3 --base cut.bwz").says(2, "cut.bwz");
    here.ok("mv 1.bwz whole; bwz -xc 3.bwz ./1 --base cut.bwz | cmp - 3/1; mv whole 1.bwz");
    flip(&here, "1.bwz", 1);
    here.run("bwz -ac 3 --base 1.bwz").says(2, "1.bwz");
}

#[test]
fn parity_in_a_base_repairs_it_with_a_warning() {
    let here = with_chain();
    here.ok("bwz --convert -f --parity 10 1.bwz");
    flip(&here, "1.bwz", 200_000);
    here.run("bwz -x 3.bwz -C out && diff -r out 3").says(0, "1.bwz").says(0, "--repair");
    here.run("bwz -a 3 --base 2.bwz").says(0, "1.bwz").says(0, "--repair");
    here.ok("bwz -q --repair 1.bwz; bwz --diff 3.tar.bwz");
}

#[test]
fn the_memory_that_a_chain_does_not_use_goes_to_repairing() {
    let here = with_chain();
    here.ok("bwz --convert -f --parity 20 1.bwz; bwz --convert -f --parity 20 3.bwz --base 2.bwz");
    flip(&here, "1.bwz", 200_000);
    flip(&here, "3.bwz", 300);
    here.run("bwz --memory 350M -x 3.bwz -C out && diff -r out 3").says(0, "1.bwz");
}

#[test]
fn no_file_of_a_chain_is_written_over_or_removed() {
    let here = with_chain();
    here.ok("ln 1.bwz hard; ln -s 1.bwz soft; mkdir inner; cp 3/new inner/1.bwz");
    here.ok("bwz -a --root inner . -o holder.bwz --base 2.bwz");
    let chain = here.ok("cat 1.bwz 2.bwz 3.bwz");
    for line in [
        "bwz -af 3 --base 3.bwz -o 3.bwz",
        "bwz -af 3 --base 3.bwz -o 1.bwz",
        "bwz -af 3 --base 3.bwz -o soft",
        "bwz -ac 3 --base 3.bwz >>hard",
        "bwz -f 3/new --base 3.bwz -o ./2.bwz",
        "bwz --convert -f 1.bwz --base 3.bwz",
        "bwz --convert -f 2.bwz --base 2.bwz",
        "bwz --convert -f 3.bwz -o 1.bwz",
        "bwz --repair -f 3.bwz -o 2.bwz",
        "bwz -df 3.bwz -o 1.bwz",
        "bwz -df --recover 3.bwz -o 2.bwz",
        "bwz -df --base 2.bwz -o 1.bwz <3.bwz",
        "cat 3.bwz | bwz -df --base . -o 1.bwz",
        "bwz -xf 3.bwz ./new -o 2.bwz",
        "bwz -xf holder.bwz",
    ] {
        here.run(line).says(1, "needed as a base");
    }
    here.run("bwz -f --rm 1.bwz --base 3.bwz").says(0, "so it is kept");
    here.run("bwz --convert -f --rm 2.bwz --base 3.bwz -o 4.bwz").says(0, "so it is kept");
    assert!(here.ok("cat 1.bwz 2.bwz 3.bwz") == chain);
    here.run("rm 1.bwz; bwz --repair -f 3.bwz -o 2.bwz").says(1, "needed as a base");
}

#[test]
fn a_whole_chain_can_be_decompressed_and_removed_at_once() {
    let here = with_chain();
    let tar = here.ok("bwz -dc 3.bwz");
    here.ok("rm -r 1 2 3; bwz -T4 -d --rm 1.bwz 2.bwz 3.bwz");
    assert!(here.names() == "1 2 3" && here.read("3") == tar);
}

/// `file` with its base's name replaced with another of that length.
fn renamed(file: &[u8], from: &str, to: &str) -> Vec<u8> {
    let mut file = file.to_vec();
    while let Some(at) = file.windows(from.len()).position(|bytes| bytes == from.as_bytes()) {
        file[at..][..from.len()].copy_from_slice(to.as_bytes());
    }
    samples::reseal(&mut file);
    samples::reseal_index(&mut file);
    file
}

#[test]
fn a_recorded_name_leads_to_no_other_directory_and_stays_text() {
    let here = with_versions();
    let file = here.ok("cp old oldest; mkdir -p in/ab; cp old in/ab/old; bwz -c new --base oldest");
    here.write("in/z.bwz", renamed(&file, "oldest", "abcdef"));
    here.ok("cp old in/abcdef; bwz -t in/z.bwz");
    for name in ["../old", "ab/old", "\x1b[2Jab"] {
        here.write("in/z.bwz", renamed(&file, "oldest", name));
        let ran = here.run("bwz -l in/z.bwz >&2; bwz -t in/z.bwz");
        assert!(!ran.says(1, "--base").stderr.contains('\x1b'));
        here.ok("bwz -t in/z.bwz --base old");
    }
}

#[test]
fn a_circle_is_an_error() {
    let here = with_versions();
    here.ok("bwz new --base old; bwz old --base new; bwz old --base old -o same; mkdir a b");
    here.ok("mv new kept; bwz -dc new.bwz | cmp - kept; mv kept new");
    here.ok("mv new.bwz old.bwz a; mv same b/old");
    for line in [
        "bwz -t a/new.bwz",
        "bwz -t --base a <a/new.bwz",
        "bwz -t b/old",
        "bwz -c new --base b/old",
    ] {
        here.run(line).says(2, "circle");
    }
}

#[test]
fn a_file_with_a_base_is_never_joined_in_silence() {
    let here = with_versions();
    here.run("bwz -c new old --base old").says(1, "joined");
    here.run("bwz --format bz2 new --base old").says(1, "no base");
    here.ok("bwz new --base old; bwz old; cat old.bwz new.bwz >a; cat new.bwz old.bwz >b; cat new.bwz new.bwz >c");
    let both = [here.ok("cat old new"), here.ok("cat new old"), here.ok("cat new new")];
    for (name, both) in ["a", "b", "c"].into_iter().zip(both) {
        for line in [format!("bwz -dc {name}"), format!("cat {name} | bwz -d --base old")] {
            assert!(both.starts_with(&here.run(&line).says(2, "joined").stdout));
        }
    }
}

#[test]
fn a_change_that_no_crc_can_see_is_found_by_the_sum_or_the_hash() {
    let here = Scratch::new();
    here.write("a", samples::random(3 << 20, 1));
    here.ok("bwz -ac a | bwz -d >tar; rm a");
    // gzip's trailer has the record's CRC-32.
    let with_records = |records: [&[u8]; 2]| {
        let mut tar = here.read("tar");
        for (at, record) in [9000, 9400].into_iter().zip(records) {
            let gzip = samples::deflated::gzip(record, 1);
            tar[at..][..10].copy_from_slice(&[record, &gzip[gzip.len() - 8..][..4]].concat());
        }
        tar
    };
    here.write("old", with_records([b"pay 10", b"get 20"]));
    here.ok("bwz old --base old -o new.bwz; bwz -t new.bwz");
    here.write("old", with_records([b"pay 99", b"get 20"]));
    here.run("bwz -dc --range 9000:10 new.bwz").says(2, "has changed");
    // A swap changes neither a CRC nor a sum.
    here.write("old", with_records([b"get 20", b"pay 10"]));
    for line in [
        "bwz -t new.bwz",
        "bwz -d new.bwz",
        "bwz -x new.bwz -C out",
        "bwz -dc --recover new.bwz",
        "bwz --convert -f new.bwz",
        "cat new.bwz | bwz -d --base old",
    ] {
        here.run(line).says(2, "old").says(2, "has changed");
    }
    assert!(!here.path("new").exists());
}

#[test]
fn a_link_to_the_latest_file_can_move_on() {
    let here = with_versions();
    here.ok("bwz old -o mon.bwz; ln -s mon.bwz latest; bwz new --base latest -o tue.bwz");
    here.ok("ln -sf tue.bwz latest; bwz old --base latest -o wed.bwz; ln -sf wed.bwz latest");
    here.ok("bwz -dc tue.bwz | cmp - new; bwz -dc latest | cmp - old");
    assert_eq!(here.json("bwz -l --json wed.bwz")[0]["base"], "tue.bwz");
}

#[test]
fn a_search_keeps_no_rejected_file_and_tells_of_its_own_trouble() {
    let (here, old) = (Scratch::new(), samples::text(5000, 1).repeat(250));
    here.write("old", &old);
    here.ok("bwz old --base old -o z.bwz; mv old kept; mkdir d");
    here.write("d/long.gz", samples::deflated::gzip(&old, 1).repeat(20));
    here.write("d/other.gz", samples::deflated::gzip(&old[1..], 1));
    here.ok("for n in $(seq 40); do ln d/other.gz d/$n.gz; done");
    here.write("d/right.gz", samples::deflated::gzip(&old, 1));
    here.ok("(ulimit -n 30; ulimit -f 8000; bwz -dc z.bwz --base d) | cmp - kept");
    here.run("TMPDIR=absent bwz -t z.bwz --base d").says(1, "TMPDIR");
    here.run("bwz -t z.bwz --base d/long.gz").says(2, "is not the file");
}
