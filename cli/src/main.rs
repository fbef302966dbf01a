//! The `rollcall` command line: it parses flags, calls the other crates, and prints.

mod board;
mod command;
mod failure;
mod flags;
mod help;
mod local;
mod map;
mod out_files;
mod output;
mod recorder;
mod settings;
mod study;
mod summary;

use std::process::ExitCode;

use clap::Parser;
use rollcall_host::stderr;

use crate::{command::Command, failure::Failure, flags::LogFlags};

/// Gives a fleet of machines the ranks 1..n and one leader, and gets them back by itself after any
/// corruption of their memory.
#[derive(Debug, Parser)]
#[command(
    name = "rollcall",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  rollcall demo                    Watch 16 agents rank themselves, break and recover
  rollcall init fleet              Write the keys and settings for your own machines

Exit codes: 0 done; 1 it ran and failed; 2 wrong usage or configuration."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    log: LogFlags,
}

fn main() -> ExitCode {
    let code = settings::parse().and_then(run).map_or_else(Failure::report, |()| ExitCode::SUCCESS);
    stderr::flush();
    code
}

fn run(Cli { command, log }: Cli) -> Result<(), Failure> {
    // The other commands may wait for their reader, and lose no line.
    if matches!(
        command,
        Command::Agent(_)
            | Command::Scheduler(_)
            | Command::Up(_)
            | Command::Run(_)
            | Command::Keep
    ) {
        stderr::start_queue()?;
    }
    log.install();
    // One thread: a daemon's work is one event loop, and a fleet on one machine is many daemons.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(command.run(&log));
    // A resolver that hangs must not hold up the exit.
    runtime.shutdown_background();
    outcome
}
