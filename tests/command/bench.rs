//! `--bench`. Nothing here depends on how fast anything is.

use std::process::Stdio;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::scratch::*;

fn column(results: &Value, field: &str) -> Value {
    results.as_array().unwrap().iter().map(|result| result[field].clone()).collect()
}

#[test]
fn by_default_bwz_races_gzip_and_bzip2() {
    if has("gzip") && has("bzip2") {
        let here = Scratch::with_text();
        let report = here.json("bwz --bench -T1 --runs 2 --json a");
        let results = &report["results"];
        let names = ["bwz -1", "bwz -4", "bwz -7", "bwz -9", "bwz .bz2 -9", "gzip -6", "bzip2 -9"];
        assert_eq!(column(results, "name"), json!(names));
        let sizes = ["bwz -1", "bwz", "bwz -7", "bwz -9", "bwz --format bz2", "gzip", "bzip2"]
            .map(|line| here.ok(&format!("{line} <a")).len());
        assert_eq!(column(results, "compressed_bytes"), json!(sizes));
        assert_eq!(
            results[5]["relative_to"]["gzip"],
            json!({ "size": 1.0, "compress_time": 1.0, "decompress_time": 1.0 })
        );
        assert!(
            results[3]["unbeaten"] == true
                && results[6]["version"].as_str().unwrap().starts_with("1.0")
        );
        let figure = |name: &str| results[0]["compress"][name].as_f64().unwrap();
        assert!(
            figure("slowest_mb_per_s") <= figure("mb_per_s")
                && figure("mb_per_s") <= figure("fastest_mb_per_s")
        );
        assert!(figure("peak_memory_bytes") > 190_000.0 && figure("seconds") > 0.0);
    }
}

#[test]
fn level_flags_choose_the_rows_and_each_runs_at_one_thread_and_all() {
    let here = Scratch::with_text();
    let report = here.json("bwz --bench -2 -8 --runs 1 --against copy=cat::cat --json a");
    let cores = &report["cores"];
    let threads = if cores == 1 { json!([1, 1, null]) } else { json!([1, cores, 1, cores, null]) };
    assert_eq!(column(&report["results"], "threads"), threads);
    assert_eq!(report["results"][0]["level"], 2);
}

#[test]
fn a_missing_or_failing_rival_is_named_and_the_rest_go_on() {
    let here = Scratch::with_text();
    // Only a shell and cat are on this path; bwz standing in for bzip2 is no rival.
    here.ok("mkdir tools; ln -s $(command -v sh) $(command -v cat) tools; ln -s $(command -v bwz) tools/bzip2");
    let rivals = "--against xz,bzip2 --against 'quits=echo sorry >&2; exit 7::cat' --against 'lies=cat::echo' --against copy=cat::cat";
    let line = format!("PATH=$PWD/tools {} --bench -1 -T1 --runs 1 --json {rivals} a", bwz());
    let ran = here.run(&line);
    ran.says(1, "xz is not installed; skipped")
        .says(1, "sorry")
        .says(1, "lies failed on a: the round trip differs");
    let report: Value = serde_json::from_slice(&ran.stdout).unwrap();
    assert_eq!(column(&report["results"], "name"), json!(["bwz -1", "copy"]));
    assert_eq!(
        (column(&report["failed"], "name"), &report["skipped"]),
        (json!(["quits", "lies"]), &json!(["xz", "bzip2"]))
    );
}

#[test]
fn names_stay_text_in_the_table_the_json_and_the_plot() {
    let here = Scratch::new();
    let name = "d/$(touch x) <b>&\"'\x1b[2J\n";
    here.ok("mkdir d tmp");
    here.write(name, text());
    let bench = "TMPDIR=tmp bwz --bench -r -1 -T1 --runs 1 --against '<i>&=cat::cat' d";
    assert_eq!(here.json(&format!("{bench} --json"))["files"][0]["name"], name);
    let table = String::from_utf8(here.ok(&format!("{bench} -v --plot p.svg"))).unwrap();
    assert!(table.contains(r"\u{1b}[2J\n") && !table.contains('\x1b'));
    let plot = String::from_utf8(here.read("p.svg")).unwrap();
    let plot = roxmltree::Document::parse(&plot).unwrap();
    assert!(plot.descendants().any(|node| node.text() == Some("<i>&")));
    assert_eq!(here.ok("ls -A . tmp"), b".:\nd\np.svg\ntmp\n\ntmp:\n");
}

