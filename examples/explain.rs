//! Shows a short text's way through the real stages and back:
//!
//! ```sh
//! cargo run --example explain abracadabra
//! ```

use std::error::Error;
use std::process::ExitCode;

use bwz_bwt::{Buffer, EntryPoints};
use bwz_huffman::parts::{Encoder, code_lengths};
use bwz_mtf::Alphabet;

/// The table of rotations grows as the square of this.
const MAX_LEN: usize = 64;

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let args: Vec<_> = std::env::args_os().skip(1).map(|arg| arg.into_encoded_bytes()).collect();
    let text = match &args[..] {
        [text] if (1..=MAX_LEN).contains(&text.len()) => text,
        _ => {
            eprintln!("usage: explain TEXT, with a text of 1 to {MAX_LEN} bytes");
            return Ok(ExitCode::FAILURE);
        }
    };
    let mut scratch = Buffer::new();

    println!("1. Burrows-Wheeler transform: sort the rotations, and keep the last byte of each");
    let mut column = vec![0; text.len()];
    let primary = bwz_bwt::forward(text, &mut column, &mut scratch).primary();
    print_rotations(&column, primary);
    println!("   last column {}, primary index {primary}", column.escape_ascii());

    println!("\n2. Move-to-front: each byte's place in a list, to whose front it then moves");
    let (alphabet, mut ranks) = (Alphabet::of(&column), column);
    bwz_mtf::forward(&mut ranks, &alphabet);
    let list: Vec<u8> = (0..=255).filter(|&byte| alphabet.contains(byte)).collect();
    println!("   the list starts as {}\n   ranks {ranks:?}", list.escape_ascii());

    println!("\n3. Run-length: symbols 0 and 1 count a run of zeros; another rank r becomes r + 1");
    let mut symbols = vec![0; bwz_rle::max_symbols(ranks.len())];
    let count = bwz_rle::forward(&ranks, &mut symbols);
    symbols.truncate(count);
    println!("   symbols {symbols:?}");

    println!("\n4. Huffman: short codes for frequent symbols");
    let symbol_kinds = alphabet.len() + 1;
    print_codes(&symbols, symbol_kinds);
    let mut coded = [0; 8 * MAX_LEN];
    let len = bwz_huffman::encode(&symbols, symbol_kinds, &mut coded).ok_or("no room")?;
    println!("   with the table, {len} bytes: {:02x?}", &coded[..len]);

    println!("\n5. And back");
    let (mut symbols, mut data) = (vec![0; count], vec![0; text.len()]);
    bwz_huffman::decode(&coded[..len], symbol_kinds, &mut symbols)?;
    println!("   symbols {symbols:?}");
    bwz_rle::inverse(&symbols, &mut data)?;
    println!("   ranks {data:?}");
    bwz_mtf::inverse(&mut data, &alphabet);
    println!("   last column {}", data.escape_ascii());
    print_walk(&data, primary);
    bwz_bwt::inverse(&mut data, &EntryPoints::from_primary(primary), &mut scratch)?;
    println!("   text {}", data.escape_ascii());
    Ok(ExitCode::SUCCESS)
}

/// The rows that the inverse transform visits after `row`.
fn walk(forward: &[u32], row: u32) -> impl Iterator<Item = u32> {
    std::iter::successors(Some(row), |&row| Some(forward[row as usize])).skip(1).take(forward.len())
}

/// The transform never builds the rotations; each can be read back from the last column.
fn print_rotations(column: &[u8], primary: u32) {
    let forward = bwz_bwt::forward_vector(column);
    for row in 0..column.len() as u32 {
        let rotation: Vec<u8> = walk(&forward, row).map(|row| column[row as usize]).collect();
        let (front, last) = rotation.split_at(rotation.len() - 1);
        let mark = if row == primary { "  <- the text" } else { "" };
        println!("   {row:2}  {} {}{mark}", front.escape_ascii(), last.escape_ascii());
    }
}

fn print_codes(symbols: &[u16], symbol_kinds: usize) {
    let mut counts = vec![0; symbol_kinds];
    symbols.iter().for_each(|&symbol| counts[usize::from(symbol)] += 1);
    let encoder = Encoder::new(&code_lengths(&counts, 17));
    let bits = |symbol| {
        let (code, len) = encoder.code(symbol);
        format!("{code:00$b}", len as usize)
    };
    for (symbol, count) in (0..).zip(counts) {
        println!("   symbol {symbol:2}, count {count:2}, code {}", bits(symbol));
    }
    let codes: Vec<_> = symbols.iter().map(|&symbol| bits(symbol)).collect();
    println!("   codes {}", codes.join(" "));
}

fn print_walk(column: &[u8], primary: u32) {
    let forward = bwz_bwt::forward_vector(column);
    println!("   forward vector, the column's positions sorted by their bytes: {forward:?}");
    let steps: String = walk(&forward, primary)
        .map(|row| format!(" -> {row} {}", column[row as usize].escape_ascii()))
        .collect();
    println!("   step from the primary index, then emit: {primary}{steps}");
}
