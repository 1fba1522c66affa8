//! What a race measured, and the figures that follow from it.

use super::entrants::Entrant;
use super::samples::Sample;

/// The rivals that the other rows are compared with.
pub const BASELINES: [&str; 2] = ["gzip", "bzip2"];

pub struct Report {
    pub samples: Vec<Sample>,
    pub runs: u32,
    /// The entrants that finished.
    pub rows: Vec<Row>,
    pub skipped: Vec<String>,
    /// The entrants that did not, and why.
    pub failures: Vec<(String, String)>,
}

pub struct Row {
    pub entrant: Entrant,
    pub files: Vec<FileResult>,
}

#[derive(Clone, Default)]
pub struct FileResult {
    pub compressed_len: u64,
    pub compress: Timings,
    pub decompress: Timings,
}

#[derive(Clone, Default)]
pub struct Timings {
    /// One for each run.
    pub seconds: Vec<f64>,
    pub peak_bytes: Option<u64>,
}

impl Row {
    pub fn new(entrant: Entrant, files: usize) -> Self {
        Self { entrant, files: vec![FileResult::default(); files] }
    }
}

/// One direction of one row.
#[derive(Clone, Copy, Debug)]
pub struct Speed {
    /// The median run.
    pub seconds: f64,
    /// Millions of original bytes a second: in the median, the slowest and the fastest run.
    pub median: f64,
    pub slowest: f64,
    pub fastest: f64,
    pub peak_bytes: Option<u64>,
}

impl Speed {
    /// A run's time is the sum over the files.
    fn of<'a>(original_len: u64, files: impl Iterator<Item = &'a Timings> + Clone) -> Self {
        let runs = files.clone().map(|file| file.seconds.len()).min().unwrap_or(0);
        let mut totals: Vec<f64> =
            (0..runs).map(|run| files.clone().map(|file| file.seconds[run]).sum()).collect();
        totals.sort_by(f64::total_cmp);
        let seconds = (totals[(runs - 1) / 2] + totals[runs / 2]) / 2.0;
        let [median, slowest, fastest] =
            [seconds, totals[runs - 1], totals[0]].map(|time| original_len as f64 / 1e6 / time);
        Self {
            seconds,
            median,
            slowest,
            fastest,
            peak_bytes: files.filter_map(|file| file.peak_bytes).max(),
        }
    }
}

/// One row's figures over some of the files.
#[derive(Clone, Debug)]
pub struct Score<'a> {
    pub entrant: &'a Entrant,
    pub compressed_len: u64,
    pub ratio: f64,
    pub compress: Speed,
    pub decompress: Speed,
    /// No other row is better in size and in both speeds.
    pub is_unbeaten: bool,
}

impl Score<'_> {
    fn costs(&self) -> [f64; 3] {
        [self.compressed_len as f64, self.compress.seconds, self.decompress.seconds]
    }

    /// Size, compression time and decompression time as multiples of the baseline's.
    pub fn relative_to(&self, baseline: &Score) -> [f64; 3] {
        std::array::from_fn(|index| self.costs()[index] / baseline.costs()[index])
    }

    /// A tie in size does not save a row that is slower both ways.
    fn beats(&self, other: &Score) -> bool {
        self.costs() != other.costs()
            && self.costs().iter().zip(other.costs()).all(|(&ours, theirs)| ours <= theirs)
    }
}

impl Report {
    pub fn original_len(&self) -> u64 {
        self.samples.iter().map(|sample| sample.len).sum()
    }

    /// The scores for one file, or for all.
    pub fn scores(&self, file: Option<usize>) -> Vec<Score<'_>> {
        let chosen = file.map_or(0..self.samples.len(), |index| index..index + 1);
        let original_len = self.samples[chosen.clone()].iter().map(|sample| sample.len).sum();
        let scores = self.rows.iter().map(|row| {
            let files = row.files[chosen.clone()].iter();
            let compressed_len = files.clone().map(|file| file.compressed_len).sum();
            Score {
                entrant: &row.entrant,
                compressed_len,
                ratio: crate::report::size::ratio(original_len, compressed_len),
                compress: Speed::of(original_len, files.clone().map(|file| &file.compress)),
                decompress: Speed::of(original_len, files.map(|file| &file.decompress)),
                is_unbeaten: false,
            }
        });
        let scores: Vec<_> = scores.collect();
        let judged = scores.iter().map(|score| Score {
            is_unbeaten: !scores.iter().any(|other| other.beats(score)),
            ..score.clone()
        });
        judged.collect()
    }

    /// Such as `3 files, 1,000 bytes`; a lone file by its name.
    pub fn subject(&self) -> String {
        let what = match &self.samples[..] {
            [only] => only.label(),
            many if many.iter().any(|sample| sample.tar.is_some()) => {
                format!("{} inputs", many.len())
            }
            many => format!("{} files", many.len()),
        };
        format!("{what}, {} bytes", crate::report::size::grouped(self.original_len()))
    }
}

/// The first row of the program called `name`, if it raced.
pub fn baseline<'a>(scores: &'a [Score<'a>], name: &str) -> Option<&'a Score<'a>> {
    scores.iter().find(|score| score.entrant.program == name)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(compressed_len: u64, compress: [f64; 3], decompress: f64) -> Row {
        let timings = |seconds: &[f64]| Timings { seconds: seconds.to_vec(), peak_bytes: None };
        let file = FileResult {
            compressed_len,
            compress: timings(&compress),
            decompress: timings(&[decompress; 3]),
        };
        let (program, name, compress, decompress) = Default::default();
        let entrant = Entrant {
            program,
            name,
            level: None,
            threads: None,
            version: None,
            compress,
            decompress,
        };
        Row { entrant, files: vec![file; 2] }
    }

    #[test]
    fn medians_ratios_and_marks() {
        let samples = [0, 1].map(|_| Sample { path: "a".into(), tar: None, len: 6_000_000 }).into();
        let rows =
            vec![row(100, [3.0, 1.0, 2.0], 1.0), row(100, [4.0; 3], 2.0), row(200, [1.0; 3], 3.0)];
        let report = Report { samples, runs: 3, rows, skipped: vec![], failures: vec![] };
        let scores = report.scores(None);
        let speed = scores[0].compress;
        assert_eq!(
            [speed.seconds, speed.median, speed.slowest, speed.fastest],
            [4.0, 3.0, 2.0, 6.0]
        );
        assert_eq!(scores[2].relative_to(&scores[0]), [2.0, 0.5, 3.0]);
        assert_eq!(
            scores.iter().map(|score| score.is_unbeaten).collect::<Vec<_>>(),
            [true, false, true]
        );
    }
}
