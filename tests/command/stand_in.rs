//! Under bzip2's names, bwz does what bzip2 does.

use std::os::unix::fs::MetadataExt;

use bwz::{EncoderOptions, Format};

use crate::scratch::*;

/// Each is run in a directory with the text `a`, its compressed form `z.bz2`, and `cut.bz2`.
const CASES: &str = r"
    bzip2 a
    bzip2 -k a
    bzip2 -c a
    bzip2 <a
    bzip2 </dev/null
    bzip2 - <a
    bzip2 -1 a
    bzip2 a --fast -9
    bzip2 -3 --best a
    bzip2 -s a
    bzip2 -s1 a
    bzip2 -v a
    bzip2 -vvq --repetitive-best --repetitive-fast --exponential a
    bzip2 --keep --force --compress --small --quiet a
    bzip2 -dz a
    bzip2 -x a
    bzip2 --nonsense a
    bzip2 --rm a
    bzip2 -h a
    bzip2 -ct z.bz2
    bzip2 missing a
    bzip2 z.bz2 a
    bzip2 -q z.bz2
    bzip2 -f z.bz2
    bzip2 -c z.bz2
    cp a a.tbz; bzip2 a.tbz
    cp a .tbz; bzip2 .tbz
    cp z.bz2 .tbz; cp z.bz2 .bz; bunzip2 .tbz .bz
    cp a a.BZ2; bzip2 a.BZ2
    cp a a.bwz; bzip2 a.bwz
    echo old >a.bz2; bzip2 a
    echo old >a.bz2; bzip2 -f a
    mv a ./-k; bzip2 -- -k
    chmod 604 a; bzip2 a
    mkdir d; bzip2 d a
    mkdir d; bzip2 -dc d
    ln -s a link; bzip2 link
    ln -s a link; bzip2 -f link
    ln -s a link; bzip2 -c link
    ln -s nowhere link; bzip2 link
    ln a hard; bzip2 hard
    ln a hard; bzip2 -k hard
    ln a hard; bzip2 -f hard
    bzip2 /dev/null
    bzip2 -c /dev/null
    BZIP2=-k bzip2 a
    BZIP2=-1 BZIP='-2 -k' bzip2 a
    BZIP=-1 bzip2 -3 a
    BZIP2=a bzip2
    bzip2 -d z.bz2
    bzip2 --decompress --stdout z.bz2 z.bz2
    bunzip2 z.bz2
    bunzip2 -kv z.bz2
    bunzip2 -s <z.bz2
    bunzip2 -z a
    bzcat z.bz2
    bzcat <z.bz2
    bzcat -z a
    bzcat -t z.bz2
    cp z.bz2 x.bz; cp z.bz2 y.tbz; cp z.bz2 w.tbz2; bunzip2 x.bz y.tbz w.tbz2
    cp z.bz2 x; bunzip2 x
    cp z.bz2 x.BZ2; bunzip2 -q x.BZ2
    echo old >z; bunzip2 z.bz2
    echo old >z; bunzip2 -f z.bz2
    ln z.bz2 y.bz2; bunzip2 y.bz2
    cp a p.bz2; bunzip2 p.bz2 z.bz2
    cp a p.bz2; bunzip2 -f p.bz2
    bunzip2 a
    bzcat a z.bz2
    bzip2 -dcf a z.bz2
    bzip2 -dcf <a
    bzip2 -d <a
    bzip2 -d </dev/null
    bzip2 -dcf </dev/null
    printf BZ | bzip2 -dcf
    printf B0 >b; bzip2 -dcf b
    bwz <a | bzip2 -d
    : >e.bz2; bunzip2 e.bz2
    bunzip2 cut.bz2 z.bz2
    bzip2 -t z.bz2
    bzip2 -tv cut.bz2 a z.bz2
    bzip2 -tf a
    bzip2 -t missing z.bz2
    bzip2 -t <cut.bz2
    cat z.bz2 z.bz2 >j.bz2; bunzip2 j.bz2
    cat z.bz2 a >j.bz2; chmod 600 j.bz2; bunzip2 j.bz2
    cat z.bz2 a | bzcat -q
    cat z.bz2 a | bzip2 -t
    cat z.bz2 cut.bz2 >j.bz2; bunzip2 j.bz2
