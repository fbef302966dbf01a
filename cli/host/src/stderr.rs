//! A daemon's stderr, written by a thread of its own so that no reader can hold the daemon up.

use std::{
    collections::VecDeque,
    io::{self, ErrorKind, Write},
    mem, panic,
    sync::{Condvar, Mutex, PoisonError},
    thread,
    time::{Duration, Instant},
};

use nix::sys::signal::{SigSet, Signal};
use rollcall_net::lock;

const QUEUE_LIMIT_BYTES: usize = 128 << 10;

/// A reader that takes nothing for this long is not waited for.
const STALL: Duration = Duration::from_millis(500);
const FLUSH_LIMIT: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(20);

static QUEUE: Mutex<Queue> = Mutex::new(Queue {
    texts: VecDeque::new(),
    bytes: 0,
    dropped_lines: 0,
    writing_since: None,
    has_writer: false,
});
static CHANGED: Condvar = Condvar::new();

struct Queue {
    texts: VecDeque<Vec<u8>>,
    /// The length of all `texts`.
    bytes: usize,
    /// Since the log last said so.
    dropped_lines: usize,
    writing_since: Option<Instant>,
    has_writer: bool,
}

/// Stderr. Once [`start_queue`] has run, a write neither blocks nor fails, but may be dropped whole.
pub struct Stderr;

impl Write for Stderr {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        let mut queue = lock(&QUEUE);
        if !queue.has_writer {
            drop(queue);
            return io::stderr().write(text);
        }
        if queue.bytes + text.len() > QUEUE_LIMIT_BYTES {
            queue.dropped_lines += count_lines(text);
        } else {
            queue.bytes += text.len();
            queue.texts.push_back(text.into());
            CHANGED.notify_all();
        }
        Ok(text.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn start_queue() -> io::Result<()> {
    thread::Builder::new().name("stderr".into()).spawn(write_queued)?;
    lock(&QUEUE).has_writer = true;
    // A panic is printed past the queue, and must not hang there with the process alive.
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if flush() {
            print(panic);
        }
    }));
    Ok(())
}

/// Waits briefly for the queue to empty, and says whether it did.
pub fn flush() -> bool {
    let (start, mut queue) = (Instant::now(), lock(&QUEUE));
    while queue.writing_since.is_some() || !queue.texts.is_empty() {
        if queue.is_stalled() || start.elapsed() > FLUSH_LIMIT {
            return false;
        }
        queue = CHANGED.wait_timeout(queue, RETRY).unwrap_or_else(PoisonError::into_inner).0;
    }
    true
}

/// Whether a writer that can wait should, since the reader is behind but catching up.
pub(crate) fn is_busy() -> bool {
    let queue = lock(&QUEUE);
    queue.is_backed_up() && !queue.is_stalled()
}

impl Queue {
    /// Until then, there is room for all that the hooks' pipe holds.
    fn is_backed_up(&self) -> bool {
        self.bytes > QUEUE_LIMIT_BYTES / 4
    }

    fn is_stalled(&self) -> bool {
        self.writing_since.is_some_and(|since| since.elapsed() > STALL)
    }
}

/// Lets this thread write to a terminal that has `tostop` set, where it would get SIGTTOU.
pub fn write_from_background() {
    _ = SigSet::from(Signal::SIGTTOU).thread_block();
}

fn write_queued() {
    write_from_background();
    // Named in a warning that may itself still be lost.
    let mut reported_lines = 0;
    loop {
        let text = take_next();
        let outcome = write_whole(&text);
        let mut queue = lock(&QUEUE);
        if outcome.is_err() {
            queue.dropped_lines += count_lines(&text) + mem::take(&mut reported_lines);
        } else if queue.dropped_lines > 0 && !queue.is_backed_up() {
            let lines = mem::take(&mut queue.dropped_lines);
            reported_lines += lines;
            drop(queue);
            tracing::warn!(lines, "dropped log lines that stderr did not take");
        } else if queue.texts.is_empty() {
            reported_lines = 0;
        }
    }
}

fn take_next() -> Vec<u8> {
    let mut queue = lock(&QUEUE);
    queue.writing_since = None;
    loop {
        if let Some(text) = queue.texts.pop_front() {
            queue.bytes -= text.len();
            queue.writing_since = Some(Instant::now());
            return text;
        }
        CHANGED.notify_all();
        queue = CHANGED.wait(queue).unwrap_or_else(PoisonError::into_inner);
    }
}

/// As `write_all`, also where another process has made the descriptor non-blocking.
fn write_whole(mut text: &[u8]) -> io::Result<()> {
    while !text.is_empty() {
        match io::stderr().write(text) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(written) => text = &text[written..],
            Err(error) if error.kind() == ErrorKind::WouldBlock => thread::sleep(RETRY),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn count_lines(text: &[u8]) -> usize {
    text.iter().filter(|&&byte| byte == b'\n').count().max(1)
}
