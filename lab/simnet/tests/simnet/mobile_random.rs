//! Random stories of agents that move. `MOBILE_SCENARIOS=1000` tries more, and `MOBILE_SEED` repeats
//! one that failed.

use std::time::Duration;

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use rollcall_daemon::Profile;
use rollcall_net::message::Control;
use rollcall_proto::{Overwrite, Seed};
use rollcall_simnet::{Conditions, Host, Links, Outcome, Sim, WayIn};

use crate::seed;

#[test]
fn whatever_has_happened_a_connected_fleet_comes_to_rest() -> Outcome {
    if let Ok(seed) = std::env::var("MOBILE_SEED") {
        return scenario(seed.parse().unwrap());
    }
    let count = std::env::var("MOBILE_SCENARIOS").map_or(8, |count| count.parse().unwrap());
    let outcomes = (0..count).map(|number| scenario(Seed(seed()).nth(number).0));
    let mut failures = Vec::from_iter(outcomes.filter_map(Result::err));
    failures.iter().for_each(|it| println!("seed {}: {}", it.seed, it.reason));
    failures.pop().map_or(Ok(()), Err)
}

fn scenario(seed: u64) -> Outcome {
    let (mut sim, rng) = (Sim::new(seed), &mut StdRng::seed_from_u64(seed));
    let (profile, forget) = [(Profile::Lan, 20.0), (Profile::Field, 300.0)][rng.random_range(0..2)];
    let links = Links::draw(profile, rng);
    let forget = forget + 200.0 * links.round_trip().as_secs_f64();
    (sim.settings.way_in, sim.settings.profile) = (WayIn::Mobile(Vec::new()), profile);
    sim.settings.mobility.forget_after = Some(Duration::from_secs_f64(forget));
    let hosts = Vec::from_iter((0..rng.random_range(2..10)).map(|_| sim.host()));
    sim.settings.mobility.most_agents =
        (hosts.len() as u16).try_into().ok().filter(|_| rng.random());
    hosts.iter().for_each(|&host| sim.set_clock_rate(host, rng.random_range(0.95..1.05)));
    let usual = links.lay(&mut sim, &hosts, Conditions::WIRED);
    sim.start_all(&hosts);

    sim.set_conditions(Conditions { loss: rng.random_range(0.0..0.2), ..usual });
    for _ in 0..rng.random_range(1..12) {
        let mut pairs = tree(&hosts, rng);
        pairs.retain(|_| rng.random_bool(0.7));
        sim.set_in_range(&pairs);
        disturb(&mut sim, *hosts.choose(rng).unwrap(), forget, rng);
        sim.run(forget * rng.random::<f64>().powi(3));
    }
    sim.set_conditions(usual);
    sim.set_in_range(&tree(&hosts, rng));
    hosts.iter().for_each(|&host| {
        if !sim.is_running(host) {
            sim.start(host)
        }
    });
    sim.run(1.5 * forget);
    sim.expect("they are ranked", sim.is_ranked(&hosts))?;
    sim.expect("none is stale", hosts.iter().all(|&host| !sim.standing(host).stale))?;
    // Heavy loss, or a neighbour that stood still, looks like a long queue.
    let is_of_queue = |(_, text): &(Host, String)| text.contains("packets queue");
    sim.expect("none has warned of anything else", sim.warnings().iter().all(is_of_queue))?;
    sim.expect_no_change_for(2.0 * forget)?;
    sim.expect_small_tables()?;
    // The tree would fall apart without the one that stops.
    sim.heal();
    sim.run(0.5 * forget);
    let rest = |sim: &Sim| {
        sim.run(0.5 * forget);
        sim.expect_ranked_within(0.0)
    };
    sim.expect_no_mark(&[], rng, rest).map(drop)
}

fn tree(hosts: &[Host], rng: &mut StdRng) -> Vec<(Host, Host)> {
    (1..hosts.len()).map(|at| (hosts[at], hosts[rng.random_range(0..at)])).collect()
}

fn disturb(sim: &mut Sim, host: Host, forget: f64, rng: &mut StdRng) {
    use Overwrite::{Extremes, Garbage, Ghosts, Membership, Random};
    let faults = [Random, Extremes, Extremes, Garbage, Ghosts, Membership];
    match rng.random_range(0..8) {
        _ if !sim.is_running(host) => sim.start(host),
        0 => sim.kill(host),
        1 => sim.stop(host),
        2 => sim.change_address(host),
        3 => sim.suspend(host, rng.random_range(0.0..1.5 * forget)),
        5 => sim.deafen(host),
        4 => {
            sim.freeze(host);
            sim.run(rng.random_range(0.0..1.5 * forget));
            sim.thaw(host);
        }
        _ => sim.corrupt(host, Control::Overwrite(faults.choose(rng).unwrap()(Seed(rng.random())))),
    }
}
