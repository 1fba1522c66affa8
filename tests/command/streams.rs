//! Slow, shared, closed and padded streams.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use crate::scratch::*;

#[test]
fn what_tar_pads_on_a_pipe_is_read_in_every_way() {
    if has("tar") {
        let here = Scratch::with_text();
        here.ok("mkfifo p; cat p >t.bwz & tar -I bwz -cf p a; wait; head -c 700 /dev/zero >>t.bwz; tar -cf t.tar a");
        assert_eq!(
            here.says("bwz -t t.bwz && tar -I bwz -tf t.bwz && bwz --members t.bwz"),
            "a\na\n"
        );
        assert_eq!(here.json("bwz -l --json t.bwz")[0]["original_bytes"], here.read("t.tar").len());
        assert!(here.ok("bwz -d --range 512:1000 t.bwz") == text()[..1000]);
    }
}

#[test]
fn either_format_follows_the_other_and_plain_data_is_copied_with_force() {
    let here = Scratch::with_text();
    here.link("bzcat");
    here.ok("bwz a && bwz --format bz2 a && printf B >b && : >e");
    for line in [
        "cat a.bz2 a.bwz | bwz -d",
        "cat a.bwz a.bz2 | bwz -d",
        "cat a.bz2 a.bwz | bzcat",
        "bwz -dcf a e a.bwz",
        "cat a a | bwz -dcf",
    ] {
        assert!(here.ok(line) == text().repeat(2), "{line}");
    }
    assert_eq!(here.ok("bwz -dcf b"), b"B");
    here.run("bwz -dc a").says(2, "not a .bwz");
}

/// Feeds `input` to a line, and waits with the pipe still open until the file `out` satisfies `is_done`.
fn with_open_pipe(here: &Scratch, line: &str, input: &[u8], is_done: impl Fn(&[u8]) -> bool) {
    here.write("out", "");
    let mut child = here.spawn(&format!("exec {line} >out"));
    child.stdin.as_mut().unwrap().write_all(input).unwrap();
    wait_until(|| is_done(&here.read("out")));
    Ran::from(child.wait_with_output().unwrap()).says(0, "");
}

fn decodable(file: &[u8]) -> Vec<u8> {
    let mut data = Vec::new();
    let _ = bwz::Decoder::new(file).read_to_end(&mut data);
    data
}

#[test]
fn a_finished_block_is_written_at_once_both_ways() {
    let here = Scratch::with_text();
    for (flags, whole_blocks) in [("--block-size 64k", 131_072), ("--format bz2 -1", 0)] {
        let file = here.ok(&format!("bwz {flags} <a"));
        for threads in [1, 4] {
            with_open_pipe(&here, &format!("bwz -d -T{threads}"), &file, |out| out == text());
            with_open_pipe(&here, &format!("bwz {flags} -T{threads}"), &text(), |out| {
                out.len() > 20_000 && decodable(out).len() >= whole_blocks
            });
        }
    }
}

#[test]
fn input_that_has_waited_is_written() {
    let here = Scratch::new();
    for flags in ["", "--format bz2", "--rsyncable -T1"] {
        with_open_pipe(&here, &format!("bwz --flush-after 0.05 {flags}"), b"one line\n", |out| {
            decodable(out) == b"one line\n"
        });
        assert_eq!(here.ok("bwz -dc out"), b"one line\n");
    }
}

#[test]
fn a_closed_standard_stream_is_an_error() {
    let here = Scratch::with_text();
    here.link("bzip2");
    here.ok("bwz a");
    for line in [
        "bwz -c a >&-",
        "bwz <&-",
        "bwz -d <&-",
        "bwz -dc a.bwz >&-",
        "bwz -l a.bwz >&-",
        "bzip2 -c a >&-",
        "bwz --help >&-",
    ] {
        here.run(line).says(1, "Bad file descriptor");
    }
    here.ok("bwz -f a <&- >&- && bwz -c a 1<>/dev/null");
}

#[test]
fn streams_that_do_not_block_are_waited_for() {
    let here = Scratch::new();
    let data = bwz_samples::random(1_500_000, 1);
    let file = bwz::compress(&data).unwrap();
    for (flag, input, expected) in
        [("-z", &data, &file), ("-d", &file, &data), ("--recover", &file, &data)]
    {
        let [(mut feed, stdin), (mut drain, stdout)] =
            [(); 2].map(|()| UnixStream::pair().unwrap());
        [&stdin, &stdout].iter().for_each(|end| end.set_nonblocking(true).unwrap());
        let mut child = here
            .command(bwz())
            .arg(flag)
            .stdin(OwnedFd::from(stdin))
            .stdout(OwnedFd::from(stdout))
            .spawn()
            .unwrap();
        let mut output = Vec::new();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                for part in input.chunks(600_000) {
                    std::thread::sleep(Duration::from_millis(50));
                    feed.write_all(part).unwrap();
                }
            });
            std::thread::sleep(Duration::from_millis(400));
            drain.read_to_end(&mut output).unwrap();
        });
        assert!(child.wait().unwrap().success() && output == *expected, "{flag}");
    }
}

#[test]
fn holes_do_not_cost_another_writer_its_bytes() {
    let here = Scratch::new();
    let data = [&[0; 100_000][..], b"ours", &[0; 100_000]].concat();
    let file = bwz::compress(&data).unwrap();
    let shared = std::fs::File::create(here.path("out")).unwrap();
    let mut child = here
        .command(bwz())
        .arg("-d")
        .stdin(std::process::Stdio::piped())
        .stdout(shared.try_clone().unwrap())
        .spawn()
        .unwrap();
    for round in 1..=2 {
        child.stdin.as_mut().unwrap().write_all(&file).unwrap();
        wait_until(|| here.read("out").len() >= round * (data.len() + 6) - 6);
        (&shared).write_all(b"theirs").unwrap();
    }
    assert!(child.wait().unwrap().success());
    assert!(here.read("out") == [&data[..], b"theirs"].concat().repeat(2));
}

#[test]
fn a_fifo_among_the_files_is_skipped_unless_asked_for() {
    let here = Scratch::with_text();
    here.run("mkfifo p; bwz *").says(0, "p: warning: not a regular file");
    here.run("bwz -t a.bwz p").says(0, "p: warning");
    assert_eq!(here.names(), "a a.bwz p");
    assert!(here.ok("cat a.bwz >p & bwz -t p; cat a >p & bwz -f p; bwz -dc p.bwz") == text());
}

#[test]
fn a_file_that_grows_while_it_is_read_is_warned_of() {
    let here = Scratch::new();
    here.write("a", bwz_samples::random(5 << 20, 1));
    let mut child = here.spawn("exec bwz -1 -T1 -c a");
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    here.ok("echo more >>a");
    Ran::from(child.wait_with_output().unwrap())
        .says(0, "a: warning: it changed while it was read");
}

#[test]
fn no_file_takes_the_place_of_a_closed_standard_descriptor() {
    let here = Scratch::new();
    // More names than a pipe or a socket would hold.
    here.ok("mkdir p; cd p; seq -f %0200g 1500 | xargs touch; cd ..; bwz -a p -o whole.bwz");
    for closed in ["<&- >&- 2>&-", "2>&-", ">&- 2>&-", "<&- 2>&-"] {
        here.ok(&format!("bwz -afv p {closed} && cmp p.tar.bwz whole.bwz"));
        here.ok(&format!("bwz -dfv whole.bwz {closed} && bwz -dc whole.bwz | cmp - whole"));
    }
}
