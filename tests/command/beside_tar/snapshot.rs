//! All that is to be kept of a tree.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// Times after this are those of directories that no member describes.
const LATEST_TIME: i64 = 1_400_000_000;

/// Each fact, by the path and by what it is about.
#[derive(Default)]
pub struct Snapshot(BTreeMap<(PathBuf, &'static str), String>);

impl Snapshot {
    pub fn of(top: &Path) -> Self {
        let (mut snapshot, mut links) =
            (Self::default(), BTreeMap::<u64, BTreeSet<PathBuf>>::new());
        let mut directories = vec![PathBuf::new()];
        while let Some(directory) = directories.pop() {
            for entry in fs::read_dir(top.join(&directory)).unwrap().map(Result::unwrap) {
                let (name, path, own) =
                    (directory.join(entry.file_name()), entry.path(), entry.metadata().unwrap());
                let data = own.is_file().then(|| fs::read(&path).unwrap());
                let xattrs: BTreeMap<_, _> = xattr::list(&path)
                    .unwrap()
                    .map(|key| (key.clone(), xattr::get(&path, key).unwrap()))
                    .collect();
                let facts = [
                    ("mode", format!("{:o}", own.mode())),
                    ("owner", format!("{}:{}", own.uid(), own.gid())),
                    (
                        "time",
                        format!(
                            "{:?}",
                            (own.mtime() < LATEST_TIME).then(|| (own.mtime(), own.mtime_nsec()))
                        ),
                    ),
                    (
                        "contents",
                        BuildHasherDefault::<DefaultHasher>::new().hash_one(data).to_string(),
                    ),
                    ("target", format!("{:?}", fs::read_link(&path).ok())),
                    ("attributes", format!("{xattrs:?}")),
                ];
                snapshot.0.extend(facts.map(|(what, fact)| ((name.clone(), what), fact)));
                links.entry(own.ino()).or_default().insert(name.clone());
                directories.extend(own.is_dir().then_some(name));
            }
        }
        for names in links.values() {
            snapshot
                .0
                .extend(names.iter().map(|name| ((name.clone(), "links"), format!("{names:?}"))));
        }
        snapshot
    }

    /// Both tars can lose the time of a directory that is stored twice, which bwz is meant to restore.
    pub fn forget_lost_times(&mut self) {
        self.0.retain(|(_, what), fact| !(*what == "time" && fact == "None"));
    }

    /// Clears the group's bits in the mode of each file that has an access control list.
    #[cfg(feature = "mount")]
    pub fn forget_masks(&mut self) {
        let has_list = |((name, what), fact): (&(PathBuf, &str), &String)| {
            (*what == "attributes" && fact.contains("posix_acl_access")).then(|| name.clone())
        };
        for name in self.0.iter().filter_map(has_list).collect::<Vec<_>>() {
            let mode = self.0.get_mut(&(name, "mode")).unwrap();
            *mode = format!("{:o}", u32::from_str_radix(mode, 8).unwrap() & !0o070);
        }
    }

    /// Where this differs from what `a` and `b` agree on.
    pub fn differences(&self, a: &Self, b: &Self) -> Vec<String> {
        let keys: BTreeSet<_> = self.0.keys().chain(a.0.keys()).collect();
        let describe = |key| {
            let [own, a, b] = [self, a, b].map(|snapshot| snapshot.0.get(key));
            (a == b && own != a).then(|| format!("{key:?}: {own:?}, not {a:?}"))
        };
        keys.into_iter().filter_map(describe).collect()
    }
}
