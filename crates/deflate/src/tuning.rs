//! Finding the settings that predict a piece best. Nothing here is part of the format.

use std::ops::Range;

use crate::chains::Tables;
use crate::codes::WINDOW_LEN;
use crate::corrections::Sections;
use crate::piece::{Piece, tokens};
use crate::predictor::{Predict, Predictor};
use crate::settings::{Hint, PRESETS, Settings, zlib_reach};

/// Settings are compared on this many bytes.
const TRIAL_LEN: usize = 12 << 10;
/// The right settings still miss at a flush or a cut: this often, and once more for so many bytes.
const TOLERATED_MISSES: usize = 3;
const BYTES_PER_TOLERATED_MISS: usize = 4096;
/// If no settings fit, there is no new trial for this many times the bytes that this one took.
const PAUSE_FACTOR: usize = 16;

/// Streams that stand together mostly come from one encoder. So the last settings are used until
/// they fail, and only then are others tried.
pub(crate) struct Tuner {
    tables: Tables,
    /// For each hint: the last settings, and for how many more bytes they stay whatever happens.
    choices: [(Settings, usize); Hint::ALL.len()],
}

impl Tuner {
    pub fn new() -> Self {
        Self { tables: Tables::new(), choices: Hint::ALL.map(|hint| (hint.settings(), 0)) }
    }

    pub fn corrections(&mut self, piece: &Piece) -> (Settings, Sections<Vec<u8>>) {
        let (settings, pause) = &mut self.choices[piece.hint as usize];
        let is_paused = *pause >= piece.plain.len();
        *pause = pause.saturating_sub(piece.plain.len());
        let gives_up = |misses, at: usize| {
            !is_paused && misses > TOLERATED_MISSES + at / BYTES_PER_TOLERATED_MISS
        };
        let failed_at = match Sections::of(piece, *settings, &mut self.tables, gives_up) {
            Ok(sections) => return (*settings, sections),
            Err(at) => at,
        };

        let span = trial_span(piece, failed_at);
        let mut fewest = usize::MAX;
        let reach = short_reach(piece);
        let variants = |preset: Settings| {
            let reach = reach.filter(|&reach| reach < preset.max_distance);
            [preset]
                .into_iter()
                .chain(reach.map(|max_distance| Settings { max_distance, ..preset }))
        };
        for candidate in [*settings].into_iter().chain(PRESETS.into_iter().flat_map(variants)) {
            if let Some(misses) = misses(piece, &span, candidate, &mut self.tables, fewest) {
                (*settings, fewest) = (candidate, misses);
            }
            if fewest == 0 {
                break;
            }
        }
        *pause = if fewest > TOLERATED_MISSES { PAUSE_FACTOR * span.len() } else { 0 };
        let sections = Sections::of(piece, *settings, &mut self.tables, |_, _| false);
        (*settings, sections.expect("it never gives up"))
    }
}

/// The reach of the smallest of zlib's windows that holds all matches, if the piece is longer than that.
/// Only a zlib header states the window, and even that may overstate it.
fn short_reach(piece: &Piece) -> Option<usize> {
    let farthest = piece.matches.iter().map(|found| usize::from(found.distance)).max()?;
    let reach = (9..15).map(|bits| zlib_reach(1 << bits)).find(|&reach| reach >= farthest)?;
    (reach < piece.plain.len()).then_some(reach)
}

/// Around the failure, but if possible after a whole window of known tokens: only then do settings
/// differ as much as they can, and are the chains of a greedy encoder known.
fn trial_span(piece: &Piece, failed_at: usize) -> Range<usize> {
    let start = failed_at.saturating_sub(TRIAL_LEN / 2).max(piece.history_len + WINDOW_LEN);
    let end = piece.plain.len().min(start + TRIAL_LEN);
    end.saturating_sub(TRIAL_LEN).max(piece.history_len)..end
}

/// How many tokens in `span` are predicted wrongly, if that is fewer than `limit`.
fn misses(
    piece: &Piece,
    span: &Range<usize>,
    settings: Settings,
    tables: &mut Tables,
    limit: usize,
) -> Option<usize> {
    let (mut predictor, mut misses) =
        (Predictor::new(tables, &piece.plain, settings, span.start), 0);
    if settings.is_greedy {
        for (span, matches) in piece.coded_parts(span.start.saturating_sub(WINDOW_LEN)..span.start)
        {
            tokens(span, matches).for_each(|(at, token)| predictor.advance(at, token, true));
        }
    }
    for (span, matches) in piece.coded_parts(span.clone()) {
        for (at, token) in tokens(span, matches) {
            let is_wrong = predictor.predict(at) != token;
            misses += usize::from(is_wrong);
            (misses < limit).then_some(())?;
            predictor.advance(at, token, is_wrong);
        }
    }
    Some(misses)
}
