//! Pair replacement: frequent pairs of symbols become one symbol, in rounds, so that there are
//! fewer to sort. See Kärkkäinen, Mikkola and Kempa, "Grammar precompression speeds up
//! Burrows-Wheeler compression".
//!
//! Symbols are bytes again. New ones take the values of bytes that are absent or rare, and a rare
//! byte is then written as two symbols: the [`ESCAPE`] and itself.
//!
//! This crate serves the `bwz` crate, and may change in any release.
//!
//! ```
//! use bwz_pairs::{Class, Expander, Grammar, Replacer};
//!
//! let text = b"the cat and the hat and the bat ".repeat(1000);
//! let replacer = Replacer::learn(&text, Class::of).expect("pairs pay");
//! let mut symbols = vec![0; text.len()];
//! let count = replacer.forward(&text, &mut symbols).expect("room enough");
//! assert!(count < text.len() * 2 / 3);
//!
//! let mut header = Vec::new();
//! replacer.grammar().write(&mut header);
//! let grammar = Grammar::read(&mut &header[..]).expect("as it was written");
//! let mut back = vec![0; text.len()];
//! let mut expander = Expander::new(&grammar, &symbols[..count], |byte| byte);
//! assert!(expander.fill(&mut back) && expander.is_at_end());
//! assert_eq!(back, text);
//! ```

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
mod expand;
mod grammar;
mod kernel;
mod learn;
#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
#[allow(unsafe_code)]
mod neon;
mod replace;
mod round;
#[cfg(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_feature = "neon", target_endian = "little")
))]
mod vector;

pub use expand::Expander;
pub use grammar::Grammar;
pub use learn::Class;
pub use replace::Replacer;

/// The symbol that stands for nothing, and makes the next one stand for the byte of its own value.
pub const ESCAPE: u8 = 0;
/// No symbol stands for more bytes, so that one word holds them and their number.
pub const MAX_PHRASE_LEN: usize = 7;
