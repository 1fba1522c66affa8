//! Finding the files of a chain, one base after another.
//!
//! A base is known by its contents, and its recorded name is only a hint. Most files show at once
//! whether they have those contents. One that cannot is read whole only if it has a rival: otherwise it
//! is taken on trial, and the checksums of what is copied from it decide.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::file::{BaseFile, Codec, Likeness};
use super::handle::Handle;
use super::identity::Reference;
use crate::error::MAX_CHAIN_LEN;
use crate::options::{Budget, Places};
use crate::{BaseProblem, Error};

/// The extensions that a name may have gained or lost when its file was coded anew, and what each leaves.
const CODINGS: [(&str, &str); 12] = [
    ("bwz", ""),
    ("bz2", ""),
    ("bz", ""),
    ("gz", ""),
    ("xz", ""),
    ("zst", ""),
    ("tbwz", "tar"),
    ("tbz2", "tar"),
    ("tbz", "tar"),
    ("tgz", "tar"),
    ("txz", "tar"),
    ("tzst", "tar"),
];

/// The name without its last extension, if that is one of the [`CODINGS`].
fn decoded_name(name: &Path) -> Option<PathBuf> {
    let own = name.extension()?;
    let (_, left) = CODINGS.into_iter().find(|(known, _)| own.eq_ignore_ascii_case(known))?;
    Some(name.with_extension(left)).filter(|it| it != name)
}

/// Whether the name of `file`, as given or with its links followed, says that it is compressed.
pub(crate) fn is_named_compressed(path: &Path, file: &Handle) -> bool {
    decoded_name(path).or_else(|| decoded_name(&file.true_path)).is_some()
}

/// The names that a file called `name` may have by now, that one first.
fn spellings(name: &Path) -> Vec<PathBuf> {
    // Converting may take off several layers.
    let first = decoded_name(name).unwrap_or(name.into());
    let others = std::iter::successors(Some(first), |it| decoded_name(it)).flat_map(|bare| {
        let coded = CODINGS.into_iter().filter(|(_, left)| left.is_empty());
        let coded = Vec::from_iter(coded.map(|(known, _)| bare.with_added_extension(known)));
        coded.into_iter().chain([bare])
    });
    let is_new = |other: &PathBuf| other != name && other.file_name().is_some();
    [name.into()].into_iter().chain(others.filter(is_new)).collect()
}

fn directory_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// The files that were found, the nearest base first.
pub(crate) struct Found {
    pub(super) files: Vec<BaseFile>,
    /// Whether each is known to have the contents that are asked of it.
    pub(super) is_certain: bool,
}

impl Found {
    pub fn paths(&self) -> Vec<PathBuf> {
        self.files.iter().map(|file| file.path.clone()).collect()
    }
}

/// The chain that starts at `path`, for a new file to go on top.
pub(crate) fn chain_at(path: &Path, codec: &dyn Codec, budget: Budget) -> Result<Found, Error> {
    let places = Places { beside: Some(path.into()), ..Places::default() };
    let (mut search, file) =
        (Search::new(codec, &places, budget)?, BaseFile::examine(path, codec)?);
    let next = file.base().cloned();
    search.take(file, true)?;
    search.follow(next).map(|()| search.found)
}

/// The chain beneath a file whose base is `wanted`.
pub(crate) fn chain_beneath(
    wanted: &Reference,
    places: &Places,
    codec: &dyn Codec,
    budget: Budget,
) -> Result<Found, Error> {
    let mut search = Search::new(codec, places, budget)?;
    let named = search.named.clone().filter(|_| !places.is_guess);
    search.follow(Some(wanted.clone()))?;
    let found = search.found;
    // A file that was named in vain is a mistake, unless it is just another copy of a base.
    if let Some(file) = named {
        let mut all = [wanted].into_iter().chain(found.files.iter().filter_map(BaseFile::base));
        let is_taken = found.files.iter().any(|it| it.handle.true_path == file.handle.true_path);
        let confirm =
            |is_copy, wanted| Ok::<_, Error>(is_copy || file.confirm(wanted, codec, budget)?);
        if !all.try_fold(is_taken, confirm)? {
            return Err(file.error(BaseProblem::Wrong));
        }
    }
    Ok(found)
}

