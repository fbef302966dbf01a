//! Results on stdout, as text or JSON.

use std::{
    fmt::Display,
    io::{self, ErrorKind, Write},
    sync::mpsc,
    thread,
    time::Duration,
};

use console::{Alignment, measure_text_width, pad_str};
use rollcall_host::stderr::write_from_background;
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
    pub fn render(self, value: &impl Serialize, text: impl Display) -> Result<String, Failure> {
        Ok(if self.json { serde_json::to_string(value)? } else { text.to_string() })
    }

    pub fn print(self, value: &impl Serialize, text: impl Display) -> Result<(), Failure> {
        print(self.render(value, text)?)
    }

    /// Prints what the JSON has no place for.
    pub fn remark(self, text: impl Display) -> Result<(), Failure> {
        if self.json { Ok(()) } else { print(text) }
    }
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
            tracing::warn!("{}", failure.message);
        }
        _ = done.send(());
    };
    thread::Builder::new().spawn(printer)?;
    _ = printed.recv_timeout(ANNOUNCE_WAIT);
    Ok(())
}

/// Unlike [`listed`], it leaves none out.
pub fn named(names: &[impl Display]) -> String {
    Vec::from_iter(names.iter().map(ToString::to_string)).join(", ")
}

pub fn or_dash(value: Option<impl Display>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

/// A further line, if the counts are samples.
pub fn sampling_note(sampled_ms: Option<u32>) -> String {
    let Some(ms) = sampled_ms else { return String::new() };
    format!(
        "\nWithout a scheduler, meetings are sampled: each agent tells its count every {ms} ms."
    )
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
    if unreached.is_empty() {
        return String::new();
    }
    format!("\nNot in range, and so not reached: {}.", named(unreached))
}
