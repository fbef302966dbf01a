//! Reads contact logs, which may overlap, and which a power cut may have damaged.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File},
    io::{self, BufRead, BufReader, Cursor, Read},
    path::{Path, PathBuf},
};

use rollcall_api::contact_log::{Event, FORMAT, Line};
use rollcall_net::{AgentName, message::AgentId};
use rollcall_proto::Constants;
use rollcall_text::counted;
use serde::Deserialize;

const LINES_LIMIT: usize = 20_000_000;
const LINE_LIMIT_BYTES: u64 = 4 << 10;
const FILE_LIMIT_BYTES: u64 = 2 << 30;

/// No agent has run for a century, and sums of such times cannot overflow.
const TIME_LIMIT_MS: u64 = 100 * 365 * 86_400_000;

#[derive(Debug, thiserror::Error)]
pub enum LogError {
    #[error("cannot read {0:?}: {1}; give the files that agents wrote with --contact-log")]
    Unreadable(PathBuf, io::Error),
    #[error("{0:?} is not a contact log; give the files that agents wrote with --contact-log")]
    NotALog(PathBuf),
    #[error("{0:?} has format {1}, and this rollcall reads up to {FORMAT}; upgrade it")]
    Newer(PathBuf, u32),
    #[error(
        "the logs have more than {LINES_LIMIT} lines, {} agents or 2 GiB in a file; give fewer",
        u16::MAX
    )]
    TooMuch,
    #[error("no two agents meet in these logs; collect them again after some have")]
    NoContacts,
}

/// What one agent logged from a start to its end.
pub struct AgentRun {
    pub id: AgentId,
    pub name: AgentName,
    pub constants: Constants,
    /// In order, each once, and not empty.
    pub lines: Vec<Line>,
}

struct Reader<'a> {
    runs: BTreeMap<AgentId, AgentRun>,
    lines: usize,
    warnings: &'a mut Vec<String>,
}

pub fn read(paths: &[PathBuf], warnings: &mut Vec<String>) -> Result<Vec<AgentRun>, LogError> {
    let mut reader = Reader { runs: BTreeMap::new(), lines: 0, warnings };
    let mut seen = BTreeSet::new();
    for path in paths {
        let unreadable = |error| LogError::Unreadable(path.clone(), error);
        for file in files_at(path).map_err(unreadable)? {
            if !seen.insert(file.canonicalize().unwrap_or(file.clone())) {
                continue;
            }
            match reader.read(&file) {
                Err(LogError::NotALog(_)) if path.is_dir() => {
                    reader.warnings.push(format!("skipped {file:?}, which is no contact log"));
                }
                outcome => outcome?,
            }
        }
    }
    let runs = Vec::from_iter(reader.runs.into_values().map(AgentRun::put_in_order));
    warnings.extend(runs.iter().filter_map(AgentRun::losses));
    Ok(runs)
}

/// Whether its first line is that of a log.
pub fn is_contact_log(path: &Path) -> bool {
    let first = || next_line(&mut open(path).ok()?).ok()?;
    path.is_file() && first().is_some_and(|line| parse(&line).is_some())
}

/// PowerShell turns what it saves from `ssh` into UTF-16.
fn open(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let mut file = BufReader::new(File::open(path)?);
    Ok(match file.fill_buf()? {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => {
            Box::new(Cursor::new(rollcall_text::read(path, FILE_LIMIT_BYTES)?))
        }
        _ => Box::new(file),
    })
}

fn files_at(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        let mut older = path.as_os_str().to_owned();
        older.push(".1");
        let older = Some(PathBuf::from(older)).filter(|older| older.is_file());
        return Ok(older.into_iter().chain([path.into()]).collect());
    }
    let entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path()));
    let mut files = entries.collect::<io::Result<Vec<_>>>()?;
    files.retain(|file| file.is_file());
    files.sort();
    Ok(files)
}