/// The files of [`chain_beneath`], as far as they can be found.
pub(crate) fn paths_beneath(
    wanted: &Reference,
    places: &Places,
    codec: &dyn Codec,
    budget: Budget,
) -> Result<Vec<PathBuf>, Error> {
    let mut search = Search::new(codec, places, budget)?;
    let _ = search.follow(Some(wanted.clone()));
    Ok(search.found.paths())
}

struct Search<'a> {
    codec: &'a dyn Codec,
    places: &'a Places,
    budget: Budget,
    /// The file that the caller named.
    named: Option<BaseFile>,
    /// All files of the directory that the caller named, once they are needed.
    listed: Option<Vec<BaseFile>>,
    /// The true paths of the chain so far. No file is taken twice, so the search ends.
    taken: HashSet<PathBuf>,
    found: Found,
}

impl<'a> Search<'a> {
    fn new(codec: &'a dyn Codec, places: &'a Places, budget: Budget) -> Result<Self, Error> {
        let named = places.named.as_deref().filter(|path| !path.is_dir());
        let taken = places.beside.iter().filter_map(|path| path.canonicalize().ok()).collect();
        Ok(Self {
            codec,
            places,
            budget,
            named: named.map(|path| BaseFile::examine(path, codec)).transpose()?,
            listed: None,
            taken,
            found: Found { files: Vec::new(), is_certain: true },
        })
    }

    fn follow(&mut self, mut next: Option<Reference>) -> Result<(), Error> {
        while let Some(wanted) = next {
            let (file, is_certain) = self.find(&wanted)?;
            next = file.base().cloned();
            self.take(file, is_certain)?;
        }
        Ok(())
    }

    fn take(&mut self, mut file: BaseFile, is_certain: bool) -> Result<(), Error> {
        /// Beyond these, and the last, files are opened for each read. So a chain needs few descriptors.
        const KEPT_OPEN: usize = 4;
        let files = &mut self.found.files;
        if files.len() + 1 >= MAX_CHAIN_LEN {
            return Err(files[0].error(BaseProblem::ChainTooLong));
        }
        if files.len() >= KEPT_OPEN && file.base().is_some() {
            file.handle.close();
        }
        self.taken.insert(file.handle.true_path.clone());
        self.found.is_certain &= is_certain;
        files.push(file);
        Ok(())
    }

    /// The paths that the name of `wanted` leads to.
    fn hinted(&self, wanted: &Reference) -> Vec<PathBuf> {
        let Places { named, beside, is_guess } = self.places;
        let last = self.found.files.last().map(|file| &file.path);
        let guess = named.as_ref().filter(|_| *is_guess && self.named.is_some());
        let mut directories = Vec::from_iter(named.clone().filter(|_| self.named.is_none()));
        for path in [last, beside.as_ref(), guess].into_iter().flatten() {
            // A link such as `latest` may lie elsewhere than the chain.
            let target = path.canonicalize().ok().filter(|_| path.is_symlink());
            for directory in
                [Some(path), target.as_ref()].into_iter().flatten().map(|it| directory_of(it))
            {
                directories.extend(
                    (!directories.iter().any(|it| it == directory)).then(|| directory.into()),
                );
            }
        }
        let names = wanted.bare_name().map(spellings).unwrap_or_default();
        directories.iter().flat_map(|it| names.iter().map(|name| it.join(name))).collect()
    }

