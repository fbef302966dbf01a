//! `--send-limit`.

use std::num::NonZeroU16;

use rollcall_daemon::Profile;
use rollcall_proto::ProtocolName;
use rollcall_simnet::{Outcome, Sim};

use crate::{
    fleets::{Mode, sent_per_second, start_fleet},
    mobile::mobile_sim,
    new_sim,
};

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;

fn limited(mut sim: Sim, limit: &str) -> Sim {
    sim.settings.send_limit = Some(limit.parse().unwrap());
    sim
}

#[test]
fn eight_mobile_agents_live_on_a_megabyte_a_day() -> Outcome {
    live_on_a_megabyte_a_day(0.4)
}

#[test]
#[ignore = "long: bench/scenarios links"]
fn eight_mobile_agents_live_on_a_megabyte_a_day_for_a_week() -> Outcome {
    live_on_a_megabyte_a_day(7.0)
}

fn live_on_a_megabyte_a_day(days: f64) -> Outcome {
    let mut sim = limited(mobile_sim(Profile::Field), "1MB/day");
    let hosts @ [first @ .., joiner] = sim.hosts::<8>();
    sim.start_all(&first);
    sim.expect_ranked_within(HOUR / 2.0)?;
    println!("ranked in {:.0?}", sim.now());
    sim.run(HOUR);
    sim.expect_no_change_for(0.25 * days * DAY)?;

    let began = sim.now();
    sim.start(joiner);
    sim.expect_ranked_within(HOUR / 2.0)?;
    println!("ranked {:.0?} after a join", sim.now() - began);
    sim.run(HOUR / 2.0);
    sim.expect_no_change_for(0.25 * days * DAY)?;

    let leader = sim.expect_ranked_within(0.0)?;
    sim.kill(leader);
    let is_forgotten = |sim: &Sim| sim.agents().iter().any(|&it| sim.standing(it).n == Some(7));
    sim.expect_within(1.1 * HOUR, "the dead name is forgotten", is_forgotten)?;
    let began = sim.now();
    sim.expect_ranked_within(HOUR / 2.0)?;
    println!("ranked {:.0?} after the forgetting", sim.now() - began);
    sim.run(HOUR / 2.0);
    sim.expect_no_change_for(days * DAY - sim.now().as_secs_f64())?;

    let sent = hosts.map(|host| sim.sent_bytes_of(host));
    println!("sent {sent:?} bytes in {days} days");
    // Only a run of less than a day needs the reserve that it starts with.
    let most = days * 1e6 + if days < 1.0 { 64e3 } else { 0.0 };
    sim.expect("each keeps to the limit", sent.iter().all(|&bytes| bytes as f64 <= most))?;
    sim.expect("nothing is warned of", hosts.iter().all(|&host| !sim.has_warned(host, "")))
}

#[test]
fn in_every_mode_a_limit_holds_whether_all_agents_have_it_or_one() -> Outcome {
    for profile in [Profile::Lan, Profile::Field] {
        for mode in [Mode::Join, Mode::Scheduler, Mode::Mobile] {
            for limited_agents in [1, 5] {
                let mut sim = limited(new_sim(), "1200bit/s");
                sim.settings.protocol = ProtocolName::Muster;
                sim.settings.mobility.forget_after = Some(Profile::Field.forget_after());
                let [hosts @ .., scheduler] = sim.hosts::<6>();
                let (metered, others) = hosts.split_at(limited_agents);
                start_fleet(&mut sim, mode, profile, metered, scheduler);
                sim.settings.send_limit = None;
                sim.start_all(others);
                sim.expect_ranked_within(600.0)?;
                let ranked_in = sim.now();
                sim.run(300.0);
                let (since, leader) = (sim.now(), sim.expect_ranked_within(0.0)?);
                let sent = sent_per_second(&sim, metered, 600.0);
                sim.expect_lead_kept(leader, since)?;
                println!(
                    "{mode:?} on {profile:?}, {limited_agents} limited: ranked in {ranked_in:.0?}, \
                     {sent:.0} B/s"
                );

                // A mobile leader that falls silent is waited for until --forget-after.
                if mode != Mode::Mobile {
                    let began = sim.now();
                    sim.unplug(leader);
                    let rest = Vec::from_iter(hosts.into_iter().filter(|&host| host != leader));
                    sim.expect_within(600.0, "it is replaced", |sim| sim.is_ranked(&rest))?;
                    println!("  failover in {:.1?}", sim.now() - began);
                }
                sim.expect("it keeps to the limit", sent <= 150.0)?;
                let is_warned =
                    metered.iter().any(|&it| it != leader && sim.has_warned(it, "--send-limit"));
                sim.expect("it never has to drop packets", !is_warned)?;
            }
        }
    }
    Ok(())
}

#[test]
fn a_limit_that_is_too_low_for_the_time_to_forget_or_for_the_lease_is_warned_of() -> Outcome {
    let mut sim = limited(mobile_sim(Profile::Lan), "1MB/day");
    let [alone] = sim.hosts();
    sim.start(alone);
    sim.run(1.0);
    sim.expect("the flag is named", sim.has_warned(alone, "--forget-after"))?;

    let mut sim = limited(new_sim(), "1200bit/s");
    sim.settings.quorum = NonZeroU16::new(2);
    let hosts = sim.hosts::<3>();
    start_fleet(&mut sim, Mode::Join, Profile::Lan, &hosts, hosts[0]);
    sim.run(30.0);
    sim.expect(
        "the flag is named",
        hosts.iter().all(|&host| sim.has_warned(host, "--lease of 47s")),
    )?;
    let sent = sent_per_second(&sim, &hosts, 3.0 * HOUR);
    sim.expect("the limit holds all the same", sent <= 150.0 + 64_000.0 / (3.0 * HOUR))
}
