//! What git would ignore in the directories that a walk is in.
//!
//! git is never run, since a repository's settings can name programs for it to start.

mod config;
mod discovery;
mod index;
mod repository;
mod rules;

use std::io;
use std::path::Path;
use std::rc::Rc;

use crate::system::{Directory, FileId};
use index::Tracking;
use repository::{Repository, read_file};
use rules::Rules;

/// For the text of all the rules that are held at one time. They take up to 50 times that in memory.
const MAX_RULES_LEN: u64 = 4 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Kept,
    /// An ignored directory with tracked files in it.
    KeptForTracked,
    Ignored,
    /// A rule names it, and whether git tracks it cannot be told.
    IgnoredInDoubt,
}

/// What applies to the entries of a directory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Regime {
    Rules,
    /// The directory is ignored, so no rule can bring an entry back.
    OnlyTracked,
    /// Within `.git`, everything is kept.
    NoRules,
}

struct Level {
    /// How much of `IgnoreRules::path` is its own.
    path_len: usize,
    regime: Regime,
    /// From its `.gitignore`.
    rules: Rules,
    /// The repository whose top it is.
    repository: Option<Rc<Repository>>,
}

pub(super) struct IgnoreRules {
    /// The path of the current directory from the outermost one, with a slash after each name.
    path: Vec<u8>,
    levels: Vec<Level>,
    heeds_user: bool,
    /// What is known of a repository above the outermost directory.
    tracking_above: Tracking,
    /// The last outermost repository, by its top. Many named paths may lie in it.
    latest: Option<(FileId, Rc<Repository>)>,
}

impl IgnoreRules {
    /// If it `heeds_user`, the settings of the user and of the machine count too.
    pub fn new(heeds_user: bool) -> Self {
        Self {
            path: Vec::new(),
            levels: Vec::new(),
            heeds_user,
            tracking_above: Tracking::Untracked,
            latest: None,
        }
    }

    /// Starts at the directory named `path`. If that is inside a repository, the rules above it count too,
    /// but not against the directory itself.
    pub fn start_at(&mut self, directory: &Directory, path: &Path) -> io::Result<()> {
        self.path.clear();
        self.levels.clear();
        let way = discovery::way_up(directory, path);
        self.tracking_above = if way.is_some() { Tracking::Untracked } else { Tracking::Unknown };
        let (mut name, mut read) = (Box::default(), Ok(()));
        for (ancestor, next_name) in way.into_iter().flatten().rev() {
            let name = std::mem::replace(&mut name, next_name);
            read = read.and(self.push(&name, &ancestor, Regime::Rules));
        }
        read.and(self.push(&name, directory, Regime::Rules))
    }

    /// Goes into `directory`, the entry `name` of the current one, even if its rules cannot be read.
    pub fn enter(&mut self, name: &[u8], directory: &Directory) -> io::Result<()> {
        let is_kept = self.judge(name, true) == Verdict::Kept;
        self.push(name, directory, if is_kept { Regime::Rules } else { Regime::OnlyTracked })
    }

    fn push(&mut self, name: &[u8], directory: &Directory, mut regime: Regime) -> io::Result<()> {
        self.path.extend(name.iter().chain(b"/"));
        let (mut repository, mut read) = (None, Ok(()));
        if name == b".git" || self.regime() == Regime::NoRules {
            regime = Regime::NoRules;
        } else if Repository::is_top(directory) {
            regime = Regime::Rules;
            repository = Some(self.open_repository(directory, &mut read));
        }
        let (path_len, rules) = (self.path.len(), Rules::default());
        self.levels.push(Level { path_len, regime, rules, repository });
        if regime == Regime::Rules
            && let Some(text) = read_file(directory, b".gitignore", false, self.room())?
        {
            let innermost = self.repositories().next();
            let ignores_case = innermost.is_some_and(|(_, repository)| repository.ignores_case);
            self.levels.last_mut().expect("just pushed").rules.add(&text, ignores_case);
        }
        read
    }

    fn open_repository(&mut self, top: &Directory, read: &mut io::Result<()>) -> Rc<Repository> {
        let id = top.status().ok().map(|status| status.id).filter(|_| self.levels.is_empty());
        if let Some((_, known)) = self.latest.as_ref().filter(|(known, _)| Some(*known) == id) {
            return known.clone();
        }
        let repository = Rc::new(Repository::open(top, self.heeds_user, self.room(), read));
        if let Some(id) = id {
            self.latest = Some((id, repository.clone()));
        }
        repository
    }

    pub fn leave(&mut self) {
        self.levels.pop();
        self.path.truncate(self.levels.last().map_or(0, |level| level.path_len));
    }

    /// How many more bytes of rules may be read.
    fn room(&self) -> u64 {
        let of_repositories = self.repositories().map(|(_, repository)| &repository.rules);
        let all = self.levels.iter().map(|level| &level.rules).chain(of_repositories);
        MAX_RULES_LEN.saturating_sub(all.map(Rules::text_len).sum())
    }

    fn regime(&self) -> Regime {
        self.levels.last().map_or(Regime::Rules, |level| level.regime)
    }

    /// The innermost first, each with the length of its top's path.
    fn repositories(&self) -> impl Iterator<Item = (usize, &Repository)> {
        let levels = self.levels.iter().rev();
        levels.filter_map(|level| Some((level.path_len, level.repository.as_deref()?)))
    }

    /// What becomes of an entry of the current directory.
    pub fn judge(&self, leaf: &[u8], is_directory: bool) -> Verdict {
        if leaf == b".git" || self.regime() == Regime::NoRules {
            return Verdict::Kept;
        }
        let path = [&self.path, leaf].concat();
        if self.regime() == Regime::Rules && !self.is_named_by_rules(&path, is_directory) {
            return Verdict::Kept;
        }
        // An outer repository can track files that lie in an inner one.
        let each = self.repositories().map(|(len, own)| own.tracking(&path[len..], is_directory));
        match each.fold(self.tracking_above, Tracking::max) {
            Tracking::Untracked => Verdict::Ignored,
            Tracking::Unknown => Verdict::IgnoredInDoubt,
            Tracking::HoldsTracked => Verdict::KeptForTracked,
            Tracking::Tracked => Verdict::Kept,
        }
    }

    /// The innermost rule that matches decides. Rules from above a repository do not reach into it.
    fn is_named_by_rules(&self, path: &[u8], is_directory: bool) -> bool {
        for level in self.levels.iter().rev() {
            let says = |rules: &Rules| rules.ignores(&path[level.path_len..], is_directory);
            match (says(&level.rules), &level.repository) {
                (Some(is_ignored), _) => return is_ignored,
                (None, Some(repository)) => return says(&repository.rules) == Some(true),
                (None, None) => {}
            }
        }
        false
    }
}
