//! Writes each target's first inputs to `corpus/`, with our own encoder.

use bwz::{EncoderOptions, Format};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut count = 0;
    let mut save = |targets: &[&str], bytes: &[u8]| {
        count += 1;
        targets.iter().try_for_each(|target| {
            let directory = format!("{}/corpus/{target}", env!("CARGO_MANIFEST_DIR"));
            std::fs::create_dir_all(&directory)?;
            std::fs::write(format!("{directory}/seed-{count}"), bytes)
        })
    };
    for (_, data) in
        [0, 40, 900, 2500, 17_000].into_iter().flat_map(|len| bwz_samples::every_kind(len, 1))
    {
        for (choice, level) in [(0, 1), (1, 4), (2, 7), (3, 9)] {
            let packed = EncoderOptions::new().level(level).compress(&data)?;
            save(&["decode_bwz"], &packed)?;
            save(&["index", "recover"], &packed.repeat(if data.len() < 1000 { 3 } else { 1 }))?;
            save(&["round_trip"], &[&[choice, 0], &data[..]].concat())?;
        }
        let packed = EncoderOptions::new().format(Format::Bz2).level(1).compress(&data)?;
        save(&["decode_bz2", "recover"], &packed.repeat(if data.len() < 100 { 2 } else { 1 }))?;

        let data = &data[..data.len().min(2500)];
        save(&["pairs"], data)?;
        let (symbols, mut coded): (Vec<u16>, _) =
            (data.iter().map(|&byte| byte.into()).collect(), vec![0; 9000]);
        let len = bwz_huffman::encode(&symbols, 257, &mut coded).ok_or("no room")?;
        let [low, high] = (data.len() as u16).to_le_bytes();
        for stage in 0..8 {
            save(
                &["stages"],
                &[&[stage, low, high, 255][..], if stage == 4 { &coded[..len] } else { data }]
                    .concat(),
            )?;
        }
    }
    for (_, file) in
        [300, 1500].into_iter().flat_map(|len| bwz_samples::deflated::every_kind(len, 1))
    {
        save(&["unfold"], &file)?;
        let frame = bwz_deflate::Splitter::new().split(&file).frame.ok_or("no frame")?;
        let len = (frame.original().len() as u16).to_le_bytes();
        save(&["rebuild"], &[&len[..], &frame.unfold().ok_or("no gain")?.bytes].concat())?;
        let packed = EncoderOptions::new().recompress(true).compress(&file.repeat(3))?;
        save(&["decode_bwz", "index", "recover"], &packed)?;
    }
    // Many short matches make a reduced block.
    let passage = bwz_samples::random(900, 1);
    let parts = (0..30).map(|part| &passage[part * part % 800..][..60]);
    save(
        &["decode_bwz"],
        &bwz::compress(&[passage.clone(), parts.collect::<Vec<_>>().concat()].concat())?,
    )?;
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/format/golden"))?
    {
        let path = entry?.path();
        let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        if name.ends_with(".bwz") {
            let file = std::fs::read(&path)?;
            save(&["decode_bwz", "index", "recover"], &file)?;
            if name == "members.bwz" {
                save(&["members"], &file)?;
                save(&["members"], &bwz::decompress(&file)?)?;
            }
        }
    }
    for (len, percent) in [(0, 1), (300, 100), (3000, 20), (9000, 100)] {
        let data = bwz_samples::random(len, 1);
        save(&["repair", "recover"], &EncoderOptions::new().parity(percent).compress(&data)?)?;
        save(&["matches"], &data)?;
    }
    Ok(())
}
