//! Results on stdout, as text or JSON.

use std::{
    fmt::Display,
    io::{self, ErrorKind, Write},
    sync::mpsc,
    thread,
    time::Duration,
};

use console::{Alignment, measure_text_width, pad_str};
use rollcall_host::job_control::write_from_background;
use rollcall_net::AgentName;
pub use rollcall_text::{counted, listed};
use serde::Serialize;

use crate::Failure;

/// Lets a daemon's line out before whatever follows it, if the reader is sound.
const ANNOUNCE_WAIT: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Format {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

impl Format {
    pub fn print(self, value: &impl Serialize, text: impl Display) -> Result<(), Failure> {
        if self.json { print_json(value) } else { print(text) }
    }

    /// As [`Self::print`], by way of [`announce`].
    pub fn announce(self, value: &impl Serialize, text: impl Display) -> Result<(), Failure> {
        if self.json { announce_json(value) } else { announce(text.to_string()) }
    }

    /// Prints what the JSON has no place for.
    pub fn remark(self, text: impl Display) -> Result<(), Failure> {
        if self.json { Ok(()) } else { print(text) }
    }
}

pub fn print_json(value: &impl Serialize) -> Result<(), Failure> {
    print(serde_json::to_string(value).map_err(Failure::failed)?)
}

/// Prints a line. A reader that has had enough, as `head` does, is no failure.
pub fn print(text: impl Display) -> Result<(), Failure> {
    try_print(text).map(drop)
}

/// As [`print`], and says whether anybody still reads.
pub fn try_print(text: impl Display) -> Result<bool, Failure> {
    match writeln!(io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::failed(format!("cannot write to stdout: {error}")))
        }
        written => Ok(written.is_ok()),
    }
}

/// Prints a daemon's line from another thread: a stalled or closed stdout does the daemon no harm.
pub fn announce(text: String) -> Result<(), Failure> {
    let (done, printed) = mpsc::sync_channel(1);
    let printer = move || {
        write_from_background();
        if let Err(failure) = print(text) {
            tracing::warn!("{}", failure.message());
        }
        _ = done.send(());
    };
    thread::Builder::new().spawn(printer).map_err(Failure::failed)?;
    _ = printed.recv_timeout(ANNOUNCE_WAIT);
    Ok(())
}

pub fn announce_json(value: &impl Serialize) -> Result<(), Failure> {
    announce(serde_json::to_string(value).map_err(Failure::failed)?)
}

/// A further line, if the counts are samples.
pub fn sampling_note(sampled_ms: Option<u32>) -> String {
    let note = |ms| {
        format!(
            "\nWithout a scheduler, meetings are sampled: each agent tells its count every {ms} ms."
        )
    };
    sampled_ms.map(note).unwrap_or_default()
}

/// Columns under `heads`. The first `words` of them are set to the left, and the rest to the right.
pub fn table<const N: usize>(
    heads: [&str; N],
    words: usize,
    rows: impl Iterator<Item = [String; N]>,
) -> String {
    let rows: Vec<_> = std::iter::once(heads.map(String::from)).chain(rows).collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter().map(|row| measure_text_width(&row[column])).max().unwrap_or_default()
    });
    let line = |row: &[String; N]| {
        let side = |column| if column < words { Alignment::Left } else { Alignment::Right };
        let cells = (0..N).map(|column| pad_str(&row[column], widths[column], side(column), None));
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A line for the chosen agents that an order did not get to, if there are any.
pub fn unreached_note(unreached: &[AgentName]) -> String {
    match unreached {
        [] => String::new(),
        names => format!(
            "\nNot in range, and so not reached: {}.",
            Vec::from_iter(names.iter().map(AgentName::as_str)).join(", ")
        ),
    }
}
