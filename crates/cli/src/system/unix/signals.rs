//! Signals that end the program.

use std::sync::atomic::{AtomicBool, Ordering};

use nix::libc;
use signal_hook::consts::signal::*;
use signal_hook::low_level::{emulate_default_handler, exit};

static ENDS_AS_BZIP2: AtomicBool = AtomicBool::new(false);

/// Makes a write beyond `ulimit -f` fail like any other, instead of ending the program.
pub fn survive_file_size_limit() {
    let _ = signal_hook::flag::register(SIGXFSZ, Default::default());
}

/// The first process of a container gets no signal that it has no handler for.
pub fn is_first_process() -> bool {
    std::process::id() == 1
}

/// bzip2 exits with 1 when it is asked to stop while it writes a file.
pub fn end_as_bzip2_does() {
    ENDS_AS_BZIP2.store(true, Ordering::Relaxed);
}

/// All that end a program and can be caught, but for those that a bad instruction raises.
fn fatal_signals() -> Vec<i32> {
    let everywhere = [
        SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGALRM, SIGUSR1, SIGUSR2, SIGABRT, SIGVTALRM,
        SIGPROF, SIGSYS, SIGTRAP,
    ];
    let signals = everywhere.into_iter();
    #[cfg(target_os = "linux")]
    let signals = signals
        .chain([SIGIO, libc::SIGPWR, libc::SIGSTKFLT])
        .chain(libc::SIGRTMIN()..=libc::SIGRTMAX());
    signals.collect()
}

/// Whether it is ignored, as under `nohup`. The safe wrappers of `sigaction` cannot ask without also
/// setting.
#[allow(unsafe_code)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros are a valid `sigaction`. With no new action, the call only writes the
    // present one into `action`.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Runs `last_words` on another thread when a signal is about to end the program.
pub fn before_fatal_signal(last_words: fn()) {
    const STACK_BYTES: usize = 256 << 10;
    let watched = fatal_signals().into_iter().filter(|&signal| !is_ignored(signal));
    // The thread itself takes the signals over, so that they are not lost if it cannot start.
    let (ready, is_ready) = std::sync::mpsc::channel::<()>();
    let watch = move || {
        let signals = signal_hook::iterator::Signals::new(watched);
        drop(ready);
        if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
            last_words();
            if ENDS_AS_BZIP2.load(Ordering::Relaxed) && [SIGHUP, SIGINT, SIGTERM].contains(&signal)
            {
                exit(1);
            }
            die_of(signal);
        }
    };
    let ballast = address_space_ballast();
    let _ = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(watch);
    let _ = is_ready.recv();
    drop(std::hint::black_box(ballast));
}

/// The C library gives a new thread a heap of 64 MiB if that happens to fit, which under a tight
/// `ulimit -v` is what the blocks need. While this untouched memory is held, it does not fit.
fn address_space_ballast() -> Vec<u8> {
    const TIGHT_BYTES: u64 = 256 << 20;
    const LEFT_BYTES: u64 = 60 << 20;
    let ([address_space, _], mut ballast) = (super::memory_limits(), Vec::new());
    if let Some(limit @ LEFT_BYTES..TIGHT_BYTES) = address_space {
        // If even this is refused, so is the heap.
        let _ = ballast.try_reserve_exact((limit - LEFT_BYTES) as usize);
    }
    ballast
}

fn die_of(signal: i32) -> ! {
    if !is_first_process() {
        let _ = emulate_default_handler(signal);
    }
    exit(128 + signal)
}

/// Ends as other filters do when their reader has gone.
pub fn die_of_broken_pipe() -> ! {
    die_of(SIGPIPE)
}
