//! Damaged files: `--recover`, `--repair`, and what `-t` says of them.

use std::io::{self, Seek};
use std::ops::Range;

use bwz::{Error, Salvage};

use super::bases;
use super::blame::blame;
use super::settings::{Destination, Settings, Verbosity};
use crate::files::input::Input;
use crate::files::metered::Metered;
use crate::files::output::Output;
use crate::files::sink::Sink;
use crate::files::syncs::Syncs;
use crate::report::failure::{Failure, Status};
use crate::report::{size, text};

/// Returns whether anything was damaged.
pub fn recover(settings: &Settings, metered: &mut Metered, sink: &mut Sink) -> Result<bool, Error> {
    let (input, mut is_damaged, mut saved, mut repaired) = (metered.input(), false, 0, Vec::new());
    let mut has_cut_tar = false;
    let tell = |news: std::fmt::Arguments| text::say(format_args!("bwz: {}: {news}", input.name));
    let visit = |salvage: Salvage| -> io::Result<()> {
        match salvage {
            Salvage::Intact { offset, bytes, .. } => {
                let is_late = offset < sink.len();
                let is_placed = sink.write_at(offset, bytes)?;
                if is_late {
                    let fate = if is_placed {
                        "put in place"
                    } else {
                        "left out; recover to a file with -o to keep them"
                    };
                    tell(format_args!(
                        "{} bytes at offset {offset} came out of order, and are {fate}",
                        bytes.len()
                    ));
                }
                saved += if is_placed { bytes.len() as u64 } else { 0 };
            }
            Salvage::Missing { offset, len, .. } => {
                tell(format_args!(
                    "lost {len} bytes at offset {offset} of the original; zeros stand for them"
                ));
                sink.pad_to(offset + len)?;
            }
            Salvage::Damage(error) => {
                is_damaged = true;
                tell(format_args!("{error}; the output has reached offset {}", sink.len()));
            }
            Salvage::Unreadable(span) => {
                is_damaged = true;
                tell(format_args!(
                    "{} bytes at offset {} cannot be read",
                    span.end - span.start,
                    span.start
                ));
            }
            Salvage::Mended(span) => repaired.push(span),
            Salvage::CutTar => has_cut_tar = true,
            Salvage::Touched(member) => {
                tell(format_args!("damaged member: {}", text::shown_bytes(&member.name)))
            }
            _ => {}
        }
        Ok(())
    };
    let options = bases::decoder_options(settings, input);
    match input.is_seekable() {
        true => bwz::recover_seekable(metered, &options, visit)?,
        false => bwz::recover(metered, &options, visit)?,
    }
    if !repaired.is_empty() {
        tell(format_args!("its parity repaired {}", described(&repaired)));
        is_damaged = true;
    }
    if is_damaged {
        tell(format_args!("saved {} bytes", size::grouped(saved)));
    }
    if has_cut_tar {
        tell(format_args!(
            "it is a tar, in which tar takes those zeros for the end; bwz -x unpacks the intact members of the damaged file, and tar -i reads on in what was saved"
        ));
    }
    Ok(is_damaged)
}

fn described(spans: &[Range<u64>]) -> String {
    let bytes = size::grouped(spans.iter().map(|span| span.end - span.start).sum());
    match spans {
        [] => "nothing".into(),
        [only] if only.end - only.start == 1 => format!("1 byte at offset {}", only.start),
        [only] => format!("{bytes} bytes at offset {}", only.start),
        [first, ..] => {
            format!("{bytes} bytes in {} places, the first at offset {}", spans.len(), first.start)
        }
    }
}

fn examine<'a>(settings: &Settings, input: &'a Input) -> Result<bwz::Repair<Metered<'a>>, Failure> {
    bwz::repair(Metered::new(input, false), &settings.decoder).map_err(
        |error| match Failure::codec(&input.name, &error) {
            failure if matches!(error, Error::Damaged { .. }) => {
                failure.and("no parity can repair that, but -d --recover saves the rest")
            }
            failure => failure,
        },
    )
}

/// What `-t` says of a file with parity in which it has met damage.
pub fn verdict(settings: &Settings, input: &Input) -> Failure {
    let rewound = (&input.file).rewind().map_err(|error| Failure::io(&input.name, &error));
    match rewound.and_then(|()| examine(settings, input)) {
        Ok(repair) => {
            let damage = Failure::about(
                &input.name,
                format_args!("damaged: {}", described(&repair.mended())),
            );
            damage.and("it can be repaired, with --repair").of_bad_data()
        }
        Err(failure) => failure,
    }
}

pub fn repair(
    settings: &Settings,
    input: Input,
    syncs: &Syncs,
    create_output: impl FnOnce(&Input) -> Result<Output, Failure>,
) -> Result<Status, Failure> {
    if !input.is_seekable() {
        return Err(Failure::about(input.name, "only a file can be repaired, not a pipe"));
    }
    let mut repair = examine(settings, &input)?;
    let (spans, name) = (repair.mended(), input.name.clone());
    let is_in_place = settings.destination == Destination::Beside && input.path.is_some();
    if !spans.is_empty() || !is_in_place {
        let mut output = create_output(&input)?;
        repair.write_to(&mut output.sink).map_err(|error| blame(&error, &input, &output.sink))?;
        drop(repair);
        if input.has_changed() {
            return Err(Failure::about(
                name,
                "it changed while it was read, so it is left as it is",
            ));
        }
        output.commit(Some(input), false, syncs)?;
    }
    if settings.verbosity == Verbosity::Verbose {
        spans.chunks(1).for_each(|span| text::say(format_args!("{name}: {}", described(span))));
    }
    if settings.verbosity > Verbosity::Quiet {
        let news = if spans.is_empty() {
            "intact; there is nothing to repair".into()
        } else {
            format!("repaired {}", described(&spans))
        };
        text::say(format_args!("bwz: {name}: {news}"));
    }
    Ok(Status::Done)
}
