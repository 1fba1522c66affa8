//! Random histories of a tree, with pruning and damage. Every version is checked against what the tree was.

use std::collections::BTreeMap;
use std::fs;

use fastrand::Rng;

use super::*;

type Tree = BTreeMap<String, Vec<u8>>;

struct Version {
    name: String,
    tree: Tree,
    tar: Vec<u8>,
    /// The name of its base.
    base: Option<String>,
}

fn sample(rng: &mut Rng) -> Vec<u8> {
    let make = [samples::random, samples::text, samples::x86, samples::runs][rng.usize(..4)];
    let longest = [10, 3000, 200_000][rng.usize(..3)];
    make(rng.usize(..longest), rng.u64(..))
}

fn edit(tree: &mut Tree, rng: &mut Rng) {
    let fresh = format!("{}{}", rng.lowercase(), rng.u32(..));
    let Some(name) = tree.keys().nth(rng.usize(..tree.len() + 2)).cloned() else {
        return drop(tree.insert(fresh, sample(rng)));
    };
    let mut bytes = tree.remove(&name).unwrap();
    let at = rng.usize(..=bytes.len());
    match rng.u8(..7) {
        0 => return,
        1 => return drop(tree.insert(fresh, bytes)),
        2 => drop(tree.insert(fresh, bytes.clone())),
        3 => bytes.extend(sample(rng)),
        4 => drop(bytes.splice(at..rng.usize(at..=bytes.len()), sample(rng))),
        5 => bytes.rotate_left(at),
        _ => bytes[at..].iter_mut().step_by(rng.usize(1..999)).for_each(|byte| *byte ^= 3),
    }
    tree.insert(name, bytes);
}

fn flags(base: &Option<String>, rng: &mut Rng) -> String {
    let all = ["", "-1", "-7", "--block-size 64K", "--block-size 64K --recompress", "--verify -T3"];
    let base = base.iter().map(|base| format!(" --base {base}"));
    all[rng.usize(..all.len())].to_owned() + &base.collect::<String>()
}

fn read_tree(here: &Scratch, name: &str) -> Tree {
    let files = fs::read_dir(here.path(name)).into_iter().flatten().map(Result::unwrap);
    files.map(|file| (file.file_name().display().to_string(), here.read(file.path()))).collect()
}

fn add_version(here: &Scratch, versions: &mut Vec<Version>, number: usize, rng: &mut Rng) {
    let mut tree = versions.last().map(|last| last.tree.clone()).unwrap_or_default();
    (0..if number == 0 { 30 } else { rng.usize(..8) }).for_each(|_| edit(&mut tree, rng));
    here.ok("rm -rf tree; mkdir tree");
    tree.iter().for_each(|(name, bytes)| here.write(format!("tree/{name}"), bytes));
    let base = versions.iter().rev().nth(rng.usize(..5) / 4).map(|base| base.name.clone());
    let (name, pack) = (format!("{number}.bwz"), "bwz -a --reproducible --root tree .");
    let tar = here.ok(&format!("{pack} -o {name} {}; {pack} -1c | bwz -d", flags(&base, rng)));
    versions.push(Version { name, tree, tar, base });
}

fn prune(here: &Scratch, versions: &mut Vec<Version>, rng: &mut Rng) {
    let gone = versions.remove(rng.usize(..versions.len() - 1));
    for version in versions.iter_mut().filter(|it| it.base.as_ref() == Some(&gone.name)) {
        version.base = gone.base.clone().filter(|_| rng.u8(..4) > 0);
        here.ok(&format!("bwz --convert -f {} {}", version.name, flags(&version.base, rng)));
    }
    here.ok(&format!("rm {}", gone.name));
}

fn check_whole(here: &Scratch, Version { name, tree, tar, .. }: &Version, rng: &mut Rng) {
    assert!(
        here.ok(&format!("rm -rf out; bwz -x {name} -C out; bwz -dc {name}")) == *tar,
        "{name}"
    );
    assert!(read_tree(here, "out") == *tree, "{name}");
    let start = rng.usize(..tar.len());
    let len = rng.usize(..=tar.len() - start);
    assert!(here.ok(&format!("bwz --range {start}:{len} {name}")) == tar[start..][..len], "{name}");
}

/// Whatever comes out must be right, and success must mean that all came out.
fn check_damaged(here: &Scratch, Version { name, tree, tar, .. }: &Version) {
    let ran = here.run(&format!("bwz -dc {name}"));
    assert!(ran.status <= 2 && tar.starts_with(&ran.stdout), "{name}: {}", ran.stderr);
    assert!(ran.status > 0 || ran.stdout == *tar, "{name}");
    let ran = here.run(&format!("bwz -dc --recover {name}"));
    assert!(ran.status <= 2 && ran.stdout.len() <= tar.len(), "{name}: {}", ran.stderr);
    assert!(ran.stdout.iter().zip(tar).all(|(saved, byte)| saved == byte || *saved == 0), "{name}");
    assert!(ran.status > 0 || ran.stdout == *tar, "{name}");
    let ran = here.run(&format!("rm -rf out; bwz -x {name} -C out"));
    let out = read_tree(here, "out");
    assert!(
        ran.status <= 2 && out.iter().all(|(name, bytes)| tree.get(name) == Some(bytes)),
        "{name}"
    );
    assert!(ran.status > 0 || out == *tree, "{name}");
}

fn depends_on(versions: &[Version], version: &Version, name: &str) -> bool {
    let base = versions.iter().find(|base| version.base.as_ref() == Some(&base.name));
    version.name == name || base.is_some_and(|base| depends_on(versions, base, name))
}

#[test]
fn every_version_of_a_random_history_comes_back() {
    let seeds = std::env::var("BWZ_TEST_SEEDS").map_or(2, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        eprintln!("seed {seed}");
        let (here, rng, mut versions) = (Scratch::new(), &mut Rng::with_seed(seed), Vec::new());
        for number in 0..8 {
            add_version(&here, &mut versions, number, rng);
            if versions.len() > 2 && rng.u8(..3) == 0 {
                prune(&here, &mut versions, rng);
            }
        }
        versions.iter().for_each(|version| check_whole(&here, version, rng));
        for _ in 0..3 {
            let name = &versions[rng.usize(..versions.len())].name;
            let whole = here.read(name);
            let (mut file, at) = (whole.clone(), rng.usize(..whole.len()));
            match rng.u8(..5) {
                0 => file.truncate(at),
                1 => file[at..whole.len().min(at + 4096)].fill(0),
                2 => file[at % 150] ^= 1,
                3 => file[whole.len() - 1 - at % 200] ^= 1,
                _ => file[at] ^= 1,
            }
            here.write(name, file);
            for version in &versions {
                match depends_on(&versions, version, name) {
                    true => check_damaged(&here, version),
                    false => drop(here.ok(&format!("bwz -t {}", version.name))),
                }
            }
            here.write(name, whole);
        }
    }
}
