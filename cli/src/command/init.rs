use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use rollcall_net::Key;
use serde_json::json;

use crate::{Failure, output::Format};

/// A new installation of the Debian package starts from the same file.
const SETTINGS: &str = include_str!("../../../deploy/pi/package/agent.toml");

/// Write the keys and the settings of a new fleet. Nothing is ever overwritten
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall init fleet")]
pub struct Args {
    /// Where to write agent.toml, agent.key, operator.key and scheduler.key
    dir: PathBuf,

    #[command(flatten)]
    format: Format,
}

pub fn run(Args { dir, format }: &Args) -> Result<(), Failure> {
    let settings = dir.join("agent.toml");
    if settings.symlink_metadata().is_ok() {
        return Err(Failure::usage(format!(
            "{settings:?} exists, and is never overwritten; use it, or choose another directory"
        )));
    }
    let keys = Key::generate_into(dir)?;
    if let Err(error) = write_new(&settings, SETTINGS) {
        // With the keys left there, a second try would be refused.
        for key in &keys {
            _ = fs::remove_file(key);
        }
        return Err(Failure::usage(format!("cannot write {settings:?}: {error}")));
    }

    let [agent, scheduler, operator] = keys.map(|path| path.display().to_string());
    let settings = settings.display().to_string();
    format.print(
        &json!({ "settings": settings, "agent": agent, "scheduler": scheduler, "operator": operator }),
        format_args!(
            "Copy these two files to every machine, into one directory:\n  \
               {settings}\n  \
               {agent}\n\
             and start an agent there:\n  \
               rollcall agent --config agent.toml\n\
             Agents on one network find each other. Elsewhere, add --join and the names of some hosts.\n\
             With the Debian package, copy them to /etc/rollcall and start the service rollcall-agent.\n\n\
             Keep {operator} to yourself: `status` and `hand-over` take it as --key.\n\
             {scheduler} is only for experiments with a scheduler."
        ),
    )
}

/// Leaves no file if it fails.
fn write_new(path: &Path, text: &str) -> io::Result<()> {
    let mut file = File::create_new(path)?;
    let written = file.write_all(text.as_bytes()).and_then(|()| file.sync_all());
    written.inspect_err(|_| _ = fs::remove_file(path))
}
