//! How much of the machine a simulation takes.

use std::{num::NonZeroUsize, thread};

#[derive(Debug, clap::Args)]
pub struct ThreadFlags {
    /// How many trials to run at once; the result is the same [default: one for each core]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl ThreadFlags {
    pub fn count(&self) -> NonZeroUsize {
        let given = self.threads.and_then(|threads| NonZeroUsize::new(threads.into()));
        given.or(thread::available_parallelism().ok()).unwrap_or(NonZeroUsize::MIN)
    }
}
