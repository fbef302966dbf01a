use std::{fs, path::PathBuf};

use clap::CommandFactory;

use crate::{Cli, Failure};

/// Write the man pages: rollcall.1, and one for each command
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall man ~/.local/share/man/man1
  man rollcall-agent")]
pub struct Args {
    /// Where to write them; older pages of rollcall are replaced
    dir: PathBuf,
}

pub fn run(Args { dir }: &Args) -> Result<(), Failure> {
    let written =
        fs::create_dir_all(dir).and_then(|()| clap_mangen::generate_to(Cli::command(), dir));
    written.map_err(|error| {
        Failure::usage(format!(
            "cannot write to {dir:?}: {error}; choose a directory that this user may write to"
        ))
    })
}
