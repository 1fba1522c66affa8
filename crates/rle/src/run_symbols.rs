//! One symbol for each run, in place of one for its rank and one for each digit of its length. For
//! the bwz crates alone.
//!
//! A run is a pair of bytes: one that stands for its rank, and the *code* of its length. Each falls
//! into a *class*. The symbol names the two classes, and the *low bits* that tell the members of a
//! class apart are kept as they are, since they are all but random.

use bwz_cpu::histogram::{BIT, entropy, entropy_of_sample};
use bwz_cpu::runs::Runs;
use bwz_cpu::{Simd, dispatch, set_bits};
use bytemuck::{cast, cast_slice_mut};

/// The first member of each class. A class has a power of two of members, and starts at a multiple of that.
const RANK_FIRSTS: [u8; 16] = [0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 48, 64, 96, 128, 160, 192];
const LEN_FIRSTS: [u8; 12] = [0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64, LONG];

/// The code of a length is one less, but at most this. What a long run has beyond is listed apart.
const LONG: u8 = 128;
/// The length of the shortest long run.
pub const MIN_LONG_LEN: usize = LONG as usize + 1;

/// Symbols are below this.
pub const ALPHABET: usize = RANK_FIRSTS.len() * LEN_FIRSTS.len();

/// A vector holds this many runs.
const GROUP_LEN: usize = 16;
/// Runs are converted a tile at a time: first their classes, in vectors, and then their low bits, four
/// runs at once. Those have at most 48, which fit a word at any offset in a byte.
const TILE_LEN: usize = 256;
/// More than a tile's low bits take, and a power of two, so that a masked index needs no check.
const TILE_BYTES: usize = 2 * TILE_LEN;

/// A table for ranks and one for lengths.
type Tables = [[u8; 16]; 2];

struct Classes {
    firsts: Tables,
    /// The low bits of each class.
    masks: Tables,
    /// The class of each value below 16.
    of_small: Tables,
    /// The class of each multiple of 16. Classes from 16 on start at such multiples.
    of_sixteens: Tables,
}

const CLASSES: Classes = {
    let none = [[0; 16]; 2];
    let mut all = Classes { firsts: none, masks: none, of_small: none, of_sixteens: none };
    let kinds: [(&[u8], usize); 2] = [(&RANK_FIRSTS, 256), (&LEN_FIRSTS, LONG as usize + 1)];
    let mut n = 0;
    while n < 2 * 256 {
        let (kind, value, (firsts, end)) = (n / 256, n % 256, kinds[n / 256]);
        let mut class = firsts.len() - 1;
        while firsts[class] as usize > value {
            class -= 1;
        }
        if value < end {
            all.firsts[kind][class] = firsts[class];
            all.masks[kind][class] = value as u8 - firsts[class];
        }
        if value < 16 {
            all.of_small[kind][value] = class as u8;
        }
        if value % 16 == 0 {
            all.of_sixteens[kind][value / 16] = class as u8;
        }
        n += 1;
    }
    all
};

/// Writes the code of each run's length, and appends to `excesses` what each long run has beyond that.
pub fn lens_to_codes(runs: &Runs, codes: &mut [u8], excesses: &mut Vec<u32>) {
    let (lens, least_long) = (runs.lens(), MIN_LONG_LEN as u32);
    dispatch!(simd => {
        for (code, &len) in codes.iter_mut().zip(lens) {
            *code = (len.min(least_long) as u8).wrapping_sub(1);
        }
        for_each_long(simd, &codes[..lens.len()], |at| excesses.push(lens[at] - least_long))
    })
}

/// The inverse of [`lens_to_codes`], for a batch that is as long as `codes`. `None` if `excesses` run out.
pub fn codes_to_lens(codes: &[u8], excesses: &mut &[u32], lens: &mut [u32]) -> Option<()> {
    let mut is_whole = true;
    dispatch!(simd => {
        for (len, &code) in lens.iter_mut().zip(codes) {
            *len = u32::from(code) + 1;
        }
        for_each_long(simd, codes, |at| match excesses.split_off_first() {
            Some(&excess) => lens[at] = lens[at].saturating_add(excess),
            None => is_whole = false,
        })
    });
    is_whole.then_some(())
}

