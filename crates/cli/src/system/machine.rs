//! What the machine offers. These facts come from Linux's files; elsewhere they are unknown.

use std::fs::{File, read_to_string};
use std::io::Read;
use std::path::Path;

/// The first word after `label` at the start of a line.
fn word_after<'a>(text: &'a str, label: &str) -> Option<&'a str> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()
}

/// The start of a file that the kernel makes up. One read gives that, and a small job would show more.
fn start_of(path: impl AsRef<Path>) -> Option<String> {
    let mut bytes = [0; 4096];
    let len = File::open(path).ok()?.read(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes[..len]).into_owned())
}

fn number_after(path: &str, label: &str) -> Option<u64> {
    word_after(&start_of(path)?, label)?.parse().ok()
}

/// From this much memory on, what sharing huge pages wastes does not count.
#[cfg(target_os = "linux")]
const AMPLE_BYTES: u64 = 1 << 30;

/// What bwz may use of the machine.
#[derive(Clone, Copy, Debug)]
pub struct Resources {
    /// 0 for all.
    pub threads: usize,
    pub memory: u64,
}

impl Resources {
    /// What was asked for, or else what the machine and the limits on this process allow.
    pub fn new(threads: usize, memory: Option<u64>) -> Self {
        /// The C library sets 64 MiB of address space aside for each thread, and there is its stack.
        const ADDRESS_SPACE_PER_THREAD: u64 = 68 << 20;
        /// Twice that for a moment, and the signals' thread is one.
        const SPARE_THREADS: u64 = 2;
        /// Under a limit on data, a thread's stack and the rounding of its buffers count too.
        const DATA_PER_THREAD: u64 = 10 << 20;
        let [address_space, data] = super::memory_limits();
        // Each limit is shared between memory that is used, and what threads take without using it.
        let shares = [
            address_space.map(|bytes| {
                (bytes / 2, (bytes / 2 / ADDRESS_SPACE_PER_THREAD).saturating_sub(SPARE_THREADS))
            }),
            data.map(|bytes| (bytes / 4 * 3, bytes / 4 / DATA_PER_THREAD)),
        ];
        let shares = shares.iter().flatten();
        let allowed = || {
            shares
                .clone()
                .map(|&(bytes, _)| bytes)
                .chain(machine_memory().map(|bytes| bytes / 4 * 3))
                .min()
        };
        let room = shares.clone().map(|&(_, threads)| threads.max(1)).min();
        let threads = room.map_or(threads, |room| {
            room.min(Self { threads, memory: 0 }.thread_count() as u64) as usize
        });
        let memory = memory.or_else(allowed).unwrap_or(u64::MAX);
        #[cfg(target_os = "linux")]
        if memory >= AMPLE_BYTES && room.is_none() {
            bwz::allow_shared_pages();
        }
        Self { threads, memory }
    }

    pub fn thread_count(self) -> usize {
        if self.threads == 0 { cores() } else { self.threads }
    }
}

/// The least of physical memory and the cgroups' limits.
fn machine_memory() -> Option<u64> {
    let physical = number_after("/proc/meminfo", "MemTotal:").map(|kib| kib << 10);
    let groups = start_of("/proc/self/cgroup").unwrap_or_default();
    physical.into_iter().chain(cgroup_limit(&groups, Path::new("/sys/fs/cgroup"))).min()
}

/// The tightest memory limit on the cgroups listed in `groups` and their ancestors.
fn cgroup_limit(groups: &str, root: &Path) -> Option<u64> {
    let of_group = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let (mount, files): (_, &[_]) = match controllers {
            "" => ("", &["memory.max", "memory.high"]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("memory", &["memory.limit_in_bytes"])
            }
            _ => return None,
        };
        let limit = |group: &Path| {
            let directory = root.join(mount).join(group);
            files
                .iter()
                .filter_map(|file| start_of(directory.join(file))?.trim().parse().ok())
                .min()
        };
        Path::new(path.trim_start_matches('/')).ancestors().filter_map(limit).min()
    };
    groups.lines().filter_map(of_group).min()
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub fn cpu_name() -> String {
    let info = read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    name.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_ancestor_counts_in_both_cgroup_versions() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("a/b/memory.max", "max\n"),
            ("a/memory.max", "5000\n"),
            ("c/memory.max", "max\n"),
            ("c/memory.high", "60\n"),
            ("memory/memory.limit_in_bytes", "700\n"),
        ];
        for (path, text) in files.map(|(path, text)| (root.path().join(path), text)) {
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        assert_eq!(cgroup_limit("0::/a/b\n", root.path()), Some(5000));
        assert_eq!(cgroup_limit("4:cpu,memory:/docker/x\n3:pids:/a\n", root.path()), Some(700));
        assert_eq!(cgroup_limit("0::/c\n", root.path()), Some(60));
        assert_eq!(cgroup_limit("0::/\n", root.path()), None);
    }
}
