//! Predicting each token as a greedy or a lazy encoder would choose it.

use bwz_cpu::common_prefix_len;

use crate::chains::{Chains, Found, Tables};
use crate::codes::{MIN_MATCH_LEN, WINDOW_LEN};
use crate::piece::{Match, Token};
use crate::settings::Settings;

/// A lazy encoder takes a match of the least length only up to this distance.
const MAX_SHORTEST_DISTANCE: usize = 4096;
/// A correction can name a source among this many candidates.
const MAX_NAMED_CANDIDATES: usize = 255;

/// What corrections are relative to.
pub(crate) trait Predict {
    fn predict(&mut self, at: usize) -> Token;

    /// The match at `at`, with no look at the next position.
    fn eager_token(&mut self, at: usize) -> Token;

    /// Must be told every token, whether predicted or corrected.
    fn advance(&mut self, at: usize, token: Token, is_corrected: bool);

    /// The distance of the candidate with that `number`, from 1, among those that match `len` bytes.
    fn source(&mut self, at: usize, len: usize, number: u8) -> Option<usize>;
}

pub(crate) struct Predictor<'a> {
    chains: Chains<'a>,
    plain: &'a [u8],
    /// The match for whose sake the last prediction was a literal, and its position.
    deferred: Option<(usize, Found)>,
}

fn token_of(found: Option<Found>) -> Token {
    found.map_or(Token::Literal, |(len, distance)| Token::Match {
        len: len as u16,
        distance: distance as u16,
    })
}

impl<'a> Predictor<'a> {
    /// For tokens from `start` on.
    pub fn new(tables: &'a mut Tables, plain: &'a [u8], settings: Settings, start: usize) -> Self {
        Self { chains: Chains::new(tables, plain, settings, start), plain, deferred: None }
    }

    #[inline(always)]
    fn first_choice(&mut self, at: usize) -> Option<Found> {
        let Settings { is_greedy, chain, min_len, .. } = self.chains.settings;
        self.chains.search(at, min_len - 1, chain).filter(|&(len, distance)| {
            is_greedy || len > MIN_MATCH_LEN || distance <= MAX_SHORTEST_DISTANCE
        })
    }

    /// The distances of the nearest candidates that match for at least `len` bytes, which are there.
    pub fn sources(&mut self, at: usize, len: usize) -> impl Iterator<Item = usize> {
        let (plain, wanted) = (self.plain, &self.plain[at..at + len]);
        let candidates = self.chains.candidates(at, WINDOW_LEN).take(MAX_NAMED_CANDIDATES);
        candidates.filter(move |distance| {
            let source = &plain[at - distance..];
            source[len - 1] == wanted[len - 1] && common_prefix_len(source, wanted) == len
        })
    }
}

impl Predict for Predictor<'_> {
    #[inline(always)]
    fn predict(&mut self, at: usize) -> Token {
        let found = match self.deferred.take() {
            Some((place, found)) if place == at => Some(found),
            _ => self.first_choice(at),
        };
        let Settings { is_greedy, chain, good_len, lazy_len, .. } = self.chains.settings;
        if let Some((len, _)) = found.filter(|&(len, _)| !is_greedy && len < lazy_len) {
            let chain = if len >= good_len { chain / 4 } else { chain };
            if let Some(better) = self.chains.search(at + 1, len, chain) {
                self.deferred = Some((at + 1, better));
                return Token::Literal;
            }
        }
        token_of(found)
    }

    fn eager_token(&mut self, at: usize) -> Token {
        token_of(self.first_choice(at))
    }

    #[inline(always)]
    fn advance(&mut self, at: usize, token: Token, is_corrected: bool) {
        let Settings { is_greedy, lazy_len, .. } = self.chains.settings;
        if is_corrected {
            self.deferred = None;
        }
        if is_greedy && token.len() > lazy_len {
            self.chains.skip(at, at + token.len());
        }
    }

    fn source(&mut self, at: usize, len: usize, number: u8) -> Option<usize> {
        self.sources(at, len).nth(usize::from(number) - 1)
    }
}

/// Stands in for the predictor when a piece that has just been taken apart is rebuilt as a check.
/// The predictor's answers depend on nothing but the plain bytes and the tokens before, and wherever
/// they are relied on they have been compared with the piece's own tokens. So those are given here,
/// and the search, which takes most of the time, is not run twice.
pub(crate) struct Replay<'a>(pub &'a [Match]);

impl Predict for Replay<'_> {
    #[inline(always)]
    fn predict(&mut self, at: usize) -> Token {
        match self.0.first() {
            Some(&Match { at: start, len, distance }) if start as usize == at => {
                Token::Match { len, distance }
            }
            _ => Token::Literal,
        }
    }

    fn eager_token(&mut self, at: usize) -> Token {
        self.predict(at)
    }

    #[inline(always)]
    fn advance(&mut self, _: usize, token: Token, _: bool) {
        if token != Token::Literal {
            self.0.split_off_first();
        }
    }

    fn source(&mut self, _: usize, _: usize, _: u8) -> Option<usize> {
        self.0.first().map(|found| found.distance.into())
    }
}
