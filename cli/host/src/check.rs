//! `--check`: asks again and again whether this host is fit to lead.

use std::{convert::Infallible, io, process::Stdio, time::Duration};

use rollcall_daemon::{Reporter, Standing};
use tokio::{
    io::AsyncReadExt,
    net::unix::pipe::Receiver,
    sync::watch,
    time::{Instant, sleep},
};

use crate::{
    environment::{shell, with_standing},
    process_group::ProcessGroup,
};

/// So much of the end of a check's stderr is kept, to say why it has failed.
const TAIL_BYTES: usize = 200;

pub struct Check {
    pub script: String,
    /// From the start of one run to that of the next, unless the run takes longer.
    pub interval: Duration,
    pub timeout: Duration,
}

impl Check {
    pub(crate) async fn repeat(self, standing: watch::Receiver<Standing>, reporter: Reporter) {
        loop {
            let (start, now) = (Instant::now(), standing.borrow().clone());
            let outcome = self.run(&now).await;
            reporter
                .check(outcome.unwrap_or_else(|why| Err(format!("cannot start sh: {why}"))))
                .await;
            sleep(self.interval.saturating_sub(start.elapsed())).await;
        }
    }

    async fn run(&self, standing: &Standing) -> io::Result<Result<(), String>> {
        let (reader, writer) = io::pipe()?;
        let (mut stderr, mut tail) = (Receiver::from_owned_fd(reader.into())?, Vec::new());
        let group = ProcessGroup::spawn(
            with_standing(&mut shell(&self.script), standing).stdout(Stdio::null()).stderr(writer),
        )?;
        let outcome = tokio::select! {
            outcome = group.finish(self.timeout, "--hook-timeout") => outcome,
            never = keep_tail(&mut stderr, &mut tail) => match never {},
        };
        let text = String::from_utf8_lossy(&tail);
        Ok(outcome.map_err(|why| match text.trim().lines().next_back() {
            Some(last_words) => format!("{why}; it said: {last_words}"),
            None => why,
        }))
    }
}

async fn keep_tail(pipe: &mut Receiver, tail: &mut Vec<u8>) -> Infallible {
    let mut chunk = [0; 4096];
    while let Ok(length @ 1..) = pipe.read(&mut chunk).await {
        tail.extend(&chunk[..length]);
        tail.drain(..tail.len().saturating_sub(TAIL_BYTES));
    }
    std::future::pending().await
}
