//! The tokens that the predictor gets wrong. Their three kinds of numbers are kept apart, since like
//! values compress better together.

use bwz_cpu::varint;

use crate::chains::Tables;
use crate::codes::{MAX_MATCH_LEN, WINDOW_LEN};
use crate::piece::{Piece, Token, tokens};
use crate::predictor::{Predict, Predictor};
use crate::settings::Settings;

/// The kinds of corrections. A greater one is a match, and is its length less one.
const LITERAL: u64 = 0;
const EAGER_MATCH: u64 = 1;
/// In place of a source's number: its distance follows.
const BY_DISTANCE: u8 = 0;

#[derive(Default)]
pub(crate) struct Sections<T> {
    /// Before each correction, one more than the number of right predictions. 0 ends a piece's.
    pub runs: T,
    pub kinds: T,
    pub sources: T,
}

impl Sections<Vec<u8>> {
    pub fn len(&self) -> usize {
        self.runs.len() + self.kinds.len() + self.sources.len()
    }

    pub fn append(&mut self, other: &Self) {
        self.runs.extend(&other.runs);
        self.kinds.extend(&other.kinds);
        self.sources.extend(&other.sources);
    }

    /// The corrections for `piece`. `gives_up` is asked after each, with their number and the
    /// position; if it says so, that position is the error.
    pub fn of(
        piece: &Piece,
        settings: Settings,
        tables: &mut Tables,
        gives_up: impl Fn(usize, usize) -> bool,
    ) -> Result<Self, usize> {
        let mut predictor = Predictor::new(tables, &piece.plain, settings, piece.history_len);
        let (mut sections, mut run, mut count) = (Self::default(), 0, 0);
        for (span, matches) in piece.coded_parts(0..piece.plain.len()) {
            for (at, token) in tokens(span, matches) {
                let is_wrong = predictor.predict(at) != token;
                run += 1;
                if is_wrong {
                    varint::write(&mut sections.runs, std::mem::take(&mut run));
                    sections.add(&mut predictor, at, token);
                    count += 1;
                    if gives_up(count, at) {
                        return Err(at);
                    }
                }
                predictor.advance(at, token, is_wrong);
            }
        }
        sections.runs.push(0);
        Ok(sections)
    }

    #[inline(never)]
    fn add(&mut self, predictor: &mut Predictor, at: usize, token: Token) {
        let Token::Match { len, distance } = token else {
            return varint::write(&mut self.kinds, LITERAL);
        };
        if predictor.eager_token(at) == token {
            return varint::write(&mut self.kinds, EAGER_MATCH);
        }
        varint::write(&mut self.kinds, u64::from(len) - 1);
        let mut sources = predictor.sources(at, len.into()).take_while(|&to| to <= distance.into());
        match sources.position(|source| source == distance.into()) {
            Some(index) => self.sources.push(index as u8 + 1),
            None => {
                self.sources.push(BY_DISTANCE);
                self.sources.extend((distance - 1).to_be_bytes());
            }
        }
    }
}

/// Gives the tokens of a piece from predictions and corrections.
pub(crate) struct TokenReader<'a, 'b, P> {
    predictor: P,
    plain: &'a [u8],
    sections: &'a mut Sections<&'b [u8]>,
    /// Counts down to 1, where a correction is due; 0 if there are no more.
    run: u64,
}

impl<'a, 'b, P: Predict> TokenReader<'a, 'b, P> {
    pub fn new(
        predictor: P,
        plain: &'a [u8],
        sections: &'a mut Sections<&'b [u8]>,
    ) -> Option<Self> {
        Some(Self { run: varint::read(&mut sections.runs)?, predictor, plain, sections })
    }

    #[inline(always)]
    pub fn next(&mut self, at: usize) -> Option<Token> {
        let is_corrected = self.run == 1;
        self.run = self.run.saturating_sub(1);
        let token = if is_corrected { self.correction(at)? } else { self.predictor.predict(at) };
        self.predictor.advance(at, token, is_corrected);
        Some(token)
    }

    pub fn is_done(&self) -> bool {
        self.run == 0
    }

    #[inline(never)]
    fn correction(&mut self, at: usize) -> Option<Token> {
        let Sections { runs, kinds, sources } = self.sections;
        self.run = varint::read(runs)?;
        let max_len = MAX_MATCH_LEN.min(self.plain.len() - at);
        let len = match varint::read_up_to(kinds, max_len - 1)? as u64 {
            LITERAL => return Some(Token::Literal),
            EAGER_MATCH => {
                return Some(self.predictor.eager_token(at))
                    .filter(|&token| token != Token::Literal);
            }
            kind => kind as usize + 1,
        };
        let distance = match *sources.split_off_first()? {
            BY_DISTANCE => {
                let bytes = sources.split_off(..2)?.try_into().expect("two bytes");
                let distance = usize::from(u16::from_be_bytes(bytes)) + 1;
                (distance <= at.min(WINDOW_LEN)).then_some(distance)?
            }
            number => self.predictor.source(at, len, number)?,
        };
        Some(Token::Match { len: len as u16, distance: distance as u16 })
    }
}
