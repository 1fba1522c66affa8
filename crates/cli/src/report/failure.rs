//! What the user is told when something fails, and the exit status that goes with it.

use std::fmt::Display;
use std::io;

use bwz::BaseProblem::{self, *};
use bwz_archive::{Flaw, LayerError};

use crate::report::text;
use crate::system;

/// Exit statuses, as bzip2's. A later one is worse.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    #[default]
    Done = 0,
    /// Usage, files or the system.
    Trouble = 1,
    /// Damaged or foreign data.
    BadData = 2,
    Bug = 3,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub status: Status,
    message: String,
    /// Whether it could work with more of the memory.
    pub wants_memory: bool,
    /// Whether it is about a base.
    pub is_of_base: bool,
}

/// What to do about a problem with a base.
pub fn advice(problem: &BaseProblem) -> &'static str {
    match problem {
        Missing => "put it beside the file that needs it, or name it or its directory with --base",
        Changed => "name an unchanged copy with --base",
        ChainTooLong => "start anew with no base, or shorten the chain with --convert",
        Repaired => "--repair repairs the file",
        BaseProblem::Damaged(_) => {
            "name an intact copy with --base; -d --recover saves what it can, and a new file can do without a base"
        }
        _ => "name the right file with --base",
    }
}

impl Failure {
    pub fn trouble(message: impl Display) -> Self {
        Self {
            status: Status::Trouble,
            message: message.to_string(),
            wants_memory: false,
            is_of_base: false,
        }
    }

    /// Trouble with the file called `name`.
    pub fn about(name: impl Display, cause: impl Display) -> Self {
        Self::trouble(format_args!("{name}: {cause}"))
    }

    pub fn io(name: impl Display, error: &io::Error) -> Self {
        let failure = Self::about(name, text::cause(error));
        match LayerError::of(error).map(|error| error.flaw) {
            Some(Flaw::MemoryLimit { needed, .. }) => failure.for_memory(needed),
            Some(_) => failure.of_bad_data(),
            None => failure,
        }
    }

    /// A failed write. If nobody reads the output any more, the program ends here, quietly.
    pub fn write(name: impl Display, error: &io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe {
            system::die_of_broken_pipe();
        }
        Self::about(name, format_args!("cannot write: {}", text::cause(error)))
    }

    /// What the library said of the input called `name`.
    pub fn codec(name: impl Display, error: &bwz::Error) -> Self {
        use bwz::Error::{Base, Damaged, Foreign, InvalidOption, Io, MemoryLimit, Tar, TooNew};
        match error {
            Io(error) => Self::io(name, error),
            MemoryLimit { needed, .. } => Self::about(name, error).for_memory(*needed),
            Base { problem, .. } => {
                let failure = Self::about(name, error).and(advice(problem));
                let is_trouble = matches!(problem, Missing | ChainTooLong | Unreadable(_));
                Self {
                    is_of_base: true,
                    ..if is_trouble { failure } else { failure.of_bad_data() }
                }
            }
            InvalidOption(_) => Self::trouble(error),
            Foreign { .. } | Damaged { .. } | TooNew { .. } | Tar { .. } => {
                Self::about(name, error).of_bad_data()
            }
            _ => Self { status: Status::Bug, ..Self::about(name, error) },
        }
    }

    fn for_memory(self, needed: u64) -> Self {
        let advice = format!("--memory {}M allows it", needed.div_ceil(1 << 20));
        Self { wants_memory: true, ..self.and(advice) }
    }

    pub fn of_bad_data(self) -> Self {
        Self { status: Status::BadData, ..self }
    }

    /// With a remark after the message.
    pub fn and(self, remark: impl Display) -> Self {
        Self { message: format!("{}; {remark}", self.message), ..self }
    }

    pub fn report(&self, program: &str) -> Status {
        text::say(format_args!("{program}: {self}"));
        self.status
    }
}
