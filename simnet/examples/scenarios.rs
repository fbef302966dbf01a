//! Long runs on the simulated network. `bench/scenarios` builds and starts this.

use std::{
    panic::catch_unwind,
    process::ExitCode,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    thread,
    time::Instant,
};

use rollcall_simnet::{Outcome, Sim, WayIn, random_scenario};

const USAGE: &str = "usage: bench/scenarios random COUNT [FIRST_SEED] | seed SEED | speed";

fn main() -> ExitCode {
    let mut words = std::env::args().skip(1);
    let (command, numbers) =
        (words.next(), words.map(|word| word.parse()).collect::<Result<Vec<u64>, _>>());
    let has_passed = match (command.as_deref(), numbers.as_deref()) {
        (Some("random"), Ok(&[count])) => run_many(count, 0),
        (Some("random"), Ok(&[count, first])) => run_many(count, first),
        (Some("seed"), Ok(&[seed])) => {
            report(random_scenario(seed).map(|sim| println!("{:?}", sim.failure("passed"))))
        }
        (Some("speed"), Ok([])) => report(measure_speed()),
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    if has_passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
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
                catch_unwind(|| random_scenario(seed).map(|sim| sim.now()).map_err(|it| it.reason));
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
    println!(
        "{} passed, {failed} failed: {hours} simulated hours in {:.0?}",
        count - failed,
        start.elapsed()
    );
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