#[test]
fn a_signal_leaves_no_file_and_no_process() {
    let here = Scratch::with_text();
    let line = "mkdir tmp; mkfifo alive; TMPDIR=tmp exec bwz --bench -1 --plot p.svg --against 'slow=sleep 600 >alive::cat' a";
    let mut child = here.command("sh").args(["-c", line]).stdout(Stdio::null()).spawn().unwrap();
    wait_until(|| here.path("alive").exists());
    let alive = std::fs::File::open(here.path("alive")).unwrap();
    kill(Pid::from_raw(child.id() as i32), Signal::SIGTERM).unwrap();
    assert!(!child.wait().unwrap().success());
    // The FIFO ends when the rival does.
    let reader = std::thread::spawn(|| std::io::read_to_string(alive));
    wait_until(|| reader.is_finished());
    assert_eq!(here.ok("ls -A . tmp"), b".:\na\nalive\ntmp\n\ntmp:\n");
}

#[test]
fn libdeflate_7z_and_recompression_race_and_each_column_has_a_heading() {
    if has("libdeflate-gzip") && has("7z") && has("gzip") {
        let here = Scratch::new();
        here.write("a", bwz_samples::deflated::gzip(&text(), 6));
        let line = "bwz --bench -4 -T1 --runs 1 --recompress --against gzip,libdeflate,7z:1 a";
        let results = &here.json(&format!("{line} --json"))["results"];
        let names = ["bwz -4 --recompress", "gzip -6", "libdeflate -6", "7z -mx=1"];
        assert_eq!(column(results, "name"), json!(names));
        assert!(results[0]["relative_to"]["gzip"]["size"].as_f64().unwrap() < 0.9);
        assert!(results[2]["version"].is_string() && results[3]["version"].is_string());

        let table = here.says(line).replace("  ±", " ±");
        let cells = |word| {
            let row = table.lines().find(|row| row.contains(word)).unwrap();
            row.trim_start_matches('*').split("  ").filter(|cell| !cell.is_empty()).count()
        };
        assert_eq!(cells("threads") + 1, cells("libdeflate -6"), "{table}");
    }
}

#[test]
fn a_directory_races_as_the_tar_that_would_be_packed() {
    let here = Scratch::with_text();
    here.ok("mkdir -p d/tmp empty; split -b 5000 a d/; ln -s d link; echo 'raise SystemExit(9)' >bwz.py");
    let race = |rest: &str| {
        let report =
            here.json(&format!("bwz --bench -4 -T1 --runs 1 --against c=cat::cat --json {rest}"));
        (
            column(&report["files"], "name"),
            column(&report["files"][0]["results"], "compressed_bytes"),
        )
    };
    let sizes = |rest: &str| {
        json!(["", "| bwz -d"].map(|more| here.ok(&format!("bwz -ac {rest} {more}")).len()))
    };
    assert_eq!(race("d a"), (json!(["d", "a"]), sizes("d")));
    assert_eq!(race("d --exclude 'a?'").1, sizes("d --exclude 'a?'"));
    assert_eq!(race("link").1[1], sizes("d")[1]);
    assert_eq!(race("-r d --exclude 'a?' --exclude 'b[c-z]'").0, json!(["d/ba", "d/bb"]));
    // The race's own files are not part of the directory.
    let report =
        here.json("TMPDIR=d/tmp bwz --bench -1 -T1 --runs 1 --against c=cat::cat --json d");
    assert_eq!(report["original_bytes"], sizes("d")[1]);
    here.run("bwz --bench empty").says(1, "no data to race on");
}

#[test]
fn a_file_that_cannot_be_read_is_named_and_the_rest_of_its_directory_races() {
    let here = Scratch::with_text();
    here.ok("mkdir d; cp a d; echo >d/secret; chmod 0 d/secret");
    let ran = here
        .run(&format!("{} --bench -1 -T1 --runs 1 --against c=cat::cat d", here.unprivileged()));
    assert!(ran.says(1, "d/secret: Permission denied").text().contains("d as a tar, "));
}

#[test]
fn the_last_line_sets_the_default_beside_gzip_and_bzip2() {
    if has("gzip") && has("bzip2") {
        let here = Scratch::with_text();
        let table = here.says("bwz --bench -1 -4 -T2 --runs 1 a");
        let [own, gzip] = ["bwz", "gzip"].map(|name| here.ok(&format!("{name} <a")).len() as f64);
        let gain = (100.0 - 100.0 * own / gzip).round();
        let start =
            format!("On 2 threads, bwz -4 (the default level) writes {gain}% less than gzip -6, ");
        let last = table.lines().last().unwrap();
        assert!(last.starts_with(&start) && last.contains(" bzip2 -9, compresses "), "{last}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_terminal_shows_whose_turn_it_is() {
    if has("script") {
        let here = Scratch::with_text();
        // The rival ends only once its name has been shown.
        here.write(
            "rival",
            "for _ in $(seq 600); do grep -q 'waits: a' seen && exec cat; sleep 0.1; done; exit 1",
        );
        here.write("race", "bwz --bench -1 -T1 --runs 1 --against 'waits=sh rival::cat' a");
        here.ok("TERM=xterm script -qfec 'sh race' seen");
    }
}
