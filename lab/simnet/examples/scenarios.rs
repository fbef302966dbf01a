//! Long runs on the simulated network. `bench/scenarios` builds and starts this.

use std::{
    panic::catch_unwind,
    process::ExitCode,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use rollcall_contacts::{Contacts, Waypoints};
use rollcall_daemon::{LeaseFlaw, Profile};
use rollcall_proto::{FleetSize, ProtocolName};
use rollcall_simnet::{
    Comparison, Cost, Outcome, Sim, WayIn, random_quorum_scenario, random_scenario,
};

const USAGE: &str = "usage: bench/scenarios random COUNT [FIRST_SEED] | seed SEED | speed
       | large N [SEED] | wandering N TRIALS | trace FILE TRIALS
With QUORUM=1, `random` and `seed` run fleets with --quorum. QUORUM=no-wait, no-margin and no-way
each take a safeguard out, and scenarios should then fail.";

fn main() -> ExitCode {
    let mut words = std::env::args().skip(1);
    let command = words.next();
    let file = command.as_deref().filter(|&word| word == "trace").and_then(|_| words.next());
    let numbers = words.map(|word| word.parse()).collect::<Result<Vec<u64>, _>>();
    let has_passed = match (command.as_deref(), numbers.as_deref()) {
        (Some("random"), Ok(&[count])) => run_many(count, 0),
        (Some("random"), Ok(&[count, first])) => run_many(count, first),
        (Some("seed"), Ok(&[seed])) => {
            report(scenario(seed).map(|sim| println!("{:?}", sim.failure("passed"))))
        }
        (Some("speed"), Ok([])) => report(measure_speed()),
        (Some("large"), Ok(&[n])) => large_under_both_protocols(n, 1),
        (Some("large"), Ok(&[n, seed])) => large_under_both_protocols(n, seed),
        (Some("wandering"), Ok(&[n, trials])) => compare(wandering(n), trials),
        (Some("trace"), Ok(&[trials])) => compare(trace(&file.unwrap_or_default()), trials),
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    if has_passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn scenario(seed: u64) -> Outcome<Sim> {
    match std::env::var("QUORUM").as_deref() {
        Err(_) => random_scenario(seed),
        Ok("no-wait") => random_quorum_scenario(seed, Some(LeaseFlaw::NoWaitAfterStart)),
        Ok("no-margin") => random_quorum_scenario(seed, Some(LeaseFlaw::NoMargin)),
        Ok("no-way") => random_quorum_scenario(seed, Some(LeaseFlaw::NoMakingWay)),
        Ok(_) => random_quorum_scenario(seed, None),
    }
}

fn report(outcome: Outcome) -> bool {
    outcome.inspect_err(|failure| println!("{failure:?}")).is_ok()
}

/// On every core. A failure takes one line; `seed` shows its timeline.
fn run_many(count: u64, first: u64) -> bool {
    let (start, [taken, failed, seconds]) = (Instant::now(), [0; 3].map(AtomicU64::new));
    let run = || {
        while let Some(index) = Some(taken.fetch_add(1, Relaxed)).filter(|&index| index < count) {
            let seed = first.wrapping_add(index);
            let outcome =
                catch_unwind(|| scenario(seed).map(|sim| sim.now()).map_err(|it| it.reason));
            match outcome.unwrap_or_else(|_| Err("a panic".into())) {
                Ok(time) => seconds.fetch_add(time.as_secs(), Relaxed),
                Err(reason) => {
                    println!("seed {seed}: {reason}");
                    failed.fetch_add(1, Relaxed)
                }
            };
        }
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| (0..cores).for_each(|_| _ = scope.spawn(run)));
    let (failed, hours) = (failed.into_inner(), seconds.into_inner() / 3600);
    let (passed, time) = (count - failed, start.elapsed());
    println!("{passed} passed, {failed} failed: {hours} simulated hours in {time:.0?}");
    failed == 0
}

/// Eight agents on `lan`, whose leader is killed and started again once a minute.
fn measure_speed() -> Outcome {
    let (start, mut sim) = (Instant::now(), Sim::new(1));
    let hosts = sim.hosts::<8>();
    sim.settings.way_in = WayIn::join(&hosts[..2]);
    sim.start_all(&hosts);
    for _ in 0..10 {
        let leader = sim.expect_ranked_within(30.0)?;
        sim.kill(leader);
        sim.run(30.0);
        sim.start(leader);
        sim.run(30.0);
    }
    let ratio = sim.now().div_duration_f64(start.elapsed());
    println!("8 agents, {:.0?} on one core: {ratio:.0}x real time (at least 50)", sim.now());
    Ok(())
}

fn large_under_both_protocols(n: u64, seed: u64) -> bool {
    thread::scope(|scope| {
        let census = scope.spawn(move || report(large(n, ProtocolName::Census, seed)));
        report(large(n, ProtocolName::Muster, seed)) & census.join().unwrap_or(false)
    })
}

/// What it costs each of `n` agents to be ranked, to idle, and to replace a dead leader.
fn large(n: u64, protocol: ProtocolName, seed: u64) -> Outcome {
    let print = |what: &str, Cost { seconds, bytes, dials }| {
        println!(
            "{n} simulated agents, {protocol}: {what} {seconds:.2} s; each sent {:.0} kB, and began \
             {dials:.1} handshakes",
            bytes / 1e3
        );
    };
    let mut sim = Sim::new(seed);
    print("ranked in", sim.start_large_fleet(n.max(3) as usize, protocol)?);
    sim.run(15.0);
    print("idle for", sim.cost_of(|sim| sim.expect_no_change_for(10.0))?);
    sim.kill(sim.leaders()[0]);
    print("a leader replaced in", sim.cost_of(|sim| sim.run_until_ranked(&sim.agents(), 60.0))?);
    Ok(())
}

fn wandering(n: u64) -> Result<Comparison, String> {
    Ok(Comparison {
        contacts: Contacts::waypoints(Waypoints::default()),
        n: FleetSize::new(n as usize).ok_or(USAGE)?,
        profile: Profile::Field,
        forget_after: Profile::Field.forget_after(),
        knows_n: true,
        resolution: Duration::from_secs(1),
        least_time: Duration::ZERO,
    })
}

/// Followed for a day at least. A row without an end is taken to last for the usual 20 s.
fn trace(path: &str) -> Result<Comparison, String> {
    const DAY: Duration = Duration::from_secs(86_400);
    let file = rollcall_contact_files::read(path.as_ref(), &Default::default())
        .map_err(|e| e.to_string())?;
    Ok(Comparison {
        n: FleetSize::new(file.contacts.names.len()).ok_or(USAGE)?,
        contacts: Contacts::file(file.contacts),
        profile: Profile::Field,
        forget_after: 7 * DAY,
        knows_n: true,
        resolution: Contacts::MEET_EVERY,
        least_time: DAY,
    })
}

/// Mobile agents beside `rollcall simulate`, trial by trial. `WITHOUT_N=1` leaves out `-n`.
fn compare(comparison: Result<Comparison, String>, trials: u64) -> bool {
    let Ok(comparison) = comparison.inspect_err(|error| eprintln!("{error}")) else { return false };
    let comparison = Comparison { knows_n: std::env::var_os("WITHOUT_N").is_none(), ..comparison };
    let (mut real, mut simulated) = (Duration::ZERO, Duration::ZERO);
    for trial in 0..trials as u32 {
        match comparison.run(1, trial) {
            Ok(it) => {
                println!("trial {trial}: {:.0?} against {:.0?}", it.real, it.simulated);
                (real, simulated) = (real + it.real, simulated + it.simulated);
            }
            Err(failure) => return report(Err(failure)),
        }
    }
    let ratio = real.div_duration_f64(simulated);
    let [real, simulated] = [real, simulated].map(|sum| sum / trials.max(1) as u32);
    println!("on average {real:.0?} against {simulated:.0?}, {ratio:.2}x (at most 1.5)");
    ratio <= 1.5
}
