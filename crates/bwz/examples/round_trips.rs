//! Takes data through each method and back with no file, clock or output, so that it also runs as
//! bare WebAssembly. It fails by panicking.

use bwz::{EncoderOptions, Error, Format};

fn main() -> Result<(), Error> {
    let lines = (0..60_000u64).map(|number| format!("{number} {}\n", number * number % 9973));
    let data = lines.collect::<String>().repeat(2).into_bytes();
    let far = EncoderOptions::new().block_size(300_000).usual_window();
    let bz2 = EncoderOptions::new().format(Format::Bz2);
    let levels = [1, 7, 9].map(|level| far.clone().level(level));
    for options in levels.into_iter().chain([far.parity(5).threads(4), bz2]) {
        let packed = options.compress(&data)?;
        assert!(packed.len() < data.len() / 2 && bwz::decompress(&packed)? == data);
    }
    Ok(())
}