    /// Also tells whether the file is certain to be the one.
    fn find(&mut self, wanted: &Reference) -> Result<(BaseFile, bool), Error> {
        let mut choice = Choice { wanted, sure: None, maybe: Vec::new(), problem: None };
        self.named.iter().for_each(|file| choice.consider(file, &self.taken));
        let named_maybes = choice.maybe.len();
        // A file that was named for a deeper place in the chain is not to blame here.
        choice.problem.take_if(|_| !self.found.files.is_empty());
        for path in self.hinted(wanted) {
            if choice.sure.is_some() {
                break;
            }
            match BaseFile::examine(&path, self.codec) {
                Ok(file) => choice.consider(&file, &self.taken),
                Err(Error::Base { problem: BaseProblem::Missing, .. }) => {}
                Err(error) => drop(choice.problem.get_or_insert(error)),
            }
        }
        let hinted_maybes = choice.maybe.len();
        if choice.sure.is_none() {
            let problem = choice.problem.take();
            let listed = match &mut self.listed {
                Some(listed) => listed,
                none => none.insert(list(self.codec, self.places)?),
            };
            listed.iter().for_each(|file| choice.consider(file, &self.taken));
            choice.problem = problem;
        }

        let Choice { sure, mut maybe, problem, .. } = choice;
        // A file that has a base of its own may lead round in a circle, where a plain one would do.
        let is_last = sure.as_ref().is_some_and(|sure| sure.base().is_none());
        let contenders = if is_last { named_maybes } else { maybe.len() };
        let has_rivals = sure.is_some() || maybe.len() > 1 || hinted_maybes == 0;
        // A file that could not be tried matters only if no other will do.
        let mut trouble = None;
        let is_it = |file: &mut BaseFile| {
            has_rivals
                && file.has(wanted.contents, self.codec, self.budget).unwrap_or_else(|error| {
                    trouble.get_or_insert(error);
                    false
                })
        };
        if let Some(number) = maybe[..contenders].iter_mut().position(is_it) {
            return Ok((maybe.swap_remove(number), true));
        }
        maybe.truncate(hinted_maybes);
        let on_trial = || maybe.into_iter().next().map(|file| (file, false));
        sure.map(|file| (file, true)).or_else(on_trial).ok_or_else(|| {
            let path = wanted.shown_name().into();
            trouble.or(problem).unwrap_or(Error::Base { path, problem: BaseProblem::Missing })
        })
    }
}

/// The files that have been met in the search for one base.
struct Choice<'a> {
    wanted: &'a Reference,
    sure: Option<BaseFile>,
    maybe: Vec<BaseFile>,
    /// What was wrong with the first that would not do.
    problem: Option<Error>,
}

impl Choice<'_> {
    fn consider(&mut self, file: &BaseFile, taken: &HashSet<PathBuf>) {
        let is_met = |other: &BaseFile| other.handle.true_path == file.handle.true_path;
        if self.sure.is_some() || self.maybe.iter().any(is_met) {
            return;
        }
        let mut problem = BaseProblem::Wrong;
        for (reading, likeness) in file.readings(self.wanted) {
            match likeness {
                _ if taken.contains(&file.handle.true_path) => problem = BaseProblem::Circle,
                Likeness::Sure => return self.sure = Some(reading),
                Likeness::Maybe => self.maybe.push(reading),
            }
        }
        self.problem.get_or_insert_with(|| file.error(problem));
    }
}

/// The files of the directory that was named. Those with no base come first, and those whose base
/// has their own contents last, so that a chain is as short as it can be.
fn list(codec: &dyn Codec, places: &Places) -> Result<Vec<BaseFile>, Error> {
    let mut files = Vec::new();
    let Some(directory) = places.named.as_ref().filter(|path| path.is_dir()) else {
        return Ok(files);
    };
    let named = |error| Error::Io(error).of_base(directory);
    for entry in fs::read_dir(directory).map_err(named)? {
        match BaseFile::examine(&entry.map_err(named)?.path(), codec) {
            Ok(mut file) => {
                file.handle.close();
                files.push(file);
            }
            Err(error) if is_out_of_descriptors(&error) => return Err(error),
            // A directory may hold anything.
            Err(_) => {}
        }
    }
    files.sort_by_cached_key(|file| {
        (file.base().map(|base| Some(base.contents) == file.contents()), file.path.clone())
    });
    Ok(files)
}

fn is_out_of_descriptors(error: &Error) -> bool {
    /// `ENFILE` and `EMFILE`, for which there is no stable `ErrorKind`.
    const CODES: [Option<i32>; 2] = [Some(23), Some(24)];
    let Error::Base { problem: BaseProblem::Unreadable(cause), .. } = error else { return false };
    cfg!(unix) && matches!(&**cause, Error::Io(error) if CODES.contains(&error.raw_os_error()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_may_have_changed_with_the_coding() {
        let has = |name: &str, other: &str| spellings(name.as_ref()).contains(&other.into());
        assert!(
            has("a.tar", "a.tar.bwz") && has("a.tar.bwz", "a.tar") && has("a.tgz", "a.tar.bwz")
        );
        assert!(has("a.img.bz2", "a.img.bwz") && !has("a.img", "a.bwz"));
        assert!(has("a.bz", "a.bwz") && has("a", "a.bz") && has("a.bz2.gz", "a.bwz"));
        assert!(!has("...bwz", "..") && !has("..bwz", "."));
    }
}
