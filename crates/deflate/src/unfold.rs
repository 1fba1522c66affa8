//! Writing a frame as plain bytes, and the side information from which it can be rebuilt.

use bwz_cpu::varint;

use crate::corrections::Sections;
use crate::header::Lengths;
use crate::layout::{block, piece};
use crate::piece::{Block, Coding, Match, Piece};
use crate::rebuild::rebuild_with;
use crate::settings::Settings;
use crate::tuning::Tuner;
use crate::unfolded::{Stream, Unfolded, join};

/// A piece stays as it is if its corrections take more than one part in this many of its bytes.
/// They shrink to about half, and inflating seldom gains more than a quarter.
const MAX_CORRECTED_SHARE: usize = 2;

/// A span of the input that holds deflate streams.
pub struct Frame {
    pub(crate) original: Vec<u8>,
    pub(crate) pieces: Vec<Piece>,
}

impl Frame {
    /// Its bytes, as they stand in the input.
    pub fn original(&self) -> &[u8] {
        &self.original
    }

    /// Gives those bytes up.
    pub fn into_original(self) -> Vec<u8> {
        self.original
    }

    /// `None` if none of its streams is worth it, or if rebuilding the result does not give the very
    /// bytes back. That check replays the predictor's answers, and runs all the rest of
    /// [`rebuild`](crate::rebuild).
    pub fn unfold(&self) -> Option<Unfolded> {
        let mut writer = Writer {
            tuner: Tuner::new(),
            settings: None,
            outline: Vec::new(),
            corrections: Sections::default(),
            content: Vec::new(),
            content_len: 0,
            matches: Vec::new(),
        };
        let chosen = writer.choose(&self.pieces);
        let mut streams =
            (!chosen.is_empty()).then(|| writer.write_list(&self.original, chosen))?;

        let Writer { outline, corrections, content, matches, .. } = writer;
        let side = [outline, corrections.runs, corrections.kinds, corrections.sources];
        let (bytes, starts @ [.., side_len]) = join(&side, &content);
        for Stream { side, content, .. } in &mut streams {
            for (span, start) in side.iter_mut().chain([content]).zip(starts) {
                *span = start + span.start..start + span.end;
            }
        }

        let rebuilt = rebuild_with(&bytes, self.original.len(), matches.iter())?;
        (rebuilt == self.original).then_some(Unfolded { bytes, side_len, streams })
    }
}

struct Chosen<'a> {
    piece: &'a Piece,
    settings: Settings,
    corrections: Sections<Vec<u8>>,
}

struct Writer<'a> {
    tuner: Tuner,
    /// The last that were written.
    settings: Option<Settings>,
    outline: Vec<u8>,
    corrections: Sections<Vec<u8>>,
    content: Vec<&'a [u8]>,
    content_len: usize,
    /// Those of each piece, in the order in which pieces are rebuilt.
    matches: Vec<&'a [Match]>,
}

impl<'a> Writer<'a> {
    fn choose(&mut self, pieces: &'a [Piece]) -> Vec<Chosen<'a>> {
        let with_corrections = |piece: &'a Piece| {
            let (settings, corrections) = self.tuner.corrections(piece);
            let pays = corrections.len() <= piece.place.len() / MAX_CORRECTED_SHARE;
            pays.then_some(Chosen { piece, settings, corrections })
        };
        pieces.iter().filter_map(with_corrections).collect()
    }

    fn number(&mut self, number: usize) {
        varint::write(&mut self.outline, number as u64);
    }

    fn add_content(&mut self, bytes: &'a [u8]) {
        self.content.push(bytes);
        self.content_len += bytes.len();
    }

    fn side_lens(&self) -> [usize; 4] {
        let Sections { runs, kinds, sources } = &self.corrections;
        [&self.outline, runs, kinds, sources].map(Vec::len)
    }

