//! Writes the contact log, from a thread of its own so that no disk can hold up a meeting.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    sync::mpsc::{Receiver, SyncSender, sync_channel},
    thread,
    time::Duration,
};

use rollcall_api::contact_log::{Event, Line};

const QUEUE_LIMIT: usize = 4096;

/// The least limit for the two files, so that each has room for its head and many more lines.
const LEAST_BYTES: u64 = 16 << 10;

/// How long a stop waits for the last lines.
const LAST_WAIT: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
#[error(
    "cannot write the contact log {0:?}: {1}; make its directory, or give another --contact-log"
)]
pub struct ContactLogError(PathBuf, io::Error);

pub struct ContactLog {
    /// With each line goes the number of those just before it that found the queue full.
    lines: Option<SyncSender<(Line, u64)>>,
    lost: u64,
    finished: Receiver<()>,
}

impl ContactLog {
    pub fn open(path: &Path, limit_bytes: u64) -> Result<Self, ContactLogError> {
        let failed = |error| ContactLogError(path.into(), error);
        let mut files = Files::open(path, limit_bytes.max(LEAST_BYTES) / 2).map_err(failed)?;
        let ((lines, queue), (alive, finished)) = (sync_channel(QUEUE_LIMIT), sync_channel(0));
        let write = move || {
            for (line, lost) in queue {
                files.write(line, lost);
            }
            drop(alive);
        };
        thread::Builder::new().spawn(write).map_err(failed)?;
        Ok(Self { lines: Some(lines), lost: 0, finished })
    }

    pub fn write(&mut self, line: Line) {
        let is_queued =
            self.lines.as_ref().is_some_and(|it| it.try_send((line, self.lost)).is_ok());
        self.lost = if is_queued { 0 } else { self.lost + 1 };
    }
}

impl Drop for ContactLog {
    fn drop(&mut self) {
        self.lines = None;
        _ = self.finished.recv_timeout(LAST_WAIT);
    }
}

/// The file, and `FILE.1`, which it becomes when it is full.
struct Files {
    path: PathBuf,
    limit_bytes: u64,
    /// None after a failure, until the next line.
    file: Option<File>,
    /// The run and its last standing. A new file begins with these, or its lines would mean nothing.
    head: [Option<Line>; 2],
    lost: u64,
    has_warned: bool,
}

impl Files {
    fn open(path: &Path, limit_bytes: u64) -> io::Result<Self> {
        let (file, path) = (Some(append_to(path)?), path.into());
        Ok(Self { path, limit_bytes, file, head: [None, None], lost: 0, has_warned: false })
    }

    fn write(&mut self, line: Line, lost_before: u64) {
        self.lost += lost_before;
        let lost =
            (self.lost > 0).then_some(Line { event: Event::Lost { lines: self.lost }, ..line });
        match self.append(&text(lost.iter().chain([&line]))) {
            Ok(()) => (self.lost, self.has_warned) = (0, false),
            Err(error) => {
                if !std::mem::replace(&mut self.has_warned, true) {
                    tracing::warn!("the contact log {:?} loses lines: {error}", self.path);
                }
                (self.file, self.lost) = (None, self.lost + 1);
            }
        }
        match line.event {
            Event::Run { .. } => self.head = [Some(line), None],
            Event::Standing { .. } => self.head[1] = Some(line),
            _ => {}
        }
    }

    fn append(&mut self, lines: &str) -> io::Result<()> {
        let head = text(self.head.iter().flatten());
        let size = fs::metadata(&self.path).map(|it| it.len()).ok();
        if size.is_some_and(|size| size + (head.len() + lines.len() + 1) as u64 > self.limit_bytes)
        {
            let mut older = self.path.clone().into_os_string();
            older.push(".1");
            self.file = None;
            fs::rename(&self.path, older)?;
        }
        // A file is also begun anew when somebody has collected the file by moving it.
        match self.file.as_mut().filter(|_| size.is_some()) {
            Some(file) => file.write_all(lines.as_bytes()),
            None => self.file.insert(append_to(&self.path)?).write_all((head + lines).as_bytes()),
        }
    }
}

/// Ends a last line that a power cut or a full disk has left unfinished.
fn append_to(path: &Path) -> io::Result<File> {
    use std::os::unix::fs::FileExt;
    if fs::metadata(path).is_ok_and(|it| !it.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut file = File::options().create(true).read(true).append(true).open(path)?;
    let (size, mut last) = (file.metadata()?.len(), [b'\n']);
    if size > 0 {
        let mut first = [0];
        file.read_exact_at(&mut first, 0)?;
        // A power cut may leave zeros. Anything else is somebody's file, and is not to be renamed.
        if !matches!(&first, b"{" | b"\0" | b"\n") {
            return Err(io::Error::other("it holds something else"));
        }
        file.read_exact_at(&mut last, size - 1)?;
    }
    if last != *b"\n" {
        file.write_all(b"\n")?;
    }
    Ok(file)
}

fn text<'a>(lines: impl Iterator<Item = &'a Line>) -> String {
    lines.map(|line| serde_json::to_string(line).unwrap_or_default() + "\n").collect()
}
