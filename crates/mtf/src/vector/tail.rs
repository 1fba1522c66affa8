//! The entries after the list's front, which vector registers hold.

/// The front has this many entries, and the tail the rest.
pub(crate) const FRONT_LEN: usize = 16;
const ROW_LEN: usize = 32;
pub(crate) const ROWS: usize = (256 - FRONT_LEN).div_ceil(ROW_LEN);

/// The entries are dealt out to the rows in turn. Moving them one place on is then a choice between
/// each row and the one before it, and only the first row needs a shift.
#[repr(align(32))]
pub(crate) struct Tail {
    pub rows: Rows,
}

type Rows = [[u8; ROW_LEN]; ROWS];

/// Each rank's place in the rows, end to end.
static PLACES: [u8; 256] = {
    let (mut places, mut n) = ([0; _], 0);
    while FRONT_LEN + n < 256 {
        places[FRONT_LEN + n] = (n % ROWS * ROW_LEN + n / ROWS) as u8;
        n += 1;
    }
    places
};

/// Each entry's rank. The last two places of each row are spare, and are never read.
pub(crate) const RANKS: Rows = {
    let (mut ranks, mut n) = ([[u8::MAX; _]; _], 0);
    while FRONT_LEN + n < 256 {
        ranks[n % ROWS][n / ROWS] = (FRONT_LEN + n) as u8;
        n += 1;
    }
    ranks
};

impl Tail {
    #[inline(always)]
    pub fn of(list: &[u8; 256]) -> Self {
        Self { rows: RANKS.map(|ranks| ranks.map(|rank| list[usize::from(rank)])) }
    }

    #[inline(always)]
    pub fn write_to(&self, list: &mut [u8; 256]) {
        (FRONT_LEN..256).for_each(|rank| list[rank] = self.entry(rank as u8));
    }

    /// `rank` is not in the front.
    #[inline(always)]
    pub fn entry(&self, rank: u8) -> u8 {
        self.rows.as_flattened()[usize::from(PLACES[usize::from(rank)])]
    }
}