    /// The spans of the streams that are returned count from the start of each section.
    fn write_list(&mut self, bytes: &'a [u8], list: Vec<Chosen<'a>>) -> Vec<Stream> {
        self.number(list.len());
        let (mut end, mut streams) = (0, Vec::new());
        for chosen in list {
            let (gap, settings) = (&bytes[end..chosen.piece.place.start], chosen.settings);
            self.number(gap.len());
            self.add_content(gap);
            // Pieces that touch belong to one stream.
            let mut stream = streams.pop_if(|_| gap.is_empty()).unwrap_or_else(|| Stream {
                original: chosen.piece.place.clone(),
                content: self.content_len..self.content_len,
                side: self.side_lens().map(|len| len..len),
                piece_count: 0,
                settings: [settings; 2],
            });
            end = chosen.piece.place.end;
            self.write_piece(chosen);
            (stream.original.end, stream.content.end) = (end, self.content_len);
            stream.side.iter_mut().zip(self.side_lens()).for_each(|(span, len)| span.end = len);
            stream.piece_count += 1;
            stream.settings[1] = self.settings.unwrap_or(settings);
            streams.push(stream);
        }
        self.add_content(&bytes[end..]);
        streams
    }

    fn write_piece(&mut self, Chosen { piece, settings, corrections }: Chosen<'a>) {
        let nested = self.choose(&piece.nested);
        let has_settings = self.settings.replace(settings) != Some(settings);
        let is_resumed = piece.history_len > 0 || piece.lead > 1;
        let flags = [
            (piece::HAS_SETTINGS, has_settings),
            (piece::IS_RESUMED, is_resumed),
            (piece::STARTS_IN_BLOCK, piece.starts_in_block),
            (piece::ENDS_IN_BLOCK, piece.ends_in_block),
            (piece::HAS_NESTED, !nested.is_empty()),
            (piece::HAS_INSERTS, !piece.inserts.is_empty()),
            (piece::HAS_PADDING, piece.padding != 0),
        ];
        self.outline.push(flags.into_iter().map(|(flag, is_set)| flag * u8::from(is_set)).sum());
        if has_settings {
            settings.write(&mut self.outline);
        }
        if is_resumed {
            self.outline.push(piece.lead);
            self.number(piece.history_len);
        }
        self.number(piece.plain.len());
        if nested.is_empty() {
            self.add_content(&piece.plain);
        } else {
            self.write_list(&piece.plain, nested);
        }

        self.matches.push(&piece.matches);
        self.corrections.append(&corrections);
        for (number, block) in (1..).zip(&piece.blocks) {
            self.write_block(piece, block, number < piece.blocks.len());
        }
        self.outline.extend((piece.padding != 0).then_some(piece.padding));
        if !piece.inserts.is_empty() {
            self.number(piece.inserts.len());
            let mut last = 0;
            for &(at, bytes) in &piece.inserts {
                self.number(at - std::mem::replace(&mut last, at));
                self.outline.extend(bytes);
            }
        }
    }

    fn write_block(&mut self, piece: &Piece, block: &Block, has_next: bool) {
        let (plain, matches) =
            (&piece.plain[..block.span.end], &piece.matches[block.matches.clone()]);
        let (coding, detail) = match &block.coding {
            &Coding::Stored { padding } => (block::STORED, vec![padding]),
            Coding::Fixed => (block::FIXED, Vec::new()),
            Coding::Dynamic(header)
                if Lengths::predict(plain, block.span.start, matches).1 == *header =>
            {
                (block::PREDICTED_HEADER, Vec::new())
            }
            Coding::Dynamic(header) => {
                let mut bits = header.clone();
                bits.pad(0).expect("zeros always fit");
                (block::STATED_HEADER, bits.into_whole_bytes())
            }
        };
        self.outline
            .push(coding | u8::from(block.is_final) | (block::HAS_NEXT * u8::from(has_next)));
        if has_next {
            // Encoders end a block after a fixed number of tokens, so this is mostly the same.
            let saved: usize = matches.iter().map(|found| usize::from(found.len) - 1).sum();
            self.number(block.span.len() - saved);
        }
        self.outline.extend(detail);
    }
}
