//! All features at once: an archive is written in a random way, perhaps damaged, and read in every way.
//!
//! `BWZ_TEST_PYTHON` names a Python that has the package `bwz`, which then reads too.

mod reading;

use std::fs;

use bwz_samples as samples;
use fastrand::Rng;

use crate::scratch::*;
use crate::through_damage::{Member, grow, members};

/// What a reader may make of the archive.
#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Intact,
    /// One byte has changed in a file that has parity.
    Repairable,
    Damaged,
}

/// The archive `t.bwz`, and what it should hold.
struct Case {
    here: Scratch,
    tar: Vec<u8>,
    members: Vec<Member>,
    state: State,
    has_base: bool,
}

/// Runs `line`, in which `LIMIT` stands for a limit on memory, or for none. If bwz refuses the limit, it
/// must name a higher one, which is tried next. Each layer may ask in turn.
fn within_limit(here: &Scratch, line: &str, mut mib: Option<u64>) -> (Ran, Option<u64>) {
    for _ in 0..5 {
        let flag = mib.map_or(String::new(), |mib| format!("--memory {mib}M"));
        let line = line.replace("LIMIT", &flag);
        println!("{line}");
        let ran = here.run(&line);
        let advice = ran.stderr.split_once("M allows it").and_then(|it| it.0.rsplit(' ').next());
        let Some(advice) = advice else { return (ran, mib) };
        let advice = advice.parse().unwrap();
        assert!(ran.status > 0 && mib.is_some_and(|mib| mib < advice), "{}", ran.stderr);
        mib = Some(advice);
    }
    panic!("no advice was enough for {line}");
}

fn some_limit(rng: &mut Rng) -> Option<u64> {
    rng.bool().then(|| 8 + (rng.u64(..400) >> rng.u8(..5)))
}

fn some_threads(rng: &mut Rng) -> u8 {
    rng.choice([1, 2, 3, 9]).unwrap()
}

/// Flags for writing, and whether they add parity.
fn some_coding(rng: &mut Rng) -> (String, bool) {
    let level = rng.choice([1, 1, 2, 3, 4, 4, 4, 5, 6, 7, 8, 9]).unwrap();
    let block = rng.choice(["", "--block-size 64K", "--block-size 300K"]).unwrap();
    let streams = rng.choice(["", "--recompress", "--no-recompress"]).unwrap();
    let other = rng.choice(["", "", "", "--window 0", "--rsyncable", "--verify"]).unwrap();
    let parity = rng.choice(["", "", "--parity 2", "--parity 20"]).unwrap();
    (format!("-{level} {block} {streams} {other} {parity}"), !parity.is_empty())
}

/// Changes some files of the tree, and adds one that is long enough for the methods of full blocks.
fn edit(here: &Scratch, rng: &mut Rng) {
    let mut paths: Vec<_> =
        fs::read_dir(here.path("d")).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    for path in paths {
        let mut bytes = here.read(&path);
        match rng.u8(..16) {
            0 => fs::remove_file(&path).unwrap(),
            1 => fs::rename(&path, here.path(format!("d/moved-{}", rng.u32(..)))).unwrap(),
            2 => here.write(&path, [bytes, samples::text(999, rng.u64(..))].concat()),
            3 => {
                bytes.iter_mut().step_by(rng.usize(1..999)).for_each(|byte| *byte ^= 3);
                here.write(&path, bytes);
            }
            _ => (),
        }
    }
    let table = |len, seed| samples::gauges(len, 9, 50, seed);
    let make = rng.choice([samples::text, samples::mixed, samples::x86, table]).unwrap();
    here.write(format!("d/new-{}", rng.u32(..)), make(rng.usize(..600_000), rng.u64(..)));
}

const PACK: &str = "bwz -a --reproducible d";

/// Stores the tree as it is now, under `base` if there is one. Returns the new file's name, and
/// whether it has parity.
fn make_base(here: &Scratch, base: Option<&str>, rng: &mut Rng) -> (&'static str, bool) {
    let (coding, has_parity) = some_coding(rng);
    let (name, line) = match (base, rng.u8(..6)) {
        (Some(base), _) => ("second.bwz", format!("{PACK} -qc {coding} --base {base}")),
        (None, 0) => ("first.tar", format!("{PACK} -1c | bwz -d")),
        (None, 1) => ("first.tgz", format!("{PACK} -1c | bwz -d | gzip -1")),
        (None, 2) => ("first.tar.bz2", format!("{PACK} -1c --format bz2")),
        (None, _) => ("first.bwz", format!("{PACK} -qc {coding}")),
    };
    println!("{line} >{name}");
    here.ok(&format!("{line} >{name}"));
    (name, has_parity && name.ends_with(".bwz"))
}

