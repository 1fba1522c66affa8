//! What a name or a hard link means. Extracting, comparing, Rust and Python all go by these rules:
//!
//! - Empty components and `.` make no difference: `/a//b/` and `./a/b` are the name `a/b`.
//! - A name means the last member that has it.
//! - A hard link means what its target's name meant when the link came.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hasher, RandomState};
use std::sync::LazyLock;

use bwz_tar::{Member, MemberKind, components};
use siphasher::sip128::{Hasher128, SipHasher13};

/// A name in 16 bytes, however long it is. The hash has a random key, so no archive can make two
/// names collide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NameKey([u64; 2]);

impl NameKey {
    /// The key of `name`.
    pub fn of(name: &[u8]) -> Self {
        Self::finish(&components(name).fold(Self::hasher(), Self::descend))
    }

    /// The keys of the top directory, of each directory on the way to `name`, and of `name`.
    pub fn along(name: &[u8]) -> impl Iterator<Item = Self> {
        let below = components(name).scan(Self::hasher(), |hasher, component| {
            *hasher = Self::descend(*hasher, component);
            Some(Self::finish(hasher))
        });
        std::iter::once(Self::of(b"")).chain(below)
    }

    fn hasher() -> SipHasher13 {
        static SEED: LazyLock<[u64; 2]> =
            LazyLock::new(|| [0, 1].map(|half| RandomState::new().hash_one(half)));
        SipHasher13::new_with_keys(SEED[0], SEED[1])
    }

    fn descend(mut hasher: SipHasher13, component: &[u8]) -> SipHasher13 {
        hasher.write(component);
        hasher.write_u8(b'/');
        hasher
    }

    fn finish(hasher: &SipHasher13) -> Self {
        let hash = hasher.finish128();
        Self([hash.h1, hash.h2])
    }
}

/// What a name stands for. Members go by their offsets in the tar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Meaning {
    /// The last member that has the name.
    pub member: u64,
    /// The member that holds the file: that one itself, unless it is a hard link. `None` for a
    /// directory, and for a link that leads to no file.
    pub origin: Option<u64>,
}

/// The meaning of each name, after the members that have been added.
#[derive(Debug, Default)]
pub struct Names(HashMap<NameKey, Meaning>);

impl Names {
    /// Takes the next member, and returns its [origin](Meaning::origin). A caller may leave out
    /// names, as long as it leaves out all members that have them.
    pub fn add(&mut self, member: &Member) -> Option<u64> {
        let origin = match member.kind {
            MemberKind::Folder | MemberKind::Other => None,
            MemberKind::HardLink if member.size == 0 => self.origin_of(&member.link_target),
            _ => Some(member.offset),
        };
        self.0.insert(NameKey::of(&member.name), Meaning { member: member.offset, origin });
        origin
    }

    /// `None` if no member has had the name.
    pub fn get(&self, name: &[u8]) -> Option<Meaning> {
        self.0.get(&NameKey::of(name)).copied()
    }

    /// The member that holds the file which `name` stands for.
    pub fn origin_of(&self, name: &[u8]) -> Option<u64> {
        self.get(name)?.origin
    }

    /// The meaning of each name, in no order.
    pub fn meanings(&self) -> impl Iterator<Item = Meaning> {
        self.0.values().copied()
    }

    /// Whether no later member has taken the name of the one at `offset`.
    pub fn is_last(&self, name: &[u8], offset: u64) -> bool {
        self.get(name).is_some_and(|meaning| meaning.member == offset)
    }
}

/// The meaning of every name and every hard link in an archive.
#[derive(Debug, Default)]
pub(super) struct Catalog {
    pub names: Names,
    /// The origin of each hard link that has one, by the link's offset.
    pub links: HashMap<u64, u64>,
}

impl Catalog {
    pub fn add(&mut self, member: &Member) {
        if let (Some(origin), MemberKind::HardLink) = (self.names.add(member), member.kind) {
            self.links.insert(member.offset, origin);
        }
    }
}