#[inline(always)]
fn for_each_long(simd: impl Simd, codes: &[u8], mut visit: impl FnMut(usize)) {
    let (chunks, rest) = codes.as_chunks();
    for (index, chunk) in chunks.iter().enumerate() {
        set_bits(simd.equal_bytes(chunk, &[LONG; 64])).for_each(|at| visit(64 * index + at));
    }
    (codes.len() - rest.len()..codes.len()).filter(|&at| codes[at] == LONG).for_each(visit);
}

/// How many thousandths of their code `runs` would waste, by a sample, since the ranks within a class
/// are not equally common. That is so where few bytes take turns, as digits do.
pub fn waste_per_mille(runs: &[u16]) -> u64 {
    const SAMPLE_LEN: usize = 8 << 10;
    let (mut ranks, mut lens) = ([0; 256], [0; 256]);
    for run in runs.iter().step_by((runs.len() / SAMPLE_LEN) | 1) {
        let [rank, len] = run.to_ne_bytes();
        ranks[usize::from(rank)] += 1;
        lens[usize::from(len)] += 1;
    }
    let (mut spent, mut needed) = (0, 0);
    for (&first, &mask) in RANK_FIRSTS.iter().zip(&CLASSES.masks[0]) {
        let members = &ranks[first.into()..=(first + mask).into()];
        spent += u64::from(members.iter().sum::<u32>() * mask.count_ones()) * BIT;
        needed += entropy_of_sample(members);
    }
    1000 * spent.saturating_sub(needed) / (entropy(&ranks) + entropy(&lens)).max(1)
}

/// Replaces each run, two bytes in the order of memory, with its symbol. Writes the low bits to
/// `low_bits` and returns their length in bytes, or `None` if they do not fit.
pub fn forward(runs: &mut [u16], low_bits: &mut [u8]) -> Option<usize> {
    dispatch!(simd => forward_with(simd, runs, low_bits))
}

#[inline(always)]
fn forward_with(simd: impl Simd, runs: &mut [u16], low_bits: &mut [u8]) -> Option<usize> {
    let (mut tile, mut bytes) = (Tile::default(), [0; TILE_BYTES + 8]);
    // The whole bytes that are written, and the bits after them.
    let (mut len, mut pending, mut at) = (0, 0, 0);
    for runs in runs.chunks_mut(TILE_LEN) {
        tile.classify(simd, runs);
        for (&word, &mask) in tile.words.iter().zip(&tile.masks) {
            let (word, mask) = (u64::from_le(word), u64::from_le(mask));
            let bits = pending | simd.extract_bits(word, mask) << (at % 8);
            bytes[at / 8 % TILE_BYTES..][..8].copy_from_slice(&bits.to_le_bytes());
            pending = bits >> ((at % 8 + mask.count_ones() as usize) & !7);
            at += mask.count_ones() as usize;
        }
        low_bits.get_mut(len..len + at.div_ceil(8))?.copy_from_slice(&bytes[..at.div_ceil(8)]);
        (len, at) = (len + at / 8, at % 8);
    }
    Some(len + at.div_ceil(8))
}

/// Some runs, four to a word, and which of their bits are low bits. A short tile is padded with runs
/// that have none.
#[repr(align(32))]
struct Tile {
    words: [u64; TILE_LEN / 4],
    masks: [u64; TILE_LEN / 4],
}

impl Default for Tile {
    fn default() -> Self {
        Self { words: [0; _], masks: [0; _] }
    }
}

