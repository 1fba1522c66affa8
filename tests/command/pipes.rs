//! Pipes, devices and terminals.

use crate::scratch::*;

#[test]
fn standard_input_goes_to_standard_output() {
    let here = Scratch::with_text();
    for line in [
        "cat a | bwz | bwz -d",
        "bwz - <a | bwz -d -",
        "cat a | bwz /dev/stdin | bwz -d -o /dev/stdout",
    ] {
        assert!(here.ok(line) == text(), "{line}");
    }
    assert_eq!(here.ok("bwz </dev/null | bwz -d"), b"");
    assert_eq!(here.names(), "a");
}

#[test]
fn a_fifo_is_read_or_written_and_stays_a_fifo() {
    let here = Scratch::with_text();
    here.ok("mkfifo p; cat a >p & bwz --rm p -o b.bwz; wait");
    assert!(here.ok("bwz -d --rm b.bwz -o p & cat p; wait; test -p p") == text());
    assert_eq!(here.names(), "a b.bwz p");
}

#[test]
fn tar_works_through_it() {
    if has("tar") {
        let here = Scratch::with_text();
        here.ok("tar --use-compress-program bwz -cf a.tar.bwz a && rm a && bwz -t a.tar.bwz");
        assert!(here.ok("tar --use-compress-program bwz -xf a.tar.bwz && cat a") == text());
    }
}

#[test]
fn a_reader_that_leaves_ends_it_quietly() {
    let here = Scratch::with_text();
    for format in ["bwz", "bz2"] {
        // The input never ends, so only stopping early lets this return.
        let line = format!(
            "bwz --format {format} a; while cat a.{format}; do :; done 2>/dev/null | bwz -dc | head -c 10"
        );
        assert_eq!(here.ok(&line), text()[..10]);
    }
}

#[test]
fn appending_to_a_file_keeps_its_contents() {
    let here = Scratch::new();
    here.write("z", [0; 100_000]);
    let expected = [&b"x"[..], &[0; 200_000], b"y"].concat();
    assert!(
        here.ok("bwz z; printf x >out; bwz -dc z.bwz z.bwz >>out; printf y >>out; cat out")
            == expected
    );
    assert!(here.ok("{ printf x; bwz -dc z.bwz z.bwz; printf y; } >out; cat out") == expected);
}

#[test]
#[cfg(target_os = "linux")]
fn a_terminal_gets_a_progress_bar_and_no_compressed_data() {
    if has("script") {
        let here = Scratch::with_text();
        let on_terminal =
            |line: &str| here.run(&format!("TERM=xterm script -qec '{line}' /dev/null"));
        assert!(
            on_terminal("bwz -c a")
                .says(1, "")
                .text()
                .contains("not written to a terminal without -f")
        );
        assert!(on_terminal("bwz -d").says(1, "").text().contains("not read from a terminal"));
        assert!(on_terminal("echo | bwz -f").says(0, "").text().starts_with("BWZ"));
        // The input goes on until the bar has been seen.
        here.write(
            "feed",
            "for _ in $(seq 600); do grep -q B/s seen && break; echo; sleep 0.1; done",
        );
        assert!(here.says("TERM=xterm script -qfec 'sh feed | bwz -o b' seen").contains("B/s"));
        // `a` is more than a pipe holds, so the pause starts after the first read.
        let slow = "{ cat a; sleep 0.5; cat a; } | bwz -qf -o b";
        assert_eq!(on_terminal(slow).says(0, "").text(), "");
    }
}
