//! The `bwz` program.

fn main() -> std::process::ExitCode {
    bwz_cli::main(std::env::args_os().collect(), None).into()
}
