//! The race in one sentence.

use bwz::Format;

use super::results::{BASELINES, Score, baseline};

/// Sets bwz's default beside gzip and bzip2. If those rows did not race, it takes bwz's first level,
/// and the first rival.
pub fn sentence(scores: &[Score]) -> Option<String> {
    let is_own = |score: &&Score| score.entrant.program == "bwz" && score.entrant.level.is_some();
    let default = format!("bwz -{}", Format::Bwz.default_level());
    let rows = scores.iter().filter(is_own);
    let name =
        &rows.clone().find(|own| own.entrant.name == default).or(rows.clone().next())?.entrant.name;
    let own = rows.filter(|own| own.entrant.name == *name).max_by_key(|own| own.entrant.threads)?;

    let mut rivals: Vec<_> = BASELINES.iter().filter_map(|name| baseline(scores, name)).collect();
    if rivals.is_empty() {
        rivals.push(scores.iter().find(|score| !is_own(score))?);
    }
    let clauses = rivals.iter().map(|rival| {
        let [size, compress, decompress] = own.relative_to(rival);
        format!(
            "{} {}, compresses {} and decompresses {}",
            size_beside(size),
            rival.entrant.name,
            speed_beside(compress),
            speed_beside(decompress)
        )
    });
    let threads = own.entrant.threads?;
    Some(format!(
        "On {threads} thread{}, {name}{} writes {}.",
        if threads == 1 { "" } else { "s" },
        if *name == default { " (the default level)" } else { "" },
        clauses.collect::<Vec<_>>().join("; it writes ")
    ))
}

fn size_beside(multiple: f64) -> String {
    // Rounding must not turn a small file into none.
    match (100.0 * (multiple - 1.0)).round().max(-99.0) {
        0.0 => "as much as".into(),
        percent @ ..0.0 => format!("{}% less than", -percent),
        percent => format!("{percent}% more than"),
    }
}

/// `time` is a multiple of the rival's.
fn speed_beside(time: f64) -> String {
    match time {
        ..0.95 => format!("{:.1} times as fast", 1.0 / time),
        1.05.. => format!("in {time:.1} times the time"),
        _ => "as fast".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gains_and_losses_are_told_apart() {
        assert_eq!(
            [0.001, 0.69, 1.004, 1.25].map(size_beside),
            ["99% less than", "31% less than", "as much as", "25% more than"]
        );
        assert_eq!(
            [0.4, 0.98, 2.0].map(speed_beside),
            ["2.5 times as fast", "as fast", "in 2.0 times the time"]
        );
    }
}
