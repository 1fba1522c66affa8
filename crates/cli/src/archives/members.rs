//! `--members`.

use std::io::{self, BufWriter, Write};

use bwz::{Member, MemberKind};
use serde_json::json;
use tz::{DateTime, TimeZone};

use super::messages::Messages;
use super::reading::{self, Reading};
use super::settings::ArchiveSettings;
use crate::files::output::Output;
use crate::operations::settings::Verbosity;
use crate::report::failure::{Failure, Status};
use crate::report::text;

/// Each kind's letter in a long listing.
fn letter(kind: MemberKind) -> char {
    match kind {
        MemberKind::File => '-',
        MemberKind::HardLink => 'h',
        MemberKind::SymbolicLink => 'l',
        MemberKind::CharacterDevice => 'c',
        MemberKind::BlockDevice => 'b',
        MemberKind::Folder => 'd',
        MemberKind::Fifo => 'p',
        _ => '?',
    }
}

pub fn run(archive_settings: &ArchiveSettings) -> Result<Status, Failure> {
    let settings = &archive_settings.common;
    let input = reading::open_input(settings)?;
    let mut reading = Reading::new(archive_settings, &input, false);
    let mut output = BufWriter::with_capacity(64 << 10, Output::stdout(Some(&input))?.sink);
    let failed = |error: io::Error| Failure::write("standard output", &error);
    let shows_names = !archive_settings.extract.numeric_owner;
    let mut long =
        (settings.verbosity == Verbosity::Verbose).then(|| LongListing::new(shows_names));
    let mut separator = "[";
    let print = |member: &Member| match &mut long {
        _ if settings.json => {
            let object = text::safe_json(&as_json(member).to_string());
            write!(output, "{}\n  {object}", std::mem::replace(&mut separator, ","))
        }
        Some(long) => writeln!(output, "{}", long.line(member)),
        None => writeln!(output, "{}", text::shown_bytes(&member.name)),
    };
    // Messages follow the listing.
    let mut messages = Messages::new(archive_settings, &input.name);
    let (listed, said) = text::holding_back(|| {
        bwz_archive::list(&mut reading.archive, &reading.selection, print, |event| {
            messages.report(event)
        })
    });
    // After damage the JSON is still closed.
    if settings.json {
        writeln!(output, "{}]", if separator == "[" { "[" } else { "\n" }).map_err(failed)?;
    }
    output.flush().map_err(failed)?;
    text::say_lines(&said);
    reading.finish(listed, output.get_ref()).map(|()| messages.worst)
}

fn as_json(member: &Member) -> serde_json::Value {
    let text = |bytes| String::from_utf8_lossy(bytes);
    let hex = |bytes: &[u8]| {
        str::from_utf8(bytes)
            .is_err()
            .then(|| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>())
    };
    json!({
        "name": text(&member.name),
        "name_hex": hex(&member.name),
        "kind": member.kind.name(),
        "size": member.size,
        "mode": member.mode,
        "uid": member.uid,
        "gid": member.gid,
        "user": text(&member.user),
        "group": text(&member.group),
        "modified": member.modified.0,
        "link_target": member.kind.is_link().then(|| text(&member.link_target)),
        "offset": member.offset,
    })
}

/// Lines as `tar -tv` writes them.
struct LongListing {
    zone: TimeZone,
    /// Of the owner and the size together. It grows as they do.
    width: usize,
    shows_names: bool,
}

impl LongListing {
    fn new(shows_names: bool) -> Self {
        let zone = std::env::var("TZ")
            .map_or_else(|_| TimeZone::local(), |name| TimeZone::from_posix_tz(&name));
        Self { zone: zone.unwrap_or_else(|_| TimeZone::utc()), width: 19, shows_names }
    }

    fn line(&mut self, member: &Member) -> String {
        let named = |name: &[u8], number: u64| {
            if name.is_empty() || !self.shows_names {
                number.to_string()
            } else {
                text::shown_bytes(name)
            }
        };
        let owner =
            format!("{}/{}", named(&member.user, member.uid), named(&member.group, member.gid));
        let size = match (member.kind, member.device) {
            (MemberKind::CharacterDevice | MemberKind::BlockDevice, (major, minor)) => {
                format!("{major},{minor}")
            }
            _ => member.size.to_string(),
        };
        self.width = self.width.max(owner.len() + 1 + size.len());
        let time = DateTime::from_timespec(member.modified.0, 0, self.zone.as_ref()).map_or(
            member.modified.0.to_string(),
            |time| {
                format!(
                    "{}-{:02}-{:02} {:02}:{:02}",
                    time.year(),
                    time.month(),
                    time.month_day(),
                    time.hour(),
                    time.minute()
                )
            },
        );
        let arrow = match member.kind {
            MemberKind::SymbolicLink => " -> ",
            MemberKind::HardLink => " link to ",
            _ => "",
        };
        let [name, target] =
            [&member.name, &member.link_target].map(|name| text::shown_bytes(name));
        let gap = " ".repeat(self.width - owner.len() - size.len());
        format!(
            "{}{} {owner}{gap}{size} {time} {name}{arrow}{target}",
            letter(member.kind),
            permissions(member.mode)
        )
    }
}

fn permissions(mode: u32) -> String {
    let has = |bit: u32| mode >> bit & 1 == 1;
    let of = |(shift, special_bit, special): (u32, u32, char)| {
        let last = match (has(special_bit), has(shift)) {
            (true, true) => special,
            (true, false) => special.to_ascii_uppercase(),
            (false, true) => 'x',
            (false, false) => '-',
        };
        [if has(shift + 2) { 'r' } else { '-' }, if has(shift + 1) { 'w' } else { '-' }, last]
    };
    [(6, 11, 's'), (3, 10, 's'), (0, 9, 't')].into_iter().flat_map(of).collect()
}
