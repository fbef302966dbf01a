//! Strangers are refused, and past a limit a daemon neither stalls nor grows.

mod http;
mod quic;

use std::{fs, time::Instant};

use crate::support::{Daemon, Fleet};

/// Fails if the most memory that a daemon has ever had resident grows by much.
struct Watermark {
    pid: u32,
    start_kib: u64,
}

impl Watermark {
    fn of(daemon: &Daemon) -> Self {
        let pid = daemon.process.pid();
        Self { pid, start_kib: peak_kib(pid) }
    }

    #[track_caller]
    fn rose_under_mib(&self, mib: u64) {
        let rise_kib = peak_kib(self.pid).saturating_sub(self.start_kib);
        println!("peak resident memory rose by {rise_kib} KiB");
        assert!(rise_kib < mib << 10);
    }
}

fn peak_kib(pid: u32) -> u64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let (_, rest) = status.split_once("VmHWM:").unwrap();
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

/// The line is there, and at most once in ten seconds.
#[track_caller]
fn assert_logged_sparingly(daemon: &mut Daemon, words: &str, since: Instant) {
    daemon.process.wait_for_log(words);
    let lines = daemon.process.log().lines().filter(|line| line.contains("refused")).count() as u64;
    assert!(lines <= 1 + since.elapsed().as_secs() / 10, "{lines} lines");
}

#[test]
fn no_key_reaches_a_log_at_the_debug_level() {
    let mut fleet = Fleet::without_agents("-n 2 --rate max --log debug");
    (0..2).for_each(|_| fleet.add_agent("--allow-faults --log debug"));
    fleet.wait_until_ranked();
    let keys = ["agent", "scheduler", "operator"];
    let keys = keys.map(|role| fleet.sandbox.read(&format!("keys/{role}.key")));
    fleet.scheduler.api.with_key(&keys[0]).get("/v1/status").is_error(401, "operator.key");

    let mut said = String::new();
    for command in ["status", "inject random --wait 60", "dump agent-1", "doctor --timeout 60"] {
        let finished = fleet.run(&format!("{command} --log debug"));
        said += &finished.stderr;
        said += &finished.succeeds();
    }
    // The key itself where its path belongs is an easy slip with a container's secrets.
    for command in ["scheduler", "doctor"] {
        let slip = fleet.sandbox.spawn_with_env(command, &[("ROLLCALL_KEY", &keys[1])]).finish();
        assert_eq!(slip.code, Some(2));
        said += &format!("{slip:?}");
    }
    said.extend(fleet.agents.iter().chain([&fleet.scheduler]).map(|daemon| daemon.process.log()));
    assert!(said.contains("joined"));
    for key in &keys {
        let secret = &key.rsplit('.').next().unwrap()[..16];
        assert!(!said.contains(secret), "{said}");
    }
}