impl Tile {
    #[inline(always)]
    fn load(&mut self, values: &[u16]) {
        let room: &mut [u16] = cast_slice_mut(&mut self.words);
        match values.first_chunk::<TILE_LEN>() {
            Some(whole) => room.copy_from_slice(whole),
            None => {
                room.fill(0);
                room[..values.len()].copy_from_slice(values);
            }
        }
    }

    #[inline(always)]
    fn groups(&mut self) -> impl Iterator<Item = (&mut [u16; GROUP_LEN], &mut [u8; 32])> {
        cast_slice_mut(&mut self.words).iter_mut().zip(cast_slice_mut(&mut self.masks))
    }

    /// Takes `runs` in, and replaces them with their symbols.
    #[inline(always)]
    fn classify(&mut self, simd: impl Simd, runs: &mut [u16]) {
        self.load(runs);
        let mut symbols = [[0; GROUP_LEN]; TILE_LEN / GROUP_LEN];
        for ((group, masks), symbols) in self.groups().zip(&mut symbols) {
            let values: [u8; 32] = cast(*group);
            let small = simd.look_up_pairs(&CLASSES.of_small, each(values, |value| value.min(15)));
            let large = simd.look_up_pairs(&CLASSES.of_sixteens, each(values, |value| value / 16));
            let classes: [u8; 32] = std::array::from_fn(|at| small[at].max(large[at]));
            *masks = simd.look_up_pairs(&CLASSES.masks, classes);
            *symbols =
                each(cast(classes), |pair| (u16::from_le(pair) | u16::from_le(pair) >> 4) & 0xff);
        }
        runs.copy_from_slice(&symbols.as_flattened()[..runs.len()]);
    }

    /// Takes in the runs of `symbols`, with zeros for their low bits.
    #[inline(always)]
    fn declassify(&mut self, simd: impl Simd, symbols: &[u16]) {
        self.load(symbols);
        for (group, masks) in self.groups() {
            let classes = cast(each(*group, |symbol| ((symbol | symbol << 4) & 0x0f0f).to_le()));
            *group = cast(simd.look_up_pairs(&CLASSES.firsts, classes));
            *masks = simd.look_up_pairs(&CLASSES.masks, classes);
        }
    }
}

#[inline(always)]
fn each<T: Copy, const N: usize>(mut values: [T; N], change: impl Fn(T) -> T) -> [T; N] {
    for value in &mut values {
        *value = change(*value);
    }
    values
}

/// The inverse of [`forward`], a batch at a time.
pub struct Reader<'a> {
    low_bits: &'a [u8],
    /// In bits. What lies past the end is unspecified.
    position: usize,
}

impl<'a> Reader<'a> {
    /// A reader at the start of `low_bits`.
    pub fn new(low_bits: &'a [u8]) -> Self {
        Self { low_bits, position: 0 }
    }

    /// Replaces each symbol, which is below [`ALPHABET`], with its run.
    pub fn read(&mut self, symbols: &mut [u16]) {
        dispatch!(simd => self.read_with(simd, symbols))
    }

    /// Whether the symbols have taken all of the bytes, and no more.
    pub fn is_at_end(&self) -> bool {
        self.position.div_ceil(8) == self.low_bits.len()
    }

    #[inline(always)]
    fn read_with(&mut self, simd: impl Simd, symbols: &mut [u16]) {
        let (mut tile, mut last_bytes) = (Tile::default(), [0; TILE_BYTES + 8]);
        for symbols in symbols.chunks_mut(TILE_LEN) {
            tile.declassify(simd, symbols);
            let coming = self.low_bits.get(self.position / 8..).unwrap_or_default();
            if coming.len() < last_bytes.len() {
                last_bytes[..coming.len()].copy_from_slice(coming);
            }
            let (bytes, mut at) = (coming.first_chunk().unwrap_or(&last_bytes), self.position % 8);
            for (word, &mask) in tile.words.iter_mut().zip(&tile.masks) {
                let bits = *bytes[at / 8 % TILE_BYTES..].first_chunk().expect("padded");
                let bits = u64::from_le_bytes(bits) >> (at % 8);
                *word |= simd.deposit_bits(bits, u64::from_le(mask)).to_le();
                at += mask.count_ones() as usize;
            }
            self.position = self.position / 8 * 8 + at;
            symbols.copy_from_slice(&cast_slice_mut(&mut tile.words)[..symbols.len()]);
        }
    }
}

