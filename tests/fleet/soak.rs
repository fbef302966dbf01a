//! Random kills, freezes, loss and corruption, with a quiet spell after each burst.
//! `bench/soak` runs this at length.

use std::time::{Duration, Instant};

use rand::{Rng, RngExt, seq::IndexedRandom};
use rollcall_proto::Seed;

use crate::support::{Fleet, Hub, eventually, items, procfs, seed, setting};

/// The first agents are never killed, so that a leak in them would show.
const ELDERS: usize = 3;

/// What a command may be told while the fleet is getting over an earlier disturbance.
const PASSING_REFUSALS: [&str; 4] =
    ["does not answer", "the fleet is not running", "has no leader now", "give a count from 1 to"];

fn disturb(fleet: &mut Fleet<impl Hub>, rng: &mut impl Rng) {
    let victim = rng.random_range(0..fleet.agents.len());
    match rng.random_range(0..5) {
        0 | 1 if victim >= ELDERS => {
            let name = fleet.agents[victim].standing()["name"].as_str().unwrap().to_owned();
            fleet.kill(victim);
            if rng.random() {
                fleet.wait_until_ranked();
            }
            fleet.add_named_agent(&name, "--allow-faults");
        }
        // The first agent may be the one that serves the API.
        2 if victim > 0 => {
            fleet.wait_until_ranked();
            fleet.agents[victim].freeze();
            fleet.wait_until("it is dropped", |status| status["n"] != fleet.agents.len());
            fleet.agents[victim].thaw();
        }
        3 => impair(fleet),
        _ => {
            let faults = ["random", "garbage", "bit-flip", "wipe", "all-leaders", "worst-case"];
            inject(fleet, faults.choose(rng).unwrap(), victim + 1);
        }
    }
}

fn impair(fleet: &Fleet<impl Hub>) {
    let line = "impair --fraction 0.5 --loss 0.2 --delay 5 --for 1";
    assert!(strike(fleet, line, "an operator impairs the network") > 0);
}

fn inject(fleet: &Fleet<impl Hub>, fault: &str, count: usize) {
    let line = format!("inject {fault} --count {count}");
    assert_eq!(strike(fleet, &line, "an operator overwrites the memory"), count);
}

/// Repeats a command while the fleet is in no state for it. Returns how many targets it then had,
/// once as many have logged `words`.
fn strike(fleet: &Fleet<impl Hub>, line: &str, words: &str) -> usize {
    let logged = || -> usize {
        fleet.agents.iter().map(|agent| agent.process.log().matches(words).count()).sum()
    };
    let (before, done) = eventually(&format!("`{line}` is carried out"), || {
        let (before, finished) = (logged(), fleet.run(&format!("{line} --json")));
        let is_passing = PASSING_REFUSALS.iter().any(|why| finished.stderr.contains(why));
        if is_passing { Err(finished) } else { Ok((before, finished.json())) }
    });
    let targets = items(&done["targets"]).len();
    eventually(&format!("{targets} agents log {words:?}"), || match logged() - before {
        count if count >= targets => Ok(targets),
        count => Err(count),
    })
}

/// Resident KiB and open descriptors of the processes that have lived from the start.
fn footprints(pids: &[u32]) -> Vec<(u64, usize)> {
    pids.iter().map(|&pid| (procfs::resident_kib(pid), procfs::descriptors(pid))).collect()
}

fn flags() -> String {
    std::env::var("SOAK_FLAGS").unwrap_or_default()
}

#[test]
fn with_a_scheduler() {
    let fleet = Fleet::watchful(setting("SOAK_AGENTS", 8), &flags());
    let scheduler = fleet.scheduler.process.pid();
    is_ranked_after_every_burst_and_grows_no_larger(fleet, Some(scheduler));
}

#[test]
fn without_a_scheduler() {
    let fleet = Fleet::unscheduled(setting("SOAK_AGENTS", 8), &flags());
    is_ranked_after_every_burst_and_grows_no_larger(fleet, None);
}

fn is_ranked_after_every_burst_and_grows_no_larger(
    mut fleet: Fleet<impl Hub>,
    scheduler: Option<u32>,
) {
    let length = Duration::from_secs(setting("SOAK_SECONDS", 10) as u64);
    let elders = fleet.agents[..ELDERS].iter().map(|agent| agent.process.pid());
    let lasting = Vec::from_iter(elders.chain(scheduler));
    let (rng, start) = (&mut Seed(seed()).rng(), Instant::now());
    let (mut bursts, mut warm) = (0, None);
    // A short run might draw neither.
    impair(&fleet);
    inject(&fleet, "random", ELDERS);
    while start.elapsed() < length {
        (0..rng.random_range(1..=3)).for_each(|_| disturb(&mut fleet, rng));
        // This asks every agent, and so also finds one that has crashed.
        fleet.wait_until_ranked();
        bursts += 1;
        if start.elapsed() > length / 3 {
            warm.get_or_insert_with(|| footprints(&lasting));
        }
    }

    let (warm, end, status) = (warm.unwrap(), footprints(&lasting), fleet.status());
    println!("{bursts} bursts, {} meetings, {} torn", status["meetings"], status["torn"]);
    println!("KiB and descriptors a third of the way in: {warm:?}; at the end: {end:?}");
    for (warm, end) in warm.into_iter().zip(end) {
        // A few descriptors are this test's own requests, as they close.
        assert!(end.0 <= warm.0 + 3072 && end.1 <= warm.1 + 4, "{warm:?} grew to {end:?}");
    }
}
