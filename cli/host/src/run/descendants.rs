//! Finds all that a process has started, in whatever group or session that has put itself since.
//!
//! The process must adopt its orphans, as [`children`](crate::children) has it do on Linux.

use std::{collections::HashMap, fs, path::Path};

use rustix::process::{Pid, Signal, getpid, kill_process};
use tokio::time::{Instant, sleep};

use crate::process_group::{AFTER_KILL, POLL};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Process {
    pub id: Pid,
    pub group: Pid,
    parent: Pid,
}

/// This process's living descendants, but for those that are `spared` and theirs.
pub fn list(spared: &[Process]) -> Vec<Process> {
    // A /proc of another namespace would have other processes under our numbers.
    let own = getpid().as_raw_pid().to_string();
    if fs::read_link("/proc/self").ok().as_deref() != Some(Path::new(&own)) {
        return Vec::new();
    }
    let mut children: HashMap<Pid, Vec<Process>> = HashMap::new();
    for entry in fs::read_dir("/proc").into_iter().flatten().flatten() {
        let id = entry.file_name().to_str().and_then(|name| Pid::from_raw(name.parse().ok()?));
        let process = id.and_then(|id| parse(id, &fs::read(entry.path().join("stat")).ok()?));
        if let Some(process) = process.filter(|it| spared.iter().all(|other| other.id != it.id)) {
            children.entry(process.parent).or_default().push(process);
        }
    }
    let mut found = children.remove(&getpid()).unwrap_or_default();
    let mut next = 0;
    while let Some(&Process { id, .. }) = found.get(next) {
        found.extend(children.remove(&id).unwrap_or_default());
        next += 1;
    }
    found
}

/// Kills them again and again, since one may start another before it dies.
pub async fn kill_all(spared: &[Process]) {
    let deadline = Instant::now() + AFTER_KILL;
    loop {
        let left = list(spared);
        let Some(first) = left.first() else { return };
        if Instant::now() >= deadline {
            let pid = first.id.as_raw_pid();
            return tracing::warn!(pid, "a process has outlasted SIGKILL, and is left behind");
        }
        left.iter().for_each(|process| _ = kill_process(process.id, Signal::KILL));
        sleep(POLL).await;
    }
}

/// `stat` is "ID (NAME) STATE PARENT GROUP …", and the name may hold any bytes.
fn parse(id: Pid, stat: &[u8]) -> Option<Process> {
    let stat = String::from_utf8_lossy(stat);
    let mut ids = stat.rsplit_once(')')?.1.split_whitespace().skip(1).map(str::parse);
    let parent = Pid::from_raw(ids.next()?.ok()?)?;
    // A group that began outside this namespace has no number in it.
    let group = Pid::from_raw(ids.next()?.ok()?).unwrap_or(id);
    Some(Process { id, group, parent })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_can_pass_for_another_parent() {
        let [id, parent, group] = [7, 5, 6].map(|raw| Pid::from_raw(raw).unwrap());
        assert_eq!(parse(id, b"7 (\xff) S 1 1 (x) S 5 6 6 0"), Some(Process { id, group, parent }));
    }
}
