//! The operations that the command line can ask for.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Compress,
    Decompress,
    Test,
    List,
    Range,
    Recover,
    Repair,
    Convert,
    Archive,
    Extract,
    /// `-x` with `-c` or `-o`: the contents of members, one after another.
    Concatenate,
    Members,
    Diff,
    Mount,
    Bench,
    Generate,
}

impl Mode {
    /// How a message names it.
    pub const fn spelling(self) -> &'static str {
        match self {
            Self::Compress => "-z",
            Self::Decompress => "-d",
            Self::Test => "-t",
            Self::List => "--list",
            Self::Range => "--range",
            Self::Recover => "--recover",
            Self::Repair => "--repair",
            Self::Convert => "--convert",
            Self::Archive => "-a",
            Self::Extract => "-x",
            Self::Concatenate => "-x to -c or -o",
            Self::Members => "--members",
            Self::Diff => "--diff",
            Self::Mount => "--mount",
            Self::Bench => "--bench",
            Self::Generate => "--generate",
        }
    }
}

/// A set of modes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Modes(u32);

impl Modes {
    pub const ALL: Self = Self(u32::MAX);

    pub const fn of(mut modes: &[Mode]) -> Self {
        let mut bits = 0;
        while let [mode, rest @ ..] = modes {
            (bits, modes) = (bits | 1 << *mode as u32, rest);
        }
        Self(bits)
    }

    pub const fn and(self, more: &[Mode]) -> Self {
        Self(self.0 | Self::of(more).0)
    }

    pub const fn without(self, fewer: &[Mode]) -> Self {
        Self(self.0 & !Self::of(fewer).0)
    }

    pub const fn contains(self, mode: Mode) -> bool {
        self.0 & 1 << mode as u32 != 0
    }
}
