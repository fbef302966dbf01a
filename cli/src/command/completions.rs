use clap::CommandFactory;
use clap_complete::Shell;

use crate::{Cli, Failure, output::print};

/// Print the script with which a shell completes rollcall's commands and flags
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  source <(rollcall completions bash)
  rollcall completions fish > ~/.config/fish/completions/rollcall.fish")]
pub struct Args {
    /// The shell that will read it
    shell: Shell,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    // Through a buffer, as the generator panics when a write fails.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "rollcall", &mut script);
    print(String::from_utf8_lossy(&script).trim_end())
}
