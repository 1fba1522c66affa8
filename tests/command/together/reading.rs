//! Each way to read an archive. None may give a wrong byte, or too few without saying so.

use std::fs;

use fastrand::Rng;

use super::*;

pub const WAYS: &[fn(&Case, &mut Rng)] = &[
    whole,
    from_a_pipe,
    by_range,
    by_member,
    extracted,
    recovered,
    from_python,
    #[cfg(all(feature = "mount", target_os = "linux"))]
    mounted,
];

impl Case {
    /// Runs `line` with random threads and memory in place of `FLAGS`.
    fn run(&self, line: &str, rng: &mut Rng) -> Ran {
        let line = line.replace("FLAGS", &format!("-T{} LIMIT", some_threads(rng)));
        within_limit(&self.here, &line, some_limit(rng)).0
    }

    /// Checks the status and the words of a run, which has given all that was asked for, or has not.
    #[track_caller]
    fn judge(&self, ran: &Ran, is_whole: bool, can_repair: bool) {
        let said = format!("{:?}: {}: {}", self.state, ran.status, ran.stderr);
        match (self.state, ran.status) {
            (State::Intact, _) => {
                assert!(is_whole && ran.status == 0 && ran.stderr.is_empty(), "{said}")
            }
            (State::Repairable, _) if can_repair => assert!(is_whole && ran.status == 0, "{said}"),
            (_, 0) => assert!(is_whole, "{said}"),
            (_, status) => assert!(status == 2 && !ran.stderr.is_empty(), "{said}"),
        }
    }

    #[track_caller]
    fn judge_output(&self, ran: &Ran, wanted: &[u8], can_repair: bool) {
        assert!(wanted.starts_with(&ran.stdout), "wrong bytes: {}", ran.stderr);
        self.judge(ran, ran.stdout.len() == wanted.len(), can_repair);
    }

    /// The members that the directory `top` lacks. Those that it has must be right.
    #[track_caller]
    fn missing_from(&self, top: &str) -> Vec<&Member> {
        let is_missing = |member: &&Member| {
            let bytes = fs::read(self.here.path(format!("{top}/{}", member.name)));
            bytes.map(|bytes| assert!(bytes == member.bytes, "{} is wrong", member.name)).is_err()
        };
        let missing: Vec<_> = self.members.iter().filter(is_missing).collect();
        for entry in fs::read_dir(self.here.path(format!("{top}/d"))).into_iter().flatten() {
            let name = format!("d/{}", entry.unwrap().file_name().display());
            assert!(self.members.iter().any(|member| member.name == name), "{name} is no member");
        }
        missing
    }

    #[track_caller]
    fn check_that_it_names(&self, ran: &Ran, missing: &[&Member]) {
        // An archive that could not be opened has no members to name.
        if missing.len() < self.members.len() && !ran.stderr.contains("members are lost") {
            for member in missing {
                let names_it = |line: &str| line.contains(&member.name) && line.contains("is lost");
                assert!(ran.stderr.lines().any(names_it), "{}: {}", member.name, ran.stderr);
            }
        }
    }
}

/// A limit in MiB that is enough for any case, for the readers that are not run again with more.
fn ample_limit(rng: &mut Rng) -> u64 {
    rng.u64(700..2000)
}

pub fn whole(case: &Case, rng: &mut Rng) {
    let ran = case.run("bwz FLAGS -dc t.bwz", rng);
    case.judge_output(&ran, &case.tar, true);
    // With a base, the damage may lie where nothing is copied from.
    if case.state == State::Repairable && !case.has_base {
        assert!(ran.stderr.contains("t.bwz"), "damage was passed over in silence");
    }
}

fn from_a_pipe(case: &Case, rng: &mut Rng) {
    let line = format!("cat t.bwz | bwz FLAGS -d {}", if case.has_base { "--base ." } else { "" });
    case.judge_output(&case.run(&line, rng), &case.tar, false);
}

