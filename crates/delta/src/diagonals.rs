//! The latest diagonals. A copy's *diagonal* is its place in the base less its place in the new data.
//! It is coded as a step from one of these, so that coming back from an excursion costs little.

pub(crate) const COUNT: usize = 4;
/// A step below this replaces the diagonal that it starts from. A longer one replaces the oldest.
const SHORT_STEP: u64 = 1 << 12;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Diagonals(pub [i64; COUNT]);

impl Diagonals {
    /// The number of the one that is nearest to `diagonal`, and the step from there.
    #[inline]
    pub fn nearest(&self, diagonal: i64) -> (usize, i64) {
        let steps = self.0.iter().map(|known| diagonal - known).enumerate();
        steps.min_by_key(|(_, step)| step.unsigned_abs()).unwrap_or_default()
    }

    /// Takes a step from one of them, and returns the diagonal that is then the latest.
    pub fn step(&mut self, from: usize, step: i64) -> i64 {
        let diagonal = self.0[from].wrapping_add(step);
        let dropped = if step.unsigned_abs() < SHORT_STEP { from } else { COUNT - 1 };
        self.0.copy_within(..dropped, 1);
        self.0[0] = diagonal;
        diagonal
    }
}
