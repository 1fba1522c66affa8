//! Move-to-front coding.
//!
//! Each byte is replaced with its *rank*, its place in a list, and then moves to the front of the
//! list. Bytes that came up lately get small ranks, and a run becomes zeros.
//!
//! ```
//! use bwz_mtf::Alphabet;
//!
//! let mut data = *b"rdarcaaaabb";
//! let alphabet = Alphabet::of(&data); // the list starts as a b c d r
//! bwz_mtf::forward(&mut data, &alphabet);
//! assert_eq!(data, [4, 4, 2, 2, 4, 2, 0, 0, 0, 4, 0]);
//!
//! bwz_mtf::inverse(&mut data, &alphabet);
//! assert_eq!(&data, b"rdarcaaaabb");
//! ```

#[doc(hidden)]
pub mod by_symbol;
mod portable;
#[cfg(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_feature = "neon", target_endian = "little")
))]
mod vector;

/// A set of bytes. The list starts with its members, rising, and then holds all other bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alphabet([bool; 256]);

impl Alphabet {
    /// The bytes that occur in `data`.
    pub fn of(data: &[u8]) -> Self {
        let mut members = [false; 256];
        let mut add =
            |bytes: &[u8]| bytes.iter().for_each(|&byte| members[usize::from(byte)] = true);
        let (groups, rest) = data.as_chunks::<16>();
        groups.iter().for_each(|group| add(group));
        add(rest);
        Self(members)
    }

    /// Whether `byte` is a member.
    pub fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte)]
    }

    /// The number of members. Their ranks are always below it.
    pub fn len(&self) -> usize {
        self.0.iter().filter(|&&member| member).count()
    }

    /// Whether there is no member.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn list(&self) -> [u8; 256] {
        let mut list = [0; 256];
        let mut next = [self.len(), 0];
        for byte in 0..=255 {
            let next = &mut next[usize::from(self.contains(byte))];
            list[*next] = byte;
            *next += 1;
        }
        list
    }
}

/// The list, for data that comes in batches. For the bwz crates alone.
///
/// A run's first byte is the only one that changes the list, so it is enough to give it those.
#[doc(hidden)]
pub struct List([u8; 256]);

impl List {
    /// The list before any byte.
    pub fn new(alphabet: &Alphabet) -> Self {
        Self(alphabet.list())
    }

    /// Replaces bytes with their ranks.
    pub fn rank(&mut self, data: &mut [u8]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(cpu) = bwz_cpu::Avx2::detect() {
            return bwz_cpu::with_avx2!(cpu, vector::forward(cpu, data, &mut self.0));
        }
        #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
        if let Some(cpu) = bwz_cpu::Neon::detect() {
            return vector::forward(cpu, data, &mut self.0);
        }
        portable::forward(data, &mut self.0);
    }

    /// Replaces ranks with their bytes.
    pub fn unrank(&mut self, data: &mut [u8]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(cpu) = bwz_cpu::Avx2::detect() {
            return bwz_cpu::with_avx2!(cpu, vector::inverse(cpu, data, &mut self.0));
        }
        #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
        if let Some(cpu) = bwz_cpu::Neon::detect() {
            return vector::inverse(cpu, data, &mut self.0);
        }
        portable::inverse(data, &mut self.0);
    }
}

/// Replaces bytes with their ranks.
pub fn forward(data: &mut [u8], alphabet: &Alphabet) {
    List::new(alphabet).rank(data);
}

/// Replaces ranks with their bytes.
pub fn inverse(data: &mut [u8], alphabet: &Alphabet) {
    List::new(alphabet).unrank(data);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain_ranks(data: &[u8], alphabet: &Alphabet) -> Vec<u8> {
        let mut list: Vec<u8> = (0..=255).collect();
        list.sort_by_key(|&byte| !alphabet.contains(byte));
        let ranks = data.iter().map(|&byte| {
            let rank = list.iter().position(|&listed| listed == byte).unwrap();
            list[..=rank].rotate_right(1);
            rank as u8
        });
        ranks.collect()
    }

    #[test]
    fn both_paths_match_the_plain_list() {
        for len in (0..200).chain([5000]) {
            for (kind, data) in bwz_samples::every_kind(len, len as u64) {
                let alphabet = Alphabet::of(&data[..len / 2]);
                let ranks = plain_ranks(&data, &alphabet);
                let (mut best, mut twin) = (data.clone(), data.clone());
                let mut list = List::new(&alphabet);
                best.chunks_mut(len / 3 + 1).for_each(|batch| list.rank(batch));
                portable::forward(&mut twin, &mut alphabet.list());
                assert!(best == ranks && twin == ranks, "{kind}, {len} bytes");
                let mut list = List::new(&alphabet);
                best.chunks_mut(len / 3 + 1).for_each(|batch| list.unrank(batch));
                portable::inverse(&mut twin, &mut alphabet.list());
                assert!(best == data && twin == data, "{kind}, {len} bytes");
            }
        }
    }
}
