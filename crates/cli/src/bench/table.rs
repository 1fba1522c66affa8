//! The results for people.

use super::results::{BASELINES, Report, Score, Speed, baseline};
use super::verdict;
use crate::operations::settings::Verbosity;
use crate::report::size;
use crate::report::text;
use crate::system::machine;

const LEGEND: &str = "\
* No other row beats this one in size and both speeds.
MB/s is the median run, ± half the gap between the slowest and the fastest.
MiB is the peak memory. c. is compressing, and d. decompressing.
A column such as size/gzip is a multiple of that rival's own figure.
";

pub fn render(report: &Report, verbosity: Verbosity) -> String {
    let mut versions: Vec<String> = Vec::new();
    for entrant in report.rows.iter().map(|row| &row.entrant) {
        let version =
            entrant.version.as_ref().map(|version| format!("{} {version}", entrant.program));
        versions.extend(version.filter(|version| !versions.contains(version)));
    }
    let mut output =
        format!("{}, {} cores; {}\n\n", machine::cpu_name(), machine::cores(), versions.join(", "));
    if verbosity == Verbosity::Verbose && report.samples.len() > 1 {
        for (index, sample) in report.samples.iter().enumerate() {
            let (name, len) = (sample.label(), size::grouped(sample.len));
            output += &format!("{name}, {len} bytes\n{}\n", table(&report.scores(Some(index))));
        }
    }
    let runs = format!("{} run{}", report.runs, if report.runs == 1 { "" } else { "s" });
    let scores = report.scores(None);
    output += &format!("{}, {runs}\n{}\n{LEGEND}", report.subject(), table(&scores));
    output.extend(verdict::sentence(&scores).map(|sentence| format!("\n{sentence}\n")));
    output
}

fn table(scores: &[Score]) -> String {
    let baselines: Vec<&Score> =
        BASELINES.iter().filter_map(|name| baseline(scores, name)).collect();
    let mut titles = ["", "threads", "bytes", "ratio", "c. MB/s", "d. MB/s", "c. MiB", "d. MiB"]
        .map(String::from)
        .to_vec();
    titles.extend(baselines.iter().flat_map(|baseline| {
        ["size", "c. time", "d. time"]
            .map(|figure| format!("{figure}/{}", baseline.entrant.program))
    }));
    let rows = scores.iter().map(|score| {
        let mut row = vec![
            format!("{} {}", if score.is_unbeaten { '*' } else { ' ' }, score.entrant.name),
            score.entrant.threads.map_or("?".into(), |threads| threads.to_string()),
            size::grouped(score.compressed_len),
            format!("{:.3}", score.ratio),
            speed(score.compress),
            speed(score.decompress),
            mebibytes(score.compress),
            mebibytes(score.decompress),
        ];
        row.extend(baselines.iter().flat_map(|baseline| {
            let [size, compress, decompress] = score.relative_to(baseline);
            [format!("{size:.3}"), format!("{compress:.2}"), format!("{decompress:.2}")]
        }));
        row
    });
    text::table(&[titles].into_iter().chain(rows).collect::<Vec<_>>(), 0)
}

fn speed(speed: Speed) -> String {
    let spread = if speed.median > 0.0 {
        50.0 * (speed.fastest - speed.slowest) / speed.median
    } else {
        0.0
    };
    format!(
        "{:.*} {:>4}",
        if speed.median < 1.0 { 3 } else { 1 },
        speed.median,
        format!("±{spread:.0}%")
    )
}

fn mebibytes(speed: Speed) -> String {
    speed.peak_bytes.map_or("?".into(), |bytes| bytes.div_ceil(1 << 20).to_string())
}
