//! Ending blocks where the content says, so that a change to the input changes few of them.
//!
//! A block ends in the last eighth of its size, after the bytes with the least hash. An insertion
//! shifts that eighth a little, but the least is nearly always still within it; and from there on
//! the blocks are the old ones again.

pub(crate) struct Rsyncable {
    block_len: usize,
    /// How much of the block has been passed on.
    passed: usize,
    /// The bytes of the last eighth, while its end is not known.
    held: Vec<u8>,
}

/// Takes bytes, and ends the block after them if told to.
type Pass<'a, E> = &'a mut dyn FnMut(&[u8], bool) -> Result<(), E>;

impl Rsyncable {
    pub fn new(block_len: usize) -> Self {
        Self { block_len, passed: 0, held: Vec::new() }
    }

    pub fn take<E>(&mut self, mut input: &[u8], pass: Pass<E>) -> Result<(), E> {
        let eighth = self.block_len / 8;
        while !input.is_empty() {
            let (sure, rest) =
                input.split_at(input.len().min(self.block_len - eighth - self.passed));
            pass(sure, false)?;
            self.passed += sure.len();
            let (unsure, rest) = rest.split_at(rest.len().min(eighth - self.held.len()));
            self.held.extend_from_slice(unsure);
            input = rest;
            if self.held.len() == eighth {
                let (head, tail) = self.held.split_at(best_end(&self.held));
                pass(head, true)?;
                pass(tail, false)?;
                self.passed = tail.len();
                self.held.clear();
            }
        }
        Ok(())
    }

    /// For a block that ends here whatever the content says.
    pub fn take_held(&mut self) -> Vec<u8> {
        self.passed = 0;
        std::mem::take(&mut self.held)
    }
}

/// The last place after which the rolling hash of 64 bytes is least.
fn best_end(bytes: &[u8]) -> usize {
    /// 2^64 over the golden ratio, as in Fibonacci hashing.
    const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
    let gear: [u64; 256] = std::array::from_fn(|byte| {
        (byte as u64 + 1).wrapping_mul(MULTIPLIER).swap_bytes().wrapping_mul(MULTIPLIER)
    });
    let (mut hash, mut best) = (0u64, (u64::MAX, 0));
    for (end, &byte) in (1..).zip(bytes) {
        hash = (hash << 1).wrapping_add(gear[usize::from(byte)]);
        if hash <= best.0 && end >= 64 {
            best = (hash, end);
        }
    }
    best.1
}
