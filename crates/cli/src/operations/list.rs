//! `--list`.

use bwz::{Decoder, Summary};
use serde_json::{Value, json};

use crate::files::metered::Metered;
use crate::files::output::Output;
use crate::operations::settings::Settings;
use crate::operations::{each_file, one_file};
use crate::report::failure::{Failure, Status};
use crate::report::size;
use crate::report::text;

pub fn run(settings: &Settings) -> Result<Status, Failure> {
    let mut listed = Vec::new();
    let status = each_file::for_each(settings, |path| {
        let input = one_file::open(settings, path)?;
        let summarize =
            if input.is_seekable() { Decoder::summarize_from_index } else { Decoder::summarize };
        let summary = summarize(Metered::new(&input, false), &settings.decoder)
            .map_err(|error| Failure::codec(&input.name, &error))?;
        listed.push((path.to_owned(), input.name, summary));
        Ok(Status::Done)
    });
    if settings.json {
        let files =
            listed.iter().map(|(path, _, summary)| as_json(&path.to_string_lossy(), summary));
        Output::print(text::safe_json(&format!("{:#}\n", Value::Array(files.collect()))))?;
    } else if !listed.is_empty() {
        let has_bases = listed.iter().any(|(.., summary)| summary.base.is_some());
        let mut titles = vec![
            "format",
            "streams",
            "blocks",
            "compressed",
            "original",
            "ratio",
            "memory",
            "window",
            "parity",
            "name",
        ];
        let numbers = titles.len() - 1;
        titles.extend(has_bases.then_some("base"));
        let rows = listed.into_iter().map(|(_, name, summary)| as_row(name, &summary));
        let rows: Vec<_> =
            [titles.into_iter().map(String::from).collect()].into_iter().chain(rows).collect();
        Output::print(text::table(&rows, numbers))?;
    }
    Ok(status)
}

fn as_json(name: &str, summary: &Summary) -> Value {
    json!({
        "name": name,
        "format": summary.format.extension(),
        "streams": summary.streams,
        "blocks": summary.blocks,
        "compressed_bytes": summary.compressed_len,
        "original_bytes": summary.original_len,
        "ratio": size::ratio(summary.original_len, summary.compressed_len),
        "memory_bytes": summary.memory_needed,
        "window_bytes": summary.window,
        "parity_percent": summary.parity,
        "recompressed": summary.recompressed,
        "base": summary.base,
        "bytes_from_base": summary.len_from_base,
    })
}

fn as_row(name: String, summary: &Summary) -> Vec<String> {
    let suffix = if summary.recompressed { "+deflate" } else { "" };
    let mut row = vec![format!("{}{suffix}", summary.format.extension())];
    row.extend(
        [summary.streams, summary.blocks, summary.compressed_len, summary.original_len]
            .map(size::grouped),
    );
    row.push(format!("{:.3}", size::ratio(summary.original_len, summary.compressed_len)));
    row.extend([
        format!("{} MiB", summary.memory_needed.div_ceil(1 << 20)),
        size::rounded(summary.window),
        format!("{}%", summary.parity),
        name,
    ]);
    row.extend(summary.base.as_ref().map(text::shown));
    row
}
