//! Whatever stops a run, the input and any old target are intact and nothing partial is left.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::Child;
use std::time::{Duration, UNIX_EPOCH};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::scratch::*;

fn with_old_target() -> Scratch {
    let here = Scratch::with_text();
    here.write("a.bwz", "old");
    here
}

#[track_caller]
fn assert_untouched(here: &Scratch) {
    assert_eq!(here.names(), "a a.bwz");
    assert!(here.read("a") == text() && here.read("a.bwz") == b"old");
}

fn signal(child: &Child, signal: Signal) {
    kill(Pid::from_raw(child.id() as i32), signal).unwrap();
}

/// Compresses `a` with `--rm`, and does `meanwhile` while that is stopped halfway.
fn interrupted(here: &Scratch, meanwhile: impl FnOnce()) -> Ran {
    File::create(here.path("a")).unwrap().set_len(1 << 30).unwrap();
    let child = here.spawn_writer("chmod 640 a; exec bwz -T1 --rm a");
    signal(&child, Signal::SIGSTOP);
    meanwhile();
    signal(&child, Signal::SIGCONT);
    child.wait_with_output().unwrap().into()
}

#[test]
fn a_write_that_fails_even_at_the_very_end() {
    let here = with_old_target();
    let len = bwz::compress(&text()).unwrap().len();
    // The limit counts 512 or 1024 bytes, by shell.
    here.run("ulimit -f 4096; head -c 5000000 /dev/zero >unit");
    let unit = here.ok("cat unit && rm unit").len() / 4096;
    for limit in [0, 10, (len - 1) / unit] {
        here.run(&format!("ulimit -f {limit}; bwz -f --rm a"))
            .says(1, "a.bwz: cannot write: File too large");
        assert_untouched(&here);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk() {
    let here = with_old_target();
    for line in ["bwz --rm a -o /dev/full", "bwz -c a >/dev/full", "echo | bwz | bwz -d >/dev/full"]
    {
        here.run(line).says(1, "cannot write: No space left on device");
        assert_untouched(&here);
    }
}

#[test]
fn a_signal() {
    let here = with_old_target();
    // A test runner in the background ignores SIGINT, and so would its children.
    signal_hook::flag::register_conditional_default(
        Signal::SIGINT as i32,
        std::sync::Arc::new(true.into()),
    )
    .unwrap();
    for fatal in [Signal::SIGINT, Signal::SIGTERM] {
        let mut child = here.spawn_writer("exec bwz -f --block-size 64k -o a.bwz");
        let mut input = child.stdin.take().unwrap();
        input.write_all(&text().repeat(4)).unwrap();
        signal(&child, fatal);
        Ran::from(child.wait_with_output().unwrap()).says(128 + fatal as i32, "");
        assert_untouched(&here);
    }
}

#[test]
fn a_panic_in_a_worker_or_a_block_that_fails_verification() {
    let here = with_old_target();
    for flags in ["-T1", "-T3 --block-size 64k", "-T3 -1 --format bz2"] {
        let run =
            |fault| here.run(&format!("BWZ_FAULT={fault} bwz -f --rm --verify {flags} a -o a.bwz"));
        run("panic").says(3, "injected fault");
        run("corrupt").says(3, "a block does not decode to its input");
        assert_untouched(&here);
    }
}

#[test]
fn the_output_is_never_the_input() {
    let here = with_old_target();
    for line in [
        "bwz -f a -o a",
        "bwz -f a -o ./link",
        "bwz -f a -o hard",
        "bwz -c a >>a",
        "bwz -f -o a <a",
    ] {
        here.run(&format!("ln -s a link; ln a hard; {line}")).says(1, "the output is the input");
        here.ok("rm link hard");
        assert_untouched(&here);
    }
}

#[test]
fn an_input_that_changed_or_was_replaced_is_not_removed() {
    for change in ["echo more >>a", "rm a; echo new >a"] {
        let here = Scratch::new();
        interrupted(&here, || drop(here.ok(change)))
            .says(1, "a: it changed while it was read, so it is not removed");
        assert_eq!(here.names(), "a a.bwz");
    }
}

#[test]
fn the_output_is_private_until_whole_and_takes_no_name_that_appeared_meanwhile() {
    let here = Scratch::new();
    let ran = interrupted(&here, || {
        assert!(here.ok("echo mine >a.bwz; ls -l .bwz-*").starts_with(b"-rw-------"))
    });
    ran.says(1, "a.bwz: already exists");
    assert_eq!((here.names(), here.read("a.bwz")), ("a a.bwz".into(), b"mine\n".to_vec()));
}

#[test]
fn mode_and_times_are_copied() {
    let here = Scratch::with_text();
    let time = UNIX_EPOCH + Duration::new(1_000_000_000, 123_456_000);
    File::open(here.path("a")).unwrap().set_modified(time).unwrap();
    fs::set_permissions(here.path("a"), fs::Permissions::from_mode(0o440)).unwrap();
    let attributes = |name| {
        let metadata = here.path(name).metadata().unwrap();
        (metadata.mode(), metadata.modified().unwrap())
    };
    let original = attributes("a");
    here.ok("bwz --rm a && bwz -d a.bwz");
    assert_eq!([attributes("a.bwz"), attributes("a")], [original; 2]);
}

#[test]
fn the_owner_is_copied() {
    if root_can("touch f && chown 4321:4322 f") {
        let here = Scratch::with_text();
        here.ok("chown 4321:4322 a && bwz --rm a && bwz -d a.bwz");
        for name in ["a.bwz", "a"] {
            let metadata = here.path(name).metadata().unwrap();
            assert_eq!((metadata.uid(), metadata.gid()), (4321, 4322), "{name}");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_input_goes_only_after_the_output_and_its_directory_are_synced() {
    if has("strace") {
        let here = Scratch::with_text();
        let trace = "strace -qq -o trace -e trace=fsync,/^rename,/^unlink";
        for failing in [1, 2] {
            here.run(&format!("{trace} -e inject=fsync:error=EIO:when={failing} bwz --rm a"))
                .says(1, "a.bwz: cannot write: Input/output error");
            assert_eq!(here.names(), if failing == 1 { "a trace" } else { "a a.bwz trace" });
        }
        let calls = here.ok(&format!("{trace} bwz -f --rm a && cut -c 1-5 trace"));
        assert_eq!(String::from_utf8(calls).unwrap(), "fsync\nrenam\nfsync\nunlin\n");
    }
}

#[test]
fn long_runs_of_zeros_come_out_sparse() {
    let here = Scratch::new();
    let data = [&b"start"[..], &vec![0; 20 << 20], b"middle", &vec![0; 20 << 20]].concat();
    here.write("a", &data);
    here.ok("bwz --rm a && bwz -d a.bwz");
    assert!(here.read("a") == data);
    File::create(here.path("hole")).unwrap().set_len(data.len() as u64).unwrap();
    let on_disk = |name| here.path(name).metadata().unwrap().blocks() * 512;
    assert!(on_disk("a") < on_disk("hole") + (1 << 20));
}

#[test]
#[cfg(target_os = "linux")]
fn little_memory_means_fewer_threads() {
    let here = Scratch::new();
    let data = bwz_samples::text(1 << 20, 1).into_iter().cycle().take(60 << 20).collect::<Vec<_>>();
    here.write("a", &data);
    for kib in [100_000, 200_000, 400_000, 700_000] {
        assert!(here.ok(&format!("ulimit -v {kib}; bwz -f -T64 a && bwz -T64 -dc a.bwz")) == data);
    }
}
