//! `-a`, `--members` and `-x`, beside other programs' tars.
#![cfg(target_os = "linux")]

use std::io::Read;

use crate::scratch::*;

/// All that is kept of a tree, one line for each thing in it.
const DESCRIBE: &str =
    "find d -printf '%y %m %U:%G %Ts %n %p %l\\n' | sort; find d -type f -exec cksum {} + | sort";

fn with_tree() -> Scratch {
    let here = Scratch::with_text();
    let long = "long".repeat(40);
    here.ok(&format!(
        "mkdir -p d/empty d/{long}/{long} d/locked; mv a d; cd d; echo 1 >{long}/{long}/x; ln a hard; ln -s ../{long}//x soft
         mkfifo fifo; echo 2 >\"$(printf 'caf\\351\\nb')\"; : >locked/none; chmod 555 locked; chmod 604 a
         truncate -s 3M sparse; echo end >>sparse; truncate -s 5M sparse; touch -d 1960-01-01 a; touch -h -d 2001-01-01 soft empty
         chown 4321:8765 sparse 2>/dev/null; true"
    ));
    here
}

#[track_caller]
fn assert_unpacks(here: &Scratch, line: &str) {
    let described = here
        .ok(&format!("mkdir out; cd out; {line}; {DESCRIBE}; cd ..; chmod -R u+w out; rm -r out"));
    assert_eq!(
        String::from_utf8_lossy(&described),
        String::from_utf8_lossy(&here.ok(DESCRIBE)),
        "{line}"
    );
}

#[test]
fn a_tree_comes_back_through_bwz_and_through_other_tars() {
    let here = with_tree();
    here.ok("bwz -a d/ && bwz -a d --format bz2 && bwz -ac -T1 d | cmp - d.tar.bwz");
    for line in [
        "bwz -x ../d.tar.bwz",
        "cat ../d.tar.bwz | bwz -x",
        "bwz -x ../d.tar.bz2",
        "bwz -x ../d.tar.bwz; bwz -xf ../d.tar.bwz",
    ] {
        assert_unpacks(&here, line);
    }
    for tar in ["tar", "bsdtar"].into_iter().filter(|tar| has(tar)) {
        assert_unpacks(&here, &format!("bwz -dc ../d.tar.bwz | {tar} -xpf - 2>/dev/null"));
    }
    if has("python3") {
        assert_eq!(
            here.says(
                "python3 -c 'import tarfile; print(len(tarfile.open(\"d.tar.bz2\").getmembers()))'"
            ),
            "13\n"
        );
    }
}

#[test]
fn other_programs_tars_are_listed_from_the_list_and_unpacked() {
    let here = with_tree();
    let makers = [
        "tar -S --format gnu",
        "tar -S --format pax",
        "tar --sparse-version 0.0 -S -H pax",
        "tar --sparse-version 0.1 -S -H pax",
        "bsdtar --format pax",
    ];
    for maker in makers.into_iter().filter(|maker| has(maker.split(' ').next().unwrap())) {
        here.ok(&format!(
            "{maker} -cf t.tar d 2>/dev/null; bwz -f t.tar; bwz -dc t.tar.bwz | cmp - t.tar"
        ));
        assert_unpacks(&here, "bwz -x ../t.tar.bwz");
        assert!(here.ok("bwz -xc t.tar.bwz d/sparse") == here.read("d/sparse"));
        let listed = here.ok("cat t.tar.bwz | bwz --members --json");
        let mut hollow = here.read("t.tar.bwz");
        let block = if hollow[9] == 0x90 { 54 } else { 5 };
        hollow[block + 60] ^= 1;
        here.write("hollow.bwz", hollow);
        assert!(here.ok("bwz --members --json hollow.bwz") == listed, "{maker}");
    }
}