/// Writes `t.bwz` from the tree, from `t.tar` or from a pipe. Returns whether it has parity.
fn write(here: &Scratch, base: Option<&str>, rng: &mut Rng) -> bool {
    let (coding, has_parity) = some_coding(rng);
    let base = base.map_or(String::new(), |base| format!("--base {base}"));
    let flags = |rng: &mut Rng| format!("-qc {coding} {base} -T{} LIMIT", some_threads(rng));
    let pipe = format!("dd if=t.tar bs={} status=none | bwz", rng.u32(500..200_000));
    let ways = [PACK, "bwz t.tar", &pipe];
    let way = rng.usize(..ways.len());
    let (first, limit) =
        within_limit(here, &format!("{} {}", ways[way], flags(rng)), some_limit(rng));
    assert_eq!((first.status, &*first.stderr), (0, ""));

    // `-a` sets some of a limit aside for the files that it reads ahead.
    let other = if way == 0 { PACK } else { ways[3 - way] };
    let (again, _) = within_limit(here, &format!("{other} {}", flags(rng)), limit);
    assert!(again.stdout == first.stdout, "the bytes depend on the threads or on the reads");
    here.write("t.bwz", first.stdout);
    has_parity
}

/// Damages the file `name`.
fn spoil(here: &Scratch, (name, has_parity): (&str, bool), rng: &mut Rng) -> State {
    let (mut file, how) = (here.read(name), rng.u8(..8));
    let len = file.len();
    let at = match rng.u8(..6) {
        0 => rng.usize(..len.min(200)),
        1 => len - 1 - rng.usize(..len.min(400)),
        _ => rng.usize(..len),
    };
    let span = at..len.min(at + 1 + (rng.usize(..50_000) >> rng.u8(..12)));
    println!("damage of kind {how} to {span:?} of {name}, which has {len} bytes");
    match how {
        0 => file.truncate(at.max(1)),
        1 => drop(file.drain(span)),
        2 | 3 => file[span].iter_mut().for_each(|byte| *byte ^= 0x5a),
        _ => file[at] ^= 1 << rng.u8(..8),
    }
    here.write(name, file);
    // The first five bytes say what the file is, so without them only `--repair` takes it for a `.bwz`.
    if has_parity && how > 3 && at >= 5 { State::Repairable } else { State::Damaged }
}

#[test]
fn any_mix_of_features_gives_the_right_bytes_or_says_what_is_lost() {
    let mut states = Vec::new();
    for seed in seeds(8) {
        let (here, rng) = (Scratch::new(), &mut Rng::with_seed(seed));
        grow(&here, rng);
        let mut chain: Vec<(&str, bool)> = Vec::new();
        for _ in 0..rng.u8(..3) {
            chain.push(make_base(&here, chain.last().map(|base| base.0), rng));
            edit(&here, rng);
        }
        edit(&here, rng);
        let tar = here.ok(&format!("{PACK} -1c | bwz -d | tee t.tar"));
        chain.push(("t.bwz", write(&here, chain.last().map(|base| base.0), rng)));

        let victim = *rng.choice(&chain).unwrap();
        let state = if rng.u8(..3) == 0 { State::Intact } else { spoil(&here, victim, rng) };
        if state != State::Intact && victim.0.ends_with(".bwz") {
            here.run(&format!("bwz -t {}", victim.0)).says(2, victim.0);
        }
        states.push(state);
        let members = members(&tar);
        assert_eq!(members.len(), fs::read_dir(here.path("d")).unwrap().count());
        assert!(members.iter().all(|member| member.bytes == here.read(&member.name)));
        let mut case = Case { here, tar, members, state, has_base: chain.len() > 1 };
        reading::WAYS.iter().for_each(|read| read(&case, rng));

        if state == State::Repairable {
            case.here.run(&format!("bwz --repair {}", victim.0)).says(0, "repaired");
            case.state = State::Intact;
            reading::whole(&case, rng);
        }
    }
    let has_all = [State::Intact, State::Repairable, State::Damaged].map(|it| states.contains(&it));
    assert!(states.len() < 8 || has_all == [true; 3], "the seeds gave only {states:?}");
}