fn some_range(case: &Case, rng: &mut Rng) -> (usize, usize) {
    let start = rng.usize(..case.tar.len());
    (start, rng.usize(..=case.tar.len() - start) >> rng.u8(..12))
}

fn by_range(case: &Case, rng: &mut Rng) {
    let (start, len) = some_range(case, rng);
    let ran = case.run(&format!("bwz FLAGS -d --range {start}:{len} t.bwz"), rng);
    case.judge_output(&ran, &case.tar[start..][..len], true);
}

fn by_member(case: &Case, rng: &mut Rng) {
    let member = rng.choice(&case.members).unwrap();
    let ran = case.run(&format!("bwz FLAGS -xc t.bwz {}", member.name), rng);
    case.judge_output(&ran, &member.bytes, true);
}

fn extracted(case: &Case, rng: &mut Rng) {
    let ran = case.run("rm -rf o; bwz FLAGS -x t.bwz -C o", rng);
    let missing = case.missing_from("o");
    case.judge(&ran, missing.is_empty(), true);
    case.check_that_it_names(&ran, &missing);
}

fn recovered(case: &Case, rng: &mut Rng) {
    let ran = case.run("bwz FLAGS -dc --recover t.bwz", rng);
    let is_right = |(saved, byte): (&u8, &u8)| saved == byte || *saved == 0;
    assert!(ran.stdout.len() <= case.tar.len() && ran.stdout.iter().zip(&case.tar).all(is_right));
    assert!(case.state == State::Damaged || ran.stdout == case.tar, "{}", ran.stderr);
    case.judge(&ran, ran.stdout == case.tar, false);
}

/// Exits as the command does: with 2 and a message for damage.
const READER: &str = r#"
import shutil, sys
import bwz

way, threads, mib, *words = sys.argv[1:]
options = {"base": ".", "threads": int(threads), "memory_limit": int(mib) << 20}
try:
    if way == "range":
        with bwz.open("t.bwz", **options) as file:
            file.seek(int(words[0]))
            sys.stdout.buffer.write(file.read(int(words[1])))
    elif way == "member":
        shutil.copyfileobj(bwz.Archive("t.bwz", **options).open(words[0]), sys.stdout.buffer)
    else:
        bwz.Archive("t.bwz", **options).extractall("p")
except (OSError, EOFError) as error:
    print(error, *getattr(error, "failures", ()), sep="\n", file=sys.stderr)
    sys.exit(2)
"#;

fn from_python(case: &Case, rng: &mut Rng) {
    let ((start, len), member) = (some_range(case, rng), rng.choice(&case.members).unwrap());
    let (threads, mib) = (some_threads(rng), ample_limit(rng));
    let Ok(python) = std::env::var("BWZ_TEST_PYTHON") else {
        return eprintln!("skipped: BWZ_TEST_PYTHON is not set");
    };
    case.here.write("reader.py", READER);
    let run = |way, words: &str| {
        println!("python: {way} {threads} {mib} {words}");
        case.here.run(&format!("{python} reader.py {way} {threads} {mib} {words}"))
    };
    case.judge_output(&run("range", &format!("{start} {len}")), &case.tar[start..][..len], true);
    case.judge_output(&run("member", &member.name), &member.bytes, true);
    let ran = run("all", "");
    let missing = case.missing_from("p");
    case.judge(&ran, missing.is_empty(), true);
    case.check_that_it_names(&ran, &missing);
}

#[cfg(all(feature = "mount", target_os = "linux"))]
fn mounted(case: &Case, rng: &mut Rng) {
    use crate::mounting::{Mounted, can_mount};

    let words = format!("-T{} --memory {}M t.bwz", some_threads(rng), ample_limit(rng));
    if can_mount() {
        println!("bwz --mount {words} m");
        let (ran, is_whole) = match Mounted::or_refusal(&case.here, &words) {
            Ok(mounted) => {
                let is_whole = case.missing_from("m").is_empty();
                (mounted.unmount(), is_whole)
            }
            Err(refusal) => (refusal, false),
        };
        case.judge(&ran, is_whole, true);
    }
}