#[test]
fn a_long_listing_reads_as_that_of_tar_and_names_stay_text() {
    let here = with_tree();
    here.ok("bwz -a d");
    assert!(here.says("bwz --members d.tar.bwz").contains("d/caf\\xe9\\nb\n"));
    let json = here.json("bwz --members --json d.tar.bwz d/hard");
    assert_eq!(
        (&json[0]["kind"], &json[0]["link_target"], &json[0]["mode"]),
        (&"hard link".into(), &"d/a".into(), &0o604.into())
    );
    if has("tar") {
        let zone = "export TZ=XYZ-5:30";
        assert_eq!(
            here.says(&format!("{zone}; bwz --members -v d.tar.bwz | grep -v caf")),
            here.says(&format!("{zone}; tar -I bwz -tvf d.tar.bwz | grep -v caf"))
        );
    }
}

#[test]
fn some_members_are_taken_and_the_last_of_a_name_wins() {
    if has("tar") {
        let here = Scratch::new();
        here.ok("mkdir -p d/e; echo old >d/x; echo y >d/e/y; ln d/e/y d/z; tar --sort name -cf t.tar d; echo new >d/x; tar -rf t.tar d/x; bwz t.tar; bwz --format bz2 t.tar");
        for input in ["bwz -xc t.tar.bwz", "bwz -xc t.tar.bz2", "cat t.tar.bwz | bwz -xc -"] {
            assert_eq!(here.says(&format!("{input} ./d/x d/e/ d/z")), "y\ny\nnew\n", "{input}");
        }
        assert_eq!(here.says("bwz -x t.tar.bwz -C o d/x d/z; find o -type f | sort | xargs cat; bwz -xc t.tar.bwz d/z"), "new\ny\ny\n");
        assert_eq!(
            here.says("bwz -x t.tar.bwz -C p --exclude x --exclude e; find p -type f"),
            "p/d/z\n"
        );
        assert_eq!(
            here.run("bwz -xc t.tar.bwz d/e d/none").says(1, "d/none: not in the archive").text(),
            "y\n"
        );
        here.run("bwz -c d/x | bwz --members").says(2, "the data is not a tar");
    }
}

#[test]
fn paths_are_packed_once_in_order_and_the_archive_is_not_among_them() {
    let here = Scratch::new();
    here.ok("mkdir -p d/e; touch d/x d/x.o d/e/y b");
    let members = here.says("find d b | bwz -a --files-from - --exclude '*.o' -o d/t.bwz && bwz -af b d --exclude x.o -o d/t.bwz && bwz --members d/t.bwz");
    assert_eq!(members, "b\nd/\nd/e/\nd/e/y\nd/x\n");
    assert_eq!(
        here.says("cd d/e; bwz -a .; bwz --members e.tar.bwz; bwz -ac ../x | bwz --members"),
        "./\n./y\nx\n"
    );
    here.run("bwz -a b d").says(1, "needs a name");
    here.run("bwz -a --rm d").says(1, "--rm goes with");
}

#[test]
fn a_file_that_cannot_be_read_or_that_changes_is_named_and_the_rest_is_kept() {
    let here = Scratch::new();
    let bwz = here.unprivileged();
    here.run(&format!("mkdir d; echo 1 >d/a; echo 2 >d/b; chmod 0 d/a; {bwz} -a d"))
        .says(1, "d/a: Permission denied");
    assert_eq!(here.says("bwz --members d.tar.bwz; rm -f d/a"), "d/\nd/b\n");
    for (change, words) in [("echo more >>d/a", "d/a: it changed"), (": >d/a", "d/a: it shrank")] {
        here.write("d/a", bwz_samples::random(5 << 20, 1));
        let (mut child, mut start) = (here.spawn("exec bwz -1 -T1 -ac d"), [0]);
        child.stdout.as_mut().unwrap().read_exact(&mut start).unwrap();
        here.ok(change);
        here.write(
            "t.bwz",
            [&start[..], &Ran::from(child.wait_with_output().unwrap()).says(1, words).stdout]
                .concat(),
        );
        assert_eq!(here.says("cat t.bwz | bwz -xc - d/b"), "2\n");
    }
}

#[test]
fn a_size_beyond_8_gib_is_stated_in_the_header() {
    let here = Scratch::new();
    let ran = here.run(
        "truncate -s 9G big; bwz -1 -ac --no-sparse big | head -c 2000 | bwz --members --json",
    );
    assert_eq!(
        serde_json::from_slice::<serde_json::Value>(&ran.stdout).unwrap()[0]["size"],
        9u64 << 30
    );
}
