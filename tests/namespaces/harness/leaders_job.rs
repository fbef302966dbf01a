//! A command for `rollcall run` on every host, which shows when there were two leaders, or none.

use std::fs;

use super::Fleet;
use crate::support::{Process, eventually};

/// The kernel's lock shows any overlap, and the times show the gaps.
const JOB: &str = r#"
PATH=/usr/bin:/bin
exec 9>lock
flock --nonblock 9 || echo "$ROLLCALL_NAME" >>overlaps
trap 'echo "end $(date +%s%3N)" >>times; exit' TERM
echo "start $(date +%s%3N)" >>times
sleep 1000 9>&- & wait
"#;

impl Fleet {
    /// It goes on across that agent's restarts.
    pub fn run_job_beside(&self, agent: usize) -> Process {
        if !self.sandbox.path("job").exists() {
            self.sandbox.write("job", JOB);
        }
        self.agents[agent].run(&self.sandbox, "/bin/sh job")
    }

    /// Waits until the job has moved at least so often, and runs. Returns for how many milliseconds
    /// it ran nowhere, for each move. It fails if the job has ever run on two hosts.
    #[track_caller]
    pub fn wait_for_moves_of_job(&self, count: usize) -> Vec<u64> {
        let text = eventually("the job runs", || {
            assert!(!self.sandbox.path("overlaps").exists(), "{}", self.sandbox.read("overlaps"));
            let text = fs::read_to_string(self.sandbox.path("times")).unwrap_or_default();
            let lines = text.lines().count();
            if lines > 2 * count && lines % 2 == 1 { Ok(text) } else { Err(text) }
        });
        let times = Vec::from_iter(text.lines().map(|line| line.split_once(' ').unwrap()));
        let gap = |pair: &[(&str, &str)]| {
            assert_eq!((pair[0].0, pair[1].0), ("end", "start"), "{text}");
            pair[1].1.parse::<u64>().unwrap() - pair[0].1.parse::<u64>().unwrap()
        };
        times[1..].chunks_exact(2).map(gap).collect()
    }
}