";

fn standing_in() -> Scratch {
    let here = Scratch::new();
    ["bzip2", "bunzip2", "bzcat"].iter().for_each(|name| here.link(name));
    here
}

/// Two encoders write different bytes, so a stream is described by its level and its content.
fn described(bytes: &[u8]) -> String {
    let content = bwz::decompress(bytes).ok().filter(|_| bytes.starts_with(b"BZh"));
    let level = content.as_ref().map(|_| char::from(bytes[3]));
    let content = content.as_deref().unwrap_or(bytes);
    format!(
        "level {level:?}, {} bytes, sum {}",
        content.len(),
        content.iter().map(|&byte| u64::from(byte)).sum::<u64>()
    )
}

/// All that a script could notice, short of the words of a message.
fn outcome(here: Scratch, line: &str) -> Vec<String> {
    let text = &text()[..3000];
    let packed = EncoderOptions::new().format(Format::Bz2).compress(text).unwrap();
    here.write("a", text);
    here.write("z.bz2", &packed);
    here.write("cut.bz2", &packed[..500]);
    let ran = here.run(line);
    let file = |name: &str| {
        let mode = here.path(name).symlink_metadata().unwrap().mode();
        format!(
            "{name}: {mode:o}, {}",
            described(&std::fs::read(here.path(name)).unwrap_or_default())
        )
    };
    let mut outcome = vec![
        format!("status {}, quiet {}", ran.status, ran.stderr.is_empty()),
        described(&ran.stdout),
    ];
    outcome.extend(here.names().split(' ').map(file));
    outcome
}

#[test]
fn case_by_case_as_the_real_bzip2() {
    if has("bzip2") {
        let differences = CASES.trim().lines().filter_map(|line| {
            let (ours, real) = (outcome(standing_in(), line), outcome(Scratch::new(), line));
            (ours != real).then(|| format!("{line}\n  bwz:   {ours:?}\n  bzip2: {real:?}\n"))
        });
        let differences: String = differences.collect();
        assert!(differences.is_empty(), "{differences}");
    }
}

#[test]
fn the_input_is_replaced_and_the_version_says_who_is_there() {
    let here = standing_in();
    assert!(String::from_utf8(here.ok("bzip2 -V")).unwrap().contains("standing in for bzip2"));
    assert_eq!(here.ok("echo 1 >a; bzip2 a; ls; bzcat a.bz2; bunzip2 a.bz2; ls"), b"a.bz2\n1\na\n");
}

/// bzip2 drops the start of the piped data, and leaves the file private.
#[test]
fn two_slips_of_bzip2_are_not_copied() {
    let here = standing_in();
    assert_eq!(here.ok("echo plain | bzip2 -dcf"), b"plain\n");
    let listed = here
        .ok("{ echo 1 | bzip2; echo more; } >a.bz2; chmod 644 a.bz2; bunzip2 -q a.bz2; ls -l a");
    assert!(listed.starts_with(b"-rw-r--r--"));
}

#[test]
fn tar_j_and_bzgrep_work_through_it() {
    if has("tar") && has("bzgrep") {
        let here = standing_in();
        here.ok("printf 'hay\\nneedle\\n' >a; tar -cjf a.tar.bz2 a; rm a; tar -xjf a.tar.bz2; bzip2 -k a");
        // Some versions of the script put the system's directory first.
        let bzgrep = "sed '/^PATH=/d' \"$(command -v bzgrep)\" >bzgrep; bash bzgrep needle a.bz2 a";
        assert_eq!(here.ok(bzgrep), b"a.bz2:needle\na:needle\n");
    }
}
