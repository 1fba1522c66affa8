//! What the benchmarks work on: the files in the directory that `BWZ_CORPUS` names, or made-up data.

pub fn files() -> Vec<Vec<u8>> {
    let Some(directory) = std::env::var_os("BWZ_CORPUS") else {
        return vec![bwz_samples::text(8 << 20, 1), bwz_samples::x86(8 << 20, 1)];
    };
    let entries = std::fs::read_dir(directory).expect("BWZ_CORPUS names a directory");
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths.iter().map(|path| std::fs::read(path).expect("the directory holds only files")).collect()
}

/// `len` bytes, in equal shares from the middle of each file.
#[allow(dead_code, reason = "each benchmark compiles this module for itself")]
pub fn block(len: usize) -> Vec<u8> {
    let files = files();
    let share = len.div_ceil(files.len());
    let shares = files.iter().flat_map(|file| file.iter().cycle().skip(file.len() / 2).take(share));
    shares.copied().take(len).collect()
}
