//! The limits and flags of an unfolded frame. `docs/format.md` has its layout.

/// No frame stands for more bytes, and no piece has more plain ones.
pub const MAX_ORIGINAL_LEN: usize = 2 << 20;
/// No unfolded frame is longer, and its pieces have no more plain bytes in all.
pub const MAX_UNFOLDED_LEN: usize = 10 << 20;
/// Streams within streams are the last that are looked into.
pub(crate) const MAX_DEPTH: usize = 2;

/// The flags of a piece.
pub(crate) mod piece {
    pub const HAS_SETTINGS: u8 = 1;
    pub const IS_RESUMED: u8 = 2;
    pub const STARTS_IN_BLOCK: u8 = 4;
    pub const ENDS_IN_BLOCK: u8 = 8;
    pub const HAS_NESTED: u8 = 16;
    pub const HAS_INSERTS: u8 = 32;
    pub const HAS_PADDING: u8 = 64;
    pub const ALL: u8 = 127;
}

/// The byte of a block. Its low three bits are those of deflate, unless the header is stated.
pub(crate) mod block {
    pub const IS_FINAL: u8 = 1;
    pub const CODING: u8 = 6;
    pub const STORED: u8 = 0;
    pub const FIXED: u8 = 2;
    pub const PREDICTED_HEADER: u8 = 4;
    pub const STATED_HEADER: u8 = 6;
    /// Another block follows in the piece, so this one's length is stated.
    pub const HAS_NEXT: u8 = 8;
    pub const ALL: u8 = 15;
}
