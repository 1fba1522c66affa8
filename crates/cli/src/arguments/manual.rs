//! The man page and the shells' completions.

use clap_complete::Shell;

use crate::arguments::flags;
use crate::files::output::Output;
use crate::report::failure::Failure;

#[derive(Clone, Copy, Debug)]
pub enum Page {
    Man,
    Completions(Shell),
}

pub(super) const PAGES: [(&str, Page); 4] = [
    ("man", Page::Man),
    ("bash", Page::Completions(Shell::Bash)),
    ("zsh", Page::Completions(Shell::Zsh)),
    ("fish", Page::Completions(Shell::Fish)),
];

pub fn print(page: Page) -> Result<(), Failure> {
    let mut output = Vec::new();
    match page {
        Page::Completions(shell) => {
            clap_complete::generate(shell, &mut flags::command(), "bwz", &mut output)
        }
        Page::Man => {
            clap_mangen::Man::new(flags::command()).render(&mut output).map_err(Failure::trouble)?
        }
    }
    Output::print(output)
}
