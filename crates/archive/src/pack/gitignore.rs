//! The `.gitignore` files of the directories that a walk is in.

use std::io::{self, Read};

use bwz::MemberKind;
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::system::{Directory, Node};

#[derive(Default)]
pub(super) struct IgnoreRules {
    /// The path of the current directory from the outermost one, with a slash after each name.
    path: String,
    /// For each directory, how much of `path` is its own.
    path_lens: Vec<usize>,
    /// The same for each that has rules, the innermost last.
    rules: Vec<(usize, Gitignore)>,
}

impl IgnoreRules {
    /// Starts at a named directory. If that is inside a repository, the files above it count too.
    pub fn start_at(&mut self, directory: &Directory) -> io::Result<()> {
        let mut name = Box::default();
        for (ancestor, next_name) in ancestors_in_repository(directory).into_iter().flatten().rev()
        {
            self.enter(&std::mem::replace(&mut name, next_name), &ancestor)?;
        }
        self.enter(&name, directory)
    }

    /// Goes into `directory`, whose name is `name`.
    pub fn enter(&mut self, name: &[u8], directory: &Directory) -> io::Result<()> {
        self.path_lens.push(self.path.len());
        self.path.extend([&String::from_utf8_lossy(name), "/"]);
        let mut file = match directory.open_to_read(b".gitignore", true) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            file => file?,
        };
        let mut bytes = Vec::new();
        if Node::Open(&file).status()?.kind == MemberKind::File {
            file.read_to_end(&mut bytes)?;
        }
        let mut builder = GitignoreBuilder::new(".");
        for line in String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').lines() {
            // git too matches nothing with a line that it cannot read.
            let _ = builder.add_line(None, &with_literal_braces(line));
        }
        self.rules.push((self.path.len(), builder.build().map_err(io::Error::other)?));
        Ok(())
    }

    pub fn leave(&mut self) {
        self.rules.pop_if(|(len, _)| *len == self.path.len());
        self.path.truncate(self.path_lens.pop().unwrap_or(0));
    }

    /// Whether an entry of the current directory is ignored. The innermost rule that matches decides.
    pub fn ignores(&self, leaf: &[u8], is_directory: bool) -> bool {
        let leaf = String::from_utf8_lossy(leaf);
        let verdicts = self.rules.iter().rev().map(|(len, rules)| {
            rules.matched(format!("{}{leaf}", &self.path[*len..]), is_directory)
        });
        verdicts
            .into_iter()
            .find(|verdict| !verdict.is_none())
            .is_some_and(|verdict| verdict.is_ignore())
    }
}

/// The directories above `directory` up to the one that has `.git`, the nearest first, each with the
/// name of its child on the way. `None` outside a repository.
fn ancestors_in_repository(directory: &Directory) -> Option<Vec<(Directory, Box<[u8]>)>> {
    let mut ancestors: Vec<Directory> = Vec::new();
    while let child = ancestors.last().unwrap_or(directory)
        && child.status_of(b".git", false).is_err()
    {
        let parent = child.child(b"..", false).ok()?;
        if parent.status().ok()?.id == child.status().ok()?.id {
            return None;
        }
        ancestors.push(parent);
    }
    let mut child_id = directory.status().ok()?.id;
    let with_name = |parent: Directory| {
        let wanted = std::mem::replace(&mut child_id, parent.status().ok()?.id);
        let is_child =
            |name: &[u8]| parent.status_of(name, false).is_ok_and(|own| own.id == wanted);
        let (name, _) = parent
            .entries()
            .ok()?
            .into_iter()
            .find(|(name, is_file)| !is_file && is_child(name))?;
        Some((parent, name))
    };
    ancestors.into_iter().map(with_name).collect()
}

/// The `ignore` crate reads `{a,b}` as alternatives, which git does not.
fn with_literal_braces(line: &str) -> String {
    let (mut escaped, mut follows_backslash) = (String::new(), false);
    for character in line.chars() {
        if matches!(character, '{' | '}') && !follows_backslash {
            escaped.push('\\');
        }
        escaped.push(character);
        follows_backslash = character == '\\' && !follows_backslash;
    }
    escaped
}
