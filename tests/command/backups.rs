//! What a backup needs: modes, attributes, holes, and `--diff` to check them.
#![cfg(target_os = "linux")]

use std::os::unix::fs::MetadataExt;

use crate::scratch::*;

#[test]
fn the_umask_applies_unless_asked_and_inherited_bits_stay() {
    let here = Scratch::new();
    let bwz = here.unprivileged();
    here.ok("mkdir -m777 d; touch d/f; chmod 666 d/f; bwz -a d; chmod 644 d.tar.bwz");
    let modes = |flags: &str| {
        here.says(&format!("rm -rf o; mkdir -m2777 o; umask 077; {bwz} -x {flags} d.tar.bwz -C o; stat -c %a o/d/f; find o/d -prune -printf '%m\n'"))
    };
    assert!(["600\n2700\n", "600\n700\n"].contains(&&*modes("")));
    assert_eq!(modes("-p"), "666\n777\n");
    // Only a member of the group can keep a directory's set-group-id bit through a change of mode.
    if root_can("true") {
        let line = format!(
            "rm -rf o; mkdir o; chgrp 65534 o; chmod 2777 o; umask 027; {bwz} -x d.tar.bwz -C o; stat -c %a o/d"
        );
        assert_eq!(here.says(&line), "2750\n");
    }
}

#[test]
fn the_top_directory_gets_its_mode_if_it_is_new_or_by_force() {
    let here = Scratch::new();
    here.ok("mkdir -m700 d; mkdir -m755 old; (cd d; bwz -ac .) >t.bwz");
    assert_eq!(here.says("bwz -x - -C new <t.bwz; stat -c %a new"), "700\n");
    assert_eq!(
        here.run("bwz -x t.bwz -C old; stat -c %a old").says(0, "more open than 700; -f").text(),
        "755\n"
    );
    assert_eq!(here.says("bwz -xf t.bwz -C old; stat -c %a old"), "700\n");
}

#[test]
fn metadata_that_cannot_be_set_is_said() {
    if has("setpriv") && root_can("setpriv --bounding-set -fowner true") {
        let here = Scratch::new();
        here.ok("touch f g; chown 1234 f g; bwz -a f g -o t.bwz");
        here.run("setpriv --bounding-set -fowner bwz -x t.bwz -C o")
            .says(1, "f: cannot set its mode")
            .says(1, "g: cannot set its time");
        let ran = here.run("setpriv --bounding-set -chown bwz -x t.bwz -C p");
        assert_eq!(ran.says(0, "f: warning: owners are not restored").stderr.lines().count(), 1);
        assert_eq!(here.says("bwz -x t.bwz --no-same-owner -C q; stat -c %u q/f"), "0\n");
    }
}

