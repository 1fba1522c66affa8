//! The real binary's peak memory beside its limits.
//!
//! Usually that is the bytes that it allocates. Resident memory depends on how the program was
//! compiled, so it is checked only with `BWZ_TEST_RESIDENT`, which is for a release binary.
#![cfg(target_os = "linux")]

use bwz_samples as samples;

use crate::scratch::*;

/// The least that a limit must leave for the program's own pages.
const PROGRAM_KIB: u64 = 5 << 10;

fn checks_resident() -> bool {
    std::env::var_os("BWZ_TEST_RESIDENT").is_some()
}

fn can_measure() -> bool {
    if checks_resident() {
        has("/usr/bin/time")
    } else {
        cfg!(all(target_env = "gnu", target_pointer_width = "64")) && has("cc")
    }
}

#[track_caller]
fn assert_within(here: &Scratch, mib: u64, line: &str) {
    let peak = |meter: &str, line: &str| -> u64 {
        here.ok(&line.replacen("bwz -", &format!("{meter} bwz --memory {mib}M -"), 1));
        here.says("cat peak && rm peak").trim().parse().unwrap()
    };
    let kib = if checks_resident() {
        // A child's peak is never reported below its parent's, so a small program must be the parent.
        peak("/usr/bin/time -f %M -o peak", line)
    } else {
        here.write("count.c", include_str!("allocations.c"));
        here.ok("test -f count.so || cc -O1 -shared -fPIC count.c -o count.so");
        let meter = "BWZ_TEST_PEAK=peak LD_PRELOAD=./count.so";
        // What is there before any work, such as the Python of the wheel's command, is the program's.
        let allocated = peak(meter, line).saturating_sub(peak(meter, "bwz --version"));
        assert!(allocated > 512, "{line}: the buffers were not counted");
        allocated + PROGRAM_KIB
    };
    assert!(kib <= mib << 10, "{line}: {kib} KiB, over {mib} MiB");
}

#[test]
fn the_limit_holds_for_hard_data_both_ways() {
    if can_measure() {
        let here = Scratch::new();
        let block = 3 << 20;
        let hard = [
            samples::zigzag(block, 1),
            samples::random(block, 1),
            samples::runs(block, 1),
            samples::mixed(block, 1),
        ];
        here.write("a", hard.concat().repeat(2));
        for (mib, flags) in [
            (27, "-T1"),
            (60, "-T4"),
            (97, "-T8 --block-size 1536K"),
            (14, "-T8 -1"),
            (48, "-7"),
            (40, "-T8 --format bz2"),
        ] {
            assert_within(&here, mib, &format!("bwz {flags} <a >z"));
            assert_within(&here, mib, "bwz -T8 -d <z >b");
            here.ok("cmp a b");
        }
    }
}

#[test]
fn the_limit_holds_with_a_larger_base_whose_parts_have_moved() {
    if can_measure() {
        let here = Scratch::new();
        let old = samples::random(80 << 20, 1);
        let mut parts: Vec<&[u8]> = old.chunks(100_000).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut parts);
        here.write("new", parts.concat());
        here.write("old", old);
        assert_within(&here, 40, "bwz -T4 -1 new --base old -o plain");
        here.ok("bwz -1 --rm --no-sync old");
        for mib in [40, 100] {
            assert_within(&here, mib, "bwz -T4 -1f new --base old.bwz");
            assert!(here.read("new.bwz").len() < 1 << 20);
            assert_within(&here, mib, "bwz -T4 -dc new.bwz | cmp - new");
        }
        let ran = here.run("bwz --memory 20M -c new --base old.bwz");
        let advice = ran.says(1, "allows it").stderr.split("--memory").last().unwrap();
        here.ok(&format!(
            "bwz --memory {} -c new --base old.bwz",
            advice.replace("allows it\n", "")
        ));
    }
}

#[test]
fn a_file_with_a_wide_window_opens_in_the_least_memory() {
    if can_measure() {
        let here = Scratch::new();
        here.write(
            "a",
            [samples::random(20 << 20, 2), samples::text(4 << 20, 2)].concat().repeat(2),
        );
        here.ok("bwz a");
        assert!(here.read("a.bwz").len() < 23 << 20);
        for line in ["TMPDIR=/nowhere bwz -dc a.bwz >b", "cat a.bwz | bwz -d >b"] {
            assert_within(&here, 27, line);
            here.ok("cmp a b");
        }
        here.run("cat a.bwz | TMPDIR=/nowhere bwz -t --memory 27M")
            .says(1, "a temporary file in /nowhere failed");
    }
}

#[test]
fn other_bytes_after_a_bz2_are_not_held() {
    if can_measure() {
        let here = Scratch::with_text();
        here.write("more", samples::random(9 << 20, 3));
        here.ok("bwz -1 --format bz2 -c a | cat - more >z");
        assert_within(&here, 8, "bwz -q -d <z >b");
    }
}

#[test]
fn a_limit_on_data_means_fewer_threads() {
    let here = Scratch::new();
    let data: Vec<u8> =
        samples::few_symbols(20 << 20, 64, 4).iter().map(|byte| byte + 48).collect();
    here.write("a", &data);
    for kib in [40_960, 81_920, 200_000] {
        assert!(here.ok(&format!("ulimit -d {kib}; bwz -f -T64 a && bwz -T64 -dc a.bwz")) == data);
    }
}

/// With room for 128 MiB, the C library's heap for a thread always fits, not only now and then.
#[test]
fn the_thread_for_signals_takes_no_heap_under_a_tight_limit_on_address_space() {
    let here = Scratch::new();
    let mut child = here.spawn_writer("ulimit -v 200000; exec bwz -T1 -o x");
    let status = here.says(&format!("cat /proc/{}/status", child.id()));
    assert!(child.wait().unwrap().success());
    let number = |label| -> u64 {
        let rest = status.lines().find_map(|line| line.strip_prefix(label)).unwrap();
        rest.split_whitespace().next().unwrap().parse().unwrap()
    };
    assert_eq!(number("Threads:"), 2);
    assert!(number("VmSize:") < 64 << 10, "{status}");
}
