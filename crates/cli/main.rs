//! The `bwz` command. Under the names of bzip2's programs it behaves as they do.

mod bench;
mod bzip2;
mod cleanup;
mod failure;
mod files;
mod flags;
mod input;
mod list;
mod machine;
mod manual;
mod names;
mod output;
mod platform;
mod progress;
mod settings;
mod sink;
mod size;
mod text;
mod transfer;

use std::ffi::OsString;
use std::process::ExitCode;

use failure::Status;
use settings::Task;

fn main() -> ExitCode {
    std::panic::set_hook(Box::new(|panic| {
        text::say(format_args!("bwz: this is a bug in bwz; please report it: {panic}"));
    }));
    platform::survive_file_size_limit();
    // Unwinding removes any temporary file on its way here.
    let status = std::panic::catch_unwind(|| run(std::env::args_os().collect()));
    ExitCode::from(status.unwrap_or(Status::Bug) as u8)
}

fn run(args: Vec<OsString>) -> Status {
    if let Some(program) = args.first().and_then(|path| bzip2::program_name(path)) {
        return bzip2::run(&program, &args[1..]);
    }
    let result = match flags::parse(args) {
        Ok(Task::Files(settings)) => Ok(files::run(&settings)),
        Ok(Task::List(settings)) => list::run(&settings),
        Ok(Task::Bench(settings)) => bench::run(&settings),
        Ok(Task::Generate(what)) => manual::print(&what).map(|()| Status::Done),
        Err(usage) => {
            let status = if usage.use_stderr() { Status::Trouble } else { Status::Done };
            return usage.print().map_or(Status::Trouble, |()| status);
        }
    };
    result.unwrap_or_else(|failure| failure.report("bwz"))
}