#[test]
fn attributes_acls_and_capabilities_cross_to_both_tars_and_back() {
    if !(["tar", "bsdtar", "setfacl", "getfattr", "setcap"].into_iter().all(has)
        && root_can("touch p && setcap cap_net_raw+ep p"))
    {
        return;
    }
    let here = Scratch::new();
    here.ok("mkdir d; cd d; touch p f; ln -s f l; chown 12 p; setcap cap_net_raw+ep p; setfattr -n user.bytes -v 0x000aff f
        setfattr -n user.empty f; setfattr -h -n trusted.t -v 1 l; setfacl -m u:daemon:rw,g:4321:r,g::- f; setfacl -dm u:77:rx .");
    let dump = "find d | sort | xargs getfattr -h -d -m - -e hex; find d -printf '%p %m\n' | sort";
    let (gnu, expected) = ("tar --xattrs --xattrs-include='*' --acls", here.says(dump));
    for line in [
        "bwz -ac d | bwz -x - -C o".into(),
        format!("bwz -ac d | bwz -d | {gnu} -xf - -C o"),
        "bwz -ac d | bwz -d | bsdtar -xf - -C o".into(),
        format!("{gnu} -cf - d | bwz | bwz -x - -C o"),
        "bsdtar -cf - d | bwz | bwz -x - -C o".into(),
        "bwz -ac d >t.bwz; bwz -x t.bwz -C o; bwz -xf t.bwz -C o; bwz --diff t.bwz --root o".into(),
    ] {
        assert_eq!(
            here.says(&format!("rm -rf o; mkdir o; {line}; cd o; {dump}")),
            expected,
            "{line}"
        );
    }
    let ran =
        here.run(&format!("umask 077; {} -x t.bwz -C n; stat -c %a n/d/f", here.unprivileged()));
    assert_eq!(ran.text(), "600\n", "the umask limits the list too");
    assert_eq!(ran.says(0, "only root restores security.*").stderr.lines().count(), 1);
    assert_eq!(here.says("bwz -x t.bwz --no-xattrs -C a; bwz -ac --no-xattrs d | bwz -x -C b; getfattr -R -h -m - a b"), "");
    if root_can("unshare -m mount -t ramfs none .") {
        let ran = here.run("mkdir r; unshare -m sh -c 'mount -t ramfs none r; bwz -x t.bwz -C r; stat -c %a r/d/f'");
        assert_eq!(
            ran.says(0, "does not keep these extended attributes").stderr.lines().count(),
            1
        );
        assert_eq!(ran.text(), "604\n", "the group must not gain the mask's bits");
    }
}

#[test]
fn holes_are_not_read_and_come_back() {
    let here = Scratch::with_text();
    here.ok("mkdir d; truncate -s 100G d/f d/\u{e9}; dd if=a of=d/f bs=1M seek=50000 conv=notrunc status=none; echo end >>d/\u{e9}; bwz -a d");
    assert!(here.ok("bwz -dc d.tar.bwz").len() < 300_000);
    let python = "python3 -W ignore -c 'import sys, tarfile; tarfile.open(fileobj=sys.stdin.buffer, mode=\"r|\").extractall(\"o\")'";
    for line in ["bwz | bwz -x -C o", "tar -xf - -C o", "bsdtar -xf - -C o", python] {
        if has(line.split(' ').next().unwrap()) {
            here.ok(&format!(
                "rm -rf o; mkdir o; bwz -dc d.tar.bwz | {line}; bwz --diff d.tar.bwz --root o"
            ));
            let file = here.path("o/d/f").metadata().unwrap();
            assert!(file.len() == 100 << 30 && file.blocks() < 1000, "{line}");
        }
    }
    assert_eq!(here.run("printf x | dd of=o/d/f bs=1M seek=7 conv=notrunc status=none; touch -r d/f o/d/f; bwz --diff d.tar.bwz --root o").text(), "d/f: its contents differ\n");
}

#[test]
fn diff_names_each_difference_from_a_file_and_from_a_pipe() {
    let here = Scratch::new();
    here.ok("mkdir -p d/e; cd d; echo 1 >a; ln a h; ln -s a l; echo 2 >z; touch -h -d 2001-01-01 *; cd ..; bwz -a d");
    for (change, said) in [
        ("true", ""),
        ("echo 3 >z; touch -r a z", "d/z: its contents differ\n"),
        ("echo 33 >z", "d/z: its time differs\nd/z: its size differs\n"),
        ("rm z; mkdir z", "d/z: its kind differs\n"),
        ("rmdir e", "d/e/: it is missing\n"),
        ("chmod 701 e", "d/e/: its mode differs\n"),
        ("ln -sf z l; touch -h -r a l", "d/l: its target differs\n"),
        ("rm h; cp -p a h", "d/h: it is not linked as in the archive\n"),
    ] {
        here.ok(&format!("rm -rf o; bwz -xp d.tar.bwz -C o; cd o/d; {change}"));
        for line in ["bwz --diff d.tar.bwz --root o", "cat d.tar.bwz | (cd o; bwz --diff)"] {
            assert_eq!(here.run(line).says(i32::from(!said.is_empty()), "").text(), said, "{line}");
        }
    }
    here.ok("bwz --diff d.tar.bwz d/h d/l --root o");
    if has("tar") {
        here.ok("tar -cf t.tar d; rm d/a; echo newer >d/a; tar -rf t.tar d/a; bwz t.tar; bwz --diff t.tar.bwz");
    }
}

#[test]
fn times_are_precise_or_reproducible_when_asked() {
    let here = Scratch::new();
    here.ok("mkdir d; touch -d @5.25 d/f");
    let time = |flags: &str| here.says(&format!("{flags} -ac d | bwz -xf; date -r d/f +%s.%N"));
    assert_eq!(time("bwz --precise-times"), "5.250000000\n");
    assert_eq!(time("bwz"), "5.000000000\n");
    assert_eq!(time("SOURCE_DATE_EPOCH=77 bwz --reproducible"), "77.000000000\n");
    here.ok("truncate -s 1M d/f; bwz -a --reproducible d; head -c 1M /dev/zero >d/f; chown 5 d/f 2>/dev/null; bwz -ac --reproducible d | cmp - d.tar.bwz");
    let member = &here.json("bwz -ac --numeric-owner d | bwz --members --json")[0];
    assert_eq!((&member["user"], &member["group"]), (&"".into(), &"".into()));
    let summary =
        here.run("bwz -avf d").says(0, "d/f\nd.tar.bwz: 2 members, 1,054,720 -> ").stderr.clone();
    assert!(summary.ends_with(" s\n"), "{summary}");
}

#[test]
fn paths_deeper_than_the_system_allows_go_both_ways_with_few_descriptors() {
    let here = Scratch::new();
    here.ok("n=$(printf %0200d 1); mkdir d; cd d; for i in $(seq 40); do mkdir $n; echo $i >z; cd -P $n 2>/dev/null; done");
    let line = "ulimit -n 24; bwz -a d && bwz -x d.tar.bwz -C o && bwz --diff d.tar.bwz --root o && find o/d | wc -l";
    assert_eq!(here.says(line), "81\n");
    assert_eq!(
        here.says("find d | bwz -ac --no-recursion --files-from - | bwz --members | wc -l"),
        "81\n"
    );
}

#[test]
fn with_exact_modes_a_member_has_only_its_own_access_control_list() {
    if !["setfacl", "getfattr"].into_iter().all(has) {
        return;
    }
    let here = Scratch::new();
    here.ok("mkdir -p d/e d/own; cd d; touch f e/g own/h; mkfifo p; chmod 640 f; setfacl -m u:77:r own/h; setfacl -dm u:78:r own; cd ..; bwz -a d");
    let dump = "find d | sort | xargs getfattr -d -m - -e hex; find d -printf '%p %m\n' | sort";
    for (directory, flags) in [("o", "-T1"), ("o", "-T4"), ("o/d", "-f"), ("o/d/e", "-f")] {
        let line = format!(
            "rm -rf o; mkdir -p {directory}; setfacl -dm u:daemon:rwx {directory}; bwz -xp {flags} d.tar.bwz -C o; bwz --diff d.tar.bwz --root o; cd o; {dump}"
        );
        assert_eq!(here.says(&line), here.says(dump), "{line}");
    }
    // A directory that is no member passes its list on, but only without exact modes.
    let inherited = |flags: &str| {
        here.says(&format!("rm -rf o; mkdir -p o/d; setfacl -m u:65534:rwx o/d; setfacl -dm u:daemon:rwx o/d; {} -x {flags} d.tar.bwz d/f -C o; getfacl o/d/f | grep -c daemon; true", here.unprivileged()))
    };
    assert_eq!([inherited("-p"), inherited("")], ["0\n", "1\n"]);
}

#[test]
fn attributes_come_back_on_what_its_owner_may_not_write_to() {
    if ["setfacl", "getfattr"].into_iter().all(has) {
        let here = Scratch::new();
        here.ok("mkdir d; touch f; setfattr -n user.a -v b d f; setfacl -m u:1234:r d f; chmod a-w d f; bwz -a d f -o t.bwz; chmod 644 t.bwz");
        for umask in ["022", "222"] {
            let line = format!(
                "mkdir -m777 {umask}; umask {umask}; {} -x t.bwz -C {umask}; getfattr --only-values -n user.a {umask}/d {umask}/f",
                here.unprivileged()
            );
            assert_eq!(here.says(&line), "bb");
        }
    }
}

#[test]
fn odd_names_in_access_control_lists_are_read_as_both_tars_write_them() {
    if ["tar", "bsdtar", "setfacl"].into_iter().all(has)
        && root_can("unshare -m mount --bind /etc/group /etc/group")
    {
        let here = Scratch::new();
        here.ok("touch f; setfacl -m g:4001:r,g:4002:w,g:4003:x,g:4004:rw f");
        // GNU tar itself cuts a name at `#`.
        for (tar, name) in [("tar --acls", "a,b"), ("bsdtar", "c#")] {
            here.write("groups", format!("domain users:x:4001:\nCORP\\staff:x:4002:\n{name}:x:4003:\n\u{e9}quipe:x:4004:\n"));
            let line = format!(
                "rm -rf o; LC_ALL=C.UTF-8 unshare -m sh -c 'mount --bind groups /etc/group; {tar} -cf - f | bwz | bwz -x -C o'; cd o; getfacl -n f"
            );
            assert_eq!(here.says(&line), here.says("getfacl -n f"), "{tar}");
        }
    }
}

#[test]
fn a_file_that_is_rewritten_meanwhile_is_reported_even_with_its_time_put_back() {
    let here = Scratch::new();
    here.write("f", bwz_samples::random(8 << 20, 1));
    // The pipe holds bwz up within the file.
    let change = "head -c1 >/dev/null; printf x | dd of=f conv=notrunc status=none; touch -r old f; cat >/dev/null";
    for (flags, status) in [("-ac", "1\n"), ("-c", "0\n")] {
        let ran = here.run(&format!("touch -r f old; (bwz {flags} -T1 --block-size 64k --window 0 f; echo $? >status) | ({change}); cat status"));
        assert_eq!(ran.says(0, "it changed while it was read").text(), status);
    }
}

#[test]
fn inherited_descriptors_leave_fewer_threads() {
    if has("bash") {
        let here = Scratch::new();
        here.ok("mkdir d; cd d; mkdir $(seq 400); for n in *; do echo $n >$n/f; done");
        let line = "ulimit -n 256; for n in $(seq 20 235); do eval \"exec $n</dev/null\"; done; bwz -T4 -a d && bwz -T4 -x d.tar.bwz -C o && diff -r d o/d && bwz -T64 -r o";
        here.ok(&format!("bash -c '{line}'"));
    }
}

#[test]
fn an_incremental_dump_over_older_files_gets_one_warning() {
    if has("tar") {
        for (format, paths) in [("gnu", "d"), ("pax", "d"), ("gnu", "-C d .")] {
            let (here, tar) =
                (Scratch::new(), format!("tar -H {format} -g $PWD/state -c {paths} | bwz"));
            here.ok(&format!("mkdir -p d/e; touch d/a d/b d/e/c; {tar} >0.bwz; rm d/a; {tar} >1.bwz; bwz -xf 0.bwz -C o"));
            assert_eq!(here.run("bwz -xf 1.bwz -C o").says(0, "tar -g").stderr.lines().count(), 1);
        }
    }
}

#[test]
fn diff_follows_links_when_asked() {
    let here = Scratch::new();
    here.ok("mkdir d t; echo 1 >t/f; ln t/f t/g; ln -s ../t d/t; ln -s ../t/f d/z; bwz -ac d >links.bwz; bwz -a --dereference d");
    if has("setfattr") {
        here.ok("setfattr -n user.a -v b t t/f; bwz -af --dereference d");
    }
    here.ok("bwz --diff --dereference d.tar.bwz && bwz --diff --dereference links.bwz");
    assert_eq!(
        here.run("bwz --diff d.tar.bwz").text(),
        "d/t/: its kind differs\nd/z: it is not linked as in the archive\n"
    );
    let changed = here.run(
        "touch -r t/f old; echo 2 >t/f; touch -r old t/f; bwz --diff --dereference d.tar.bwz d/z",
    );
    assert_eq!(changed.says(1, "").text(), "d/z: its contents differ\n");
}

#[test]
fn diff_reports_new_files_when_asked() {
    let here = Scratch::new();
    here.ok("mkdir -p p/d/e p/d/x; touch beside p/d/a p/d/e/b; echo '*.o' >p/d/.gitignore; bwz -a p/d -o p/d/t.bwz; find p/d/e -type f | bwz -a --files-from - -o files.bwz");
    here.ok("bwz --diff --new-files p/d/t.bwz >p/d/out; rm p/d/out");
    here.ok("cd p; touch other d/c.o d/e/new; mkdir -p d/m/n; ln -s e d/z; bwz --diff --root .. d/t.bwz");
    for (arguments, new) in [
        ("p/d/t.bwz", "p/d/c.o p/d/e/new p/d/m/ p/d/z "),
        ("--gitignore --exclude m <p/d/t.bwz", "p/d/e/new p/d/z "),
        ("p/d/t.bwz p/d/e", "p/d/e/new "),
        ("p/d/t.bwz p/d/a p/d/x", ""),
        ("p/d/t.bwz --root p --strip-components 1", "d/c.o d/e/new d/m/ d/z "),
        ("files.bwz", "p/d/e/new "),
    ] {
        let ran = here.run(&format!("bwz --diff --new-files {arguments}"));
        assert_eq!((ran.status, &*ran.stderr), (i32::from(!new.is_empty()), ""), "{arguments}");
        assert_eq!(ran.text().replace(": it is not in the archive\n", " "), new, "{arguments}");
    }
}
