//! The operations that a flag applies to, and what becomes of it in the others.

use super::mode::{Mode, Modes};

#[derive(Clone, Copy, Debug)]
pub struct Scope {
    /// Where the flag has an effect, or has none but is expected.
    silent: Modes,
    /// Where it is no error, and how the error names those modes.
    allowed: Option<(Modes, &'static str)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Fits,
    HasNoEffect,
    GoesWith(&'static str),
}

impl Scope {
    /// For a flag that has an effect in `modes`, and brings a warning in the others.
    pub const fn of(modes: &[Mode]) -> Self {
        Self::within(Modes::of(modes))
    }

    pub const fn within(modes: Modes) -> Self {
        Self { silent: modes, allowed: None }
    }

    /// No warning in `modes` either: scripts pass the flag there too, or what it asks for holds anyway.
    pub const fn expected_in(self, modes: &[Mode]) -> Self {
        Self { silent: self.silent.and(modes), ..self }
    }

    /// An error in place of the warning, which says that the flag goes with `others`.
    pub const fn only_with(self, others: &'static str) -> Self {
        self.only_with_or_idle_in(others, &[])
    }

    /// The same, except that `idle` keeps the warning. No other flag is an error with `--generate`.
    pub const fn only_with_or_idle_in(self, others: &'static str, idle: &[Mode]) -> Self {
        Self { allowed: Some((self.silent.and(idle).and(&[Mode::Generate]), others)), ..self }
    }

    pub fn verdict(self, mode: Mode) -> Verdict {
        match self.allowed {
            _ if self.silent.contains(mode) => Verdict::Fits,
            Some((allowed, others)) if !allowed.contains(mode) => Verdict::GoesWith(others),
            _ => Verdict::HasNoEffect,
        }
    }
}