#[cfg(test)]
mod tests {
    use bwz_cpu::Portable;

    use super::*;

    /// The class of `value`, after its low bits have been appended to `bits`.
    fn plain_class(firsts: &[u8], end: usize, value: u8, bits: &mut Vec<u8>) -> u16 {
        let class = firsts.iter().rposition(|&first| first <= value).unwrap();
        let members =
            firsts.get(class + 1).map_or(end, |&next| next.into()) - firsts[class] as usize;
        bits.extend((0..members.ilog2()).map(|bit| (value - firsts[class]) >> bit & 1));
        class as u16
    }

    #[test]
    fn both_paths_match_the_plain_symbols_and_come_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let every_run =
            (0..=255).flat_map(|rank| (0..=LONG).map(move |code| [rank, code])).collect();
        let widest = vec![[255, LONG - 1]; 1000];
        let mut run = || [rng.u8(..) >> rng.u8(..8), rng.u8(..=LONG) >> rng.u8(..8)];
        let some = (0..70).map(|len| (0..len).map(|_| run()).collect::<Vec<_>>());
        for runs in some.chain([every_run, widest]) {
            let mut bits = Vec::new();
            let symbol = |&[rank, code]: &[u8; 2]| {
                plain_class(&RANK_FIRSTS, 256, rank, &mut bits)
                    + 16 * plain_class(&LEN_FIRSTS, usize::from(LONG) + 1, code, &mut bits)
            };
            let symbols: Vec<u16> = runs.iter().map(symbol).collect();
            let byte = |bits: &[u8]| bits.iter().rev().fold(0, |byte, bit| 2 * byte + bit);
            let bytes: Vec<u8> = bits.chunks(8).map(byte).collect();

            let runs: Vec<u16> = runs.into_iter().map(u16::from_ne_bytes).collect();
            let (mut best, mut twin) = (runs.clone(), runs.clone());
            let [mut room, mut twin_room] = [(); 2].map(|()| vec![9; bytes.len()]);
            assert_eq!(forward(&mut best, &mut room), Some(bytes.len()));
            assert_eq!(forward_with(Portable, &mut twin, &mut twin_room), Some(bytes.len()));
            assert!(best == symbols && twin == symbols);
            assert!(room.starts_with(&bytes) && twin_room.starts_with(&bytes));

            let (mut reader, mut twin_reader) = (Reader::new(&bytes), Reader::new(&bytes));
            best.chunks_mut(21).for_each(|batch| reader.read(batch));
            twin_reader.read_with(Portable, &mut twin);
            assert!(best == runs && twin == runs && reader.is_at_end() && twin_reader.is_at_end());
        }
    }

    #[test]
    fn lengths_come_back_from_their_codes() {
        let lens: Vec<u32> = (1..300).chain([1 << 30, 1]).collect();
        let (mut runs, mut codes, mut excesses) =
            (Runs::default(), vec![0; lens.len()], Vec::new());
        runs.refill(|runs| lens.iter().for_each(|&len| runs.push(0, len)));
        lens_to_codes(&runs, &mut codes, &mut excesses);
        assert_eq!((&codes[126..130], &excesses[..2]), (&[126, 127, 128, 128][..], &[0, 1][..]));

        let mut back = vec![0; lens.len()];
        assert_eq!(codes_to_lens(&codes, &mut &excesses[1..], &mut back), None);
        assert_eq!(codes_to_lens(&codes, &mut &excesses[..], &mut back), Some(()));
        assert_eq!(back, lens);
    }
}
