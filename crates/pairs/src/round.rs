//! The pairs that one pass replaces, in the tables that the kernels look them up in.

/// Two symbols, and the one that replaces them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Replacement {
    pub pair: [u8; 2],
    pub symbol: u8,
}

/// Up to sixteen pairs under a perfect hash, so that a look-up is five byte shuffles. The slot of
/// `[a, b]` is `hashes[0][a % 16] ^ hashes[1][b % 16]`.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub hashes: [[u8; 16]; 2],
    /// For each slot, its pair's first and second symbol, and the replacement.
    pub pairs: [[u8; 16]; 2],
    pub symbols: [u8; 16],
    /// The 32 values in `hashes` are the nodes of a graph, with an edge for each pair. This names
    /// each node's connected component.
    components: [[u8; 16]; 2],
    len: u8,
}

impl Table {
    /// Free slots repeat the first pair, so a hit in one of them is right too.
    fn new(first: Replacement) -> Self {
        let mut table = Self {
            hashes: [[0; 16]; 2],
            pairs: first.pair.map(|symbol| [symbol; 16]),
            symbols: [first.symbol; 16],
            components: [0, 16].map(|side| std::array::from_fn(|node| side + node as u8)),
            len: 0,
        };
        assert!(table.add(first));
        table
    }

    /// As in the hash of Czech, Havas and Majewski, an edge can get any slot unless it closes a
    /// cycle: XORing one component's values with a constant leaves its own edges as they are.
    fn add(&mut self, Replacement { pair, symbol }: Replacement) -> bool {
        let [a, b] = pair.map(|symbol| usize::from(symbol % 16));
        let (staying, moving) = (self.components[0][a], self.components[1][b]);
        if self.len == 16 || staying == moving {
            return false;
        }
        let change = self.hashes[0][a] ^ self.hashes[1][b] ^ self.len;
        let nodes =
            self.hashes.as_flattened_mut().iter_mut().zip(self.components.as_flattened_mut());
        for (hash, component) in nodes.filter(|(_, component)| **component == moving) {
            (*hash, *component) = (*hash ^ change, staying);
        }
        let slot = usize::from(self.len);
        (self.pairs[0][slot], self.pairs[1][slot], self.symbols[slot]) = (pair[0], pair[1], symbol);
        self.len += 1;
        true
    }
}

/// A pass goes from left to right, and takes each of these pairs that it meets.
#[derive(Clone, Debug)]
pub(crate) struct Round {
    pub tables: Vec<Table>,
    /// For the portable kernel: each first symbol's row, which holds the replacement for each second
    /// symbol, or the escape if there is none.
    pub row_of: [u8; 256],
    pub rows: Vec<[u8; 256]>,
}

impl Round {
    pub fn new(replacements: &[Replacement]) -> Self {
        let mut round = Self { tables: Vec::new(), row_of: [0; 256], rows: vec![[0; 256]] };
        for &replacement in replacements {
            if !round.tables.iter_mut().any(|table| table.add(replacement)) {
                round.tables.push(Table::new(replacement));
            }
            let [first, second] = replacement.pair.map(usize::from);
            if round.row_of[first] == 0 {
                round.row_of[first] = round.rows.len() as u8;
                round.rows.push([0; 256]);
            }
            round.rows[usize::from(round.row_of[first])][second] = replacement.symbol;
        }
        round
    }
}
