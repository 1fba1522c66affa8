//! The `bwz` command. Under the names of bzip2's programs it behaves as they do.
//!
//! It is a library only so that the Python package can run it, and may change in any release.

mod archives;
mod arguments;
mod bench;
mod bzip2;
mod files;
mod operations;
mod report;
mod system;

use std::ffi::OsString;

use arguments::manual;
use arguments::task::{self, Task};
use operations::{each_file, list};
use report::failure::{Failure, Status};
use report::text;

/// Runs the command and returns its exit code. It takes over the process's signals and panic hook.
/// `own_command` is how to start bwz again, unless that is the current program.
#[doc(hidden)]
pub fn main(args: Vec<OsString>, own_command: Option<Vec<OsString>>) -> u8 {
    std::panic::set_hook(Box::new(|panic| {
        text::say(format_args!("bwz: this is a bug in bwz; please report it: {panic}"));
    }));
    system::survive_file_size_limit();
    if system::is_first_process() {
        drop(system::cleanup::leftovers());
    }
    // Unwinding removes any temporary file on its way here.
    let status = std::panic::catch_unwind(|| run(args, own_command));
    status.unwrap_or(Status::Bug) as u8
}

fn run(args: Vec<OsString>, own_command: Option<Vec<OsString>>) -> Status {
    if let Some(program) = args.first().and_then(|path| bzip2::program_name(path)) {
        return bzip2::run(&program, &args[1..]);
    }
    let result = match task::parse(args) {
        Ok(Task::Files(settings)) => Ok(each_file::run(&settings)),
        Ok(Task::List(settings)) => list::run(&settings),
        Ok(Task::Archive(settings)) => archives::create::run(&settings),
        Ok(Task::Extract(settings)) => archives::extract::run(&settings),
        Ok(Task::Members(settings)) => archives::members::run(&settings),
        Ok(Task::Diff(settings)) => archives::diff::run(&settings),
        Ok(Task::Mount(settings)) => archives::mount::run(&settings),
        Ok(Task::Bench(settings)) => own_command
            .map_or_else(|| std::env::current_exe().map(|path| vec![path.into()]), Ok)
            .map_err(|error| Failure::io("bwz's own program", &error))
            .and_then(|own_command| bench::run(&bench::Settings { own_command, ..settings })),
        Ok(Task::Generate(page)) => manual::print(page).map(|()| Status::Done),
        Err(help) if !help.use_stderr() && system::stdout().is_err() => {
            files::output::Output::print("").map(|()| Status::Done)
        }
        Err(usage) => {
            let status = if usage.use_stderr() { Status::Trouble } else { Status::Done };
            return usage.print().map_or(Status::Trouble, |()| status);
        }
    };
    result.unwrap_or_else(|failure| failure.report("bwz"))
}
