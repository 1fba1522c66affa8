//! A directory to run commands in.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::fs::symlink;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

/// The command under test: the one that was built with the tests, or what `BWZ_TEST_COMMAND` names.
pub fn bwz() -> String {
    std::env::var("BWZ_TEST_COMMAND").unwrap_or_else(|_| env!("CARGO_BIN_EXE_bwz").into())
}

/// Commands run in `work`. `bin`, at the front of their path, holds bwz.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(TempDir::new().unwrap());
        for directory in ["work", "bin"] {
            fs::create_dir(scratch.0.path().join(directory)).unwrap();
        }
        scratch.link("bwz");
        scratch
    }

    /// With a file `a` of about three of the smallest blocks.
    pub fn with_text() -> Self {
        let scratch = Self::new();
        scratch.write("a", text());
        scratch
    }

    /// Puts bwz on the path under another name.
    pub fn link(&self, name: &str) {
        symlink(bwz(), self.0.path().join("bin").join(name)).unwrap();
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join("work").join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The names in the directory, hidden ones too, sorted and joined by spaces.
    pub fn names(&self) -> String {
        let entries = fs::read_dir(self.path("")).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().display().to_string()).collect();
        names.sort();
        names.join(" ")
    }

    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let path = format!("{}/bin:{}", self.0.path().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new(program);
        command
            .current_dir(self.path(""))
            .env("PATH", path)
            .env("LC_ALL", "C")
            .stdin(Stdio::null());
        // git's settings, which `--gitignore` reads too, come from the scratch directory alone.
        command
            .env("XDG_CONFIG_HOME", self.0.path().join("config"))
            .env("GIT_CONFIG_GLOBAL", self.0.path().join("gitconfig"))
            .env("GIT_CONFIG_NOSYSTEM", "1");
        for variable in ["GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE"] {
            command.env_remove(variable);
        }
        for variable in ["BWZ_THREADS", "BWZ_LEVEL", "BZIP", "BZIP2"] {
            command.env_remove(variable);
        }
        command
    }

    /// Runs a line of shell.
    pub fn run(&self, line: &str) -> Ran {
        Ran::of(self.command("sh").args(["-c", line]))
    }

    /// Runs a line that must succeed without a word, and returns its output.
    #[track_caller]
    pub fn ok(&self, line: &str) -> Vec<u8> {
        let ran = self.run(line);
        assert_eq!((ran.status, &*ran.stderr), (0, ""), "{line}");
        ran.stdout
    }

    /// Like [`ok`](Self::ok), for output that is text.
    #[track_caller]
    pub fn says(&self, line: &str) -> String {
        String::from_utf8(self.ok(line)).unwrap()
    }

    /// The start of a line that runs bwz as a user who is not root, and who may not be able to get
    /// at the build directory.
    pub fn unprivileged(&self) -> String {
        if self.says("id -u") != "0\n" {
            return "bwz".into();
        }
        let copy = self.0.path().join("bin/copy");
        fs::copy(bwz(), &copy).unwrap();
        self.ok("chmod 755 .. ../bin; chmod 777 .");
        format!("setpriv --reuid=65534 --regid=65534 --clear-groups {}", copy.display())
    }

    /// Starts a line of shell with all three streams piped.
    pub fn spawn(&self, line: &str) -> Child {
        let mut command = self.command("sh");
        command
            .args(["-c", line])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    /// Starts a line that ends in `exec bwz`, and waits for its temporary file.
    #[track_caller]
    pub fn spawn_writer(&self, line: &str) -> Child {
        let child = self.spawn(line);
        wait_until(|| self.names().starts_with(".bwz-"));
        child
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_slice(&self.ok(line)).unwrap()
    }
}

pub struct Ran {
    /// As a shell gives it: 128 and the number of a fatal signal.
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn says(&self, status: i32, words: &str) -> &Self {
        assert!(
            self.status == status && self.stderr.contains(words),
            "{}: {}",
            self.status,
            self.stderr
        );
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }
}

impl From<Output> for Ran {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        let status = status.code().unwrap_or_else(|| 128 + status.signal().unwrap());
        Self { status, stdout, stderr: String::from_utf8(stderr).unwrap() }
    }
}

pub fn text() -> Vec<u8> {
    bwz_samples::text(190_000, 1)
}

/// Whether another program is installed. In CI all must be.
pub fn has(program: &str) -> bool {
    let is_found = Scratch::new().run(&format!("command -v {program}")).status == 0;
    assert!(
        is_found || std::env::var_os("BWZ_TEST_REQUIRE_PEERS").is_none(),
        "{program} is missing"
    );
    if !is_found {
        eprintln!("skipped: {program} is not installed");
    }
    is_found
}

/// Whether the tests run as root, and `probe` works. Some need another user, mounts or namespaces,
/// which not every machine allows. In CI all must run.
pub fn root_can(probe: &str) -> bool {
    let can = Scratch::new().run(&format!("test $(id -u) = 0 && {probe}")).status == 0;
    assert!(can || std::env::var_os("BWZ_TEST_REQUIRE_ROOT").is_none(), "root cannot run {probe}");
    if !can {
        eprintln!("skipped: root cannot run {probe}");
    }
    can
}

/// The seeds for a test on random inputs: `quick` of them, or as `BWZ_TEST_FIRST_SEED` and
/// `BWZ_TEST_SEEDS` say. Each is printed, for a test that fails.
pub fn seeds(quick: u64) -> impl Iterator<Item = u64> {
    let number = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    (number("BWZ_TEST_FIRST_SEED", 0)..number("BWZ_TEST_SEEDS", quick))
        .inspect(|seed| println!("seed {seed}"))
}

/// The minute is no target; it only turns a hang into a failure.
#[track_caller]
pub fn wait_until(mut is_so: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_so() {
        assert!(started.elapsed() < Duration::from_secs(60), "it never came to be");
        std::thread::sleep(Duration::from_millis(2));
    }
}