impl Reader<'_> {
    fn read(&mut self, path: &Path) -> Result<(), LogError> {
        let unreadable = |error| LogError::Unreadable(path.into(), error);
        let mut file = open(path).map_err(unreadable)?.take(FILE_LIMIT_BYTES);
        let (mut current, mut number, mut damaged, mut first_damaged) = (None, 0, 0, None);
        while let Some(text) = next_line(&mut file).map_err(unreadable)? {
            (number, self.lines) = (number + 1, self.lines + 1);
            if self.lines > LINES_LIMIT || file.limit() == 0 {
                return Err(LogError::TooMuch);
            }
            let line = parse(&text);
            let format = match &line {
                Some(Line { event: Event::Run { format, .. }, .. }) => Some(*format),
                Some(_) => None,
                None => format_of(&text),
            };
            if let Some(format) = format.filter(|&format| format > FORMAT) {
                return Err(LogError::Newer(path.into(), format));
            }
            let is_kept = line.is_some_and(|line| self.keep(line, &mut current));
            if !is_kept && !text.trim_ascii().is_empty() {
                (damaged, first_damaged) = (damaged + 1, first_damaged.or(Some(number)));
            }
        }
        match first_damaged {
            Some(_) if damaged == number || current.is_none() => {
                return Err(LogError::NotALog(path.into()));
            }
            Some(first) => self.warnings.push(format!(
                "skipped {} in {path:?}, from line {first} on",
                counted(damaged, "damaged line")
            )),
            None if current.is_none() => self.warnings.push(format!("{path:?} is empty")),
            None => {}
        }
        Ok(())
    }

    /// `current` is the run that the file has last named. Says whether the line fits.
    fn keep(&mut self, line: Line, current: &mut Option<(AgentId, u64)>) -> bool {
        if let Event::Run { name, run: id, constants, .. } = &line.event {
            let (id, name, constants) = (*id, name.clone(), constants.clone());
            self.runs.entry(id).or_insert(AgentRun { id, name, constants, lines: Vec::new() });
            *current = Some((id, 0));
        }
        // If time goes back, a new run has begun, and the line that names it is lost.
        let Some((id, latest_ms)) = current.as_mut().filter(|(_, ms)| line.ms >= *ms) else {
            current.iter_mut().for_each(|(_, latest_ms)| *latest_ms = u64::MAX);
            return false;
        };
        *latest_ms = line.ms;
        self.runs.get_mut(id).map(|run| run.lines.push(line)).is_some()
    }
}

/// What is too long for a line is cut short.
fn next_line(file: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    file.by_ref().take(LINE_LIMIT_BYTES).read_until(b'\n', &mut line)?;
    if line.last().is_some_and(|&last| last != b'\n') {
        file.skip_until(b'\n')?;
    }
    Ok(Some(line).filter(|line| !line.is_empty()))
}

/// An editor may have put a byte order mark first.
fn parse(text: &[u8]) -> Option<Line> {
    let line: Line =
        serde_json::from_slice(text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text)).ok()?;
    let is_sound = match line.event {
        Event::Contact { since_ms, until_ms, their_ms, .. } => {
            since_ms <= until_ms && until_ms.max(their_ms) < TIME_LIMIT_MS
        }
        _ => true,
    };
    (is_sound && line.ms < TIME_LIMIT_MS).then_some(line)
}

fn format_of(text: &[u8]) -> Option<u32> {
    /// All that a later format is sure to share with this one.
    #[derive(Deserialize)]
    struct Cover {
        format: u32,
        event: String,
    }
    let Cover { format, event } = serde_json::from_slice(text).ok()?;
    (event == "run").then_some(format)
}

impl AgentRun {
    /// Logs that were fetched twice repeat lines, and so does the head of each file.
    fn put_in_order(mut self) -> Self {
        self.lines.sort_by_key(|line| (line.ms, line.meetings));
        let mut lines = Vec::<Line>::new();
        for line in self.lines {
            let is_of_the_moment = |it: &&Line| (it.ms, it.meetings) == (line.ms, line.meetings);
            if !lines.iter().rev().take(64).take_while(is_of_the_moment).any(|it| *it == line) {
                lines.push(line);
            }
        }
        Self { lines, ..self }
    }

    fn losses(&self) -> Option<String> {
        let lost = self.lines.iter().fold(0_u64, |sum, line| match line.event {
            Event::Lost { lines } => sum.saturating_add(lines),
            _ => sum,
        });
        (lost > 0).then(|| format!("{} could not write {}", self.name, counted(lost, "line")))
    }
}
