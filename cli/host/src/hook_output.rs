//! Carries what hooks print to the agent's stderr, so that no reader of that can block or kill one.

use std::{
    convert::Infallible,
    future::pending,
    io::{self, PipeReader, PipeWriter, Read, Write},
    os::unix::process::CommandExt,
    process::Stdio,
    time::Duration,
};

use tokio::{
    io::AsyncReadExt,
    net::unix::pipe::Receiver,
    time::{Instant, sleep},
};

use crate::{
    children::Child,
    environment::shell,
    stderr::{self, Stderr},
};

const CHUNK_BYTES: usize = 4 << 10;
const PIPE_CAPACITY_BYTES: u64 = 64 << 10;

/// In each period, hooks are slowed for the reader's sake by at most the limit.
const WAIT_LIMIT: Duration = Duration::from_secs(1);
const WAIT_PERIOD: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(1);

pub struct HookOutput(Receiver);

impl HookOutput {
    /// One pipe serves all runs of the hook, and whatever they leave running.
    pub fn open() -> io::Result<(Self, PipeWriter)> {
        let (reader, writer) = io::pipe()?;
        Ok((Self(Receiver::from_owned_fd(reader.into())?), writer))
    }

    /// Safe to cancel.
    pub async fn carry(&mut self) -> Infallible {
        let mut chunk = vec![0; CHUNK_BYTES];
        let (mut period_start, mut waited) = (Instant::now(), Duration::ZERO);
        while let Ok(length @ 1..) = self.0.read(&mut chunk).await {
            _ = Stderr.write_all(&chunk[..length]);
            let now = Instant::now();
            if now > period_start + WAIT_PERIOD {
                (period_start, waited) = (now, Duration::ZERO);
            }
            while stderr::is_busy() && waited + now.elapsed() < WAIT_LIMIT {
                sleep(POLL).await;
            }
            waited += now.elapsed();
        }
        pending().await
    }

    /// Passes on the rest. Call it once our own writer is closed.
    pub fn close(self) -> io::Result<()> {
        let mut rest = PipeReader::from(self.0.into_nonblocking_fd()?).take(PIPE_CAPACITY_BYTES);
        let mut text = Vec::new();
        let is_at_end = rest.read_to_end(&mut text).is_ok() && rest.limit() > 0;
        text.chunks(CHUNK_BYTES).try_for_each(|chunk| Stderr.write_all(chunk))?;
        if is_at_end {
            return Ok(());
        }
        // A program that a hook left running would die of SIGPIPE once we have ended.
        let pipe = Receiver::from_owned_fd(rest.into_inner().into())?.into_blocking_fd()?;
        let mut cat = shell("trap '' TTOU; exec cat");
        cat.process_group(0);
        Child::spawn(cat.stdin(pipe).stdout(io::stderr()).stderr(Stdio::null())).map(drop)
    }
}
