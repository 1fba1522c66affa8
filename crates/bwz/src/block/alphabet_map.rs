//! The set of bytes in a block, as both formats store it: a 16-bit word that tells which of the 16
//! rows of 16 bytes are in use, then a word for each such row. The top bit comes first.

use bwz_mtf::Alphabet;

pub(crate) fn write(alphabet: &Alphabet, mut write_word: impl FnMut(u16)) {
    let pack =
        |has: &dyn Fn(u8) -> bool| (0..16).fold(0, |word, bit| word << 1 | u16::from(has(bit)));
    let row = |row: u8| pack(&|column| alphabet.contains(16 * row + column));
    let rows: [u16; 16] = std::array::from_fn(|index| row(index as u8));
    write_word(pack(&|row| rows[usize::from(row)] != 0));
    rows.into_iter().filter(|&word| word != 0).for_each(write_word);
}

/// `None` if the words run out or the set is empty.
pub(crate) fn read(mut read_word: impl FnMut() -> Option<u16>) -> Option<Alphabet> {
    let members = |word: u16| (0..16u8).filter(move |bit| word << bit >> 15 == 1);
    let mut bytes = Vec::with_capacity(256);
    for row in members(read_word()?) {
        bytes.extend(members(read_word()?).map(|column| 16 * row + column));
    }
    (!bytes.is_empty()).then(|| Alphabet::of(&bytes))
}
