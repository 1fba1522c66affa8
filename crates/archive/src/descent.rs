//! The way from a directory down to the one that is being worked in.
//!
//! Each step is taken from an open directory, so no path is ever too long, and moving costs only the
//! steps that differ. Only the last few directories stay open. The others are reached again through
//! `..`, and are checked to be the same as before.

use std::io;
use std::sync::Arc;

use crate::system::{Directory, FileId};

const MAX_OPEN: usize = 4;

enum Handle {
    Open(Arc<Directory>),
    Closed(FileId),
}

pub(crate) struct Descent {
    top: Arc<Directory>,
    /// Each step's name, and where it leads.
    steps: Vec<(Box<[u8]>, Handle)>,
    follows_links: bool,
}

impl Descent {
    pub fn new(top: Arc<Directory>, follows_links: bool) -> Self {
        Self { top, steps: Vec::new(), follows_links }
    }

    /// Goes up to where the way parts from `path`, and returns the number of steps that are left.
    pub fn go_up_towards<'a>(&mut self, path: impl Iterator<Item = &'a [u8]>) -> usize {
        let shared =
            self.steps.iter().zip(path).take_while(|((own, _), name)| **own == **name).count();
        while self.steps.len() > shared {
            self.go_up();
        }
        shared
    }

    pub fn go_up(&mut self) {
        if let Some((_, Handle::Open(child))) = self.steps.pop()
            && let Some((_, handle)) = self.steps.last_mut()
            && let Handle::Closed(id) = *handle
            && let Ok(parent) = child.child(b"..", false).and_then(|parent| verified(parent, id))
        {
            *handle = Handle::Open(parent);
        }
    }

    /// `directory` is the entry `name` of the current one.
    pub fn go_down(&mut self, name: &[u8], directory: Directory) {
        self.steps.push((name.into(), Handle::Open(directory.into())));
        if let Some((_, handle)) = self.steps.iter_mut().nth_back(MAX_OPEN)
            && let Handle::Open(oldest) = handle
            && let Ok(status) = oldest.status()
        {
            *handle = Handle::Closed(status.id);
        }
    }

    pub fn current(&mut self) -> io::Result<Arc<Directory>> {
        let open = |(depth, (_, handle)): (usize, &(_, Handle))| match handle {
            Handle::Open(directory) => Some((depth + 1, directory.clone())),
            Handle::Closed(_) => None,
        };
        let nearest = self.steps.iter().enumerate().rev().find_map(open);
        let (depth, mut directory) = nearest.unwrap_or_else(|| (0, self.top.clone()));
        // These are steps that `..` could not retrace, as after a link.
        for (name, handle) in &self.steps[depth..] {
            if let Handle::Closed(id) = *handle {
                directory = verified(directory.child(name, self.follows_links)?, id)?;
            }
        }
        if let Some((_, handle)) = self.steps.last_mut() {
            *handle = Handle::Open(directory.clone());
        }
        Ok(directory)
    }
}

fn verified(directory: Directory, id: FileId) -> io::Result<Arc<Directory>> {
    match directory.status()?.id == id {
        true => Ok(directory.into()),
        false => Err(io::Error::other("a directory above it was moved meanwhile")),
    }
}
