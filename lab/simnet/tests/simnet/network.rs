//! The simulated faults have their effects, and the checks can fail.

use std::time::Duration;

use rollcall_api::{Injection, Seconds};
use rollcall_net::message::Control;
use rollcall_proto::{Fault, Overwrite, Seed};
use rollcall_simnet::{Conditions, Host, NatKind, Outcome, Sim, WayIn};

use crate::new_sim;

/// Three ranked agents under a scheduler, which comes first.
fn scheduled(prepare: impl Fn(&mut Sim, [Host; 4])) -> Outcome<(Sim, [Host; 4])> {
    let mut sim = new_sim();
    let hosts = sim.hosts();
    sim.settings.way_in = WayIn::Scheduler(hosts[0].to_string());
    prepare(&mut sim, hosts);
    sim.start_scheduler(hosts[0]);
    sim.start_all(&hosts[1..]);
    sim.expect_ranked_within(30.0)?;
    Ok((sim, hosts))
}

#[test]
fn a_frozen_agent_says_nothing_new_and_is_dropped_until_it_thaws() -> Outcome {
    let (sim, [_, a, b, c]) = scheduled(|_, _| {})?;
    sim.freeze(c);
    sim.expect_within(2.0, "the rest are ranked", |sim| sim.is_ranked(&[a, b]))?;
    sim.expect_no_change_for(5.0)?;
    sim.expect("it has noticed nothing", !sim.standing(c).stale)?;
    sim.thaw(c);
    sim.expect_recovery().map(drop)
}

#[test]
fn a_one_way_cut_is_noticed_by_the_side_that_hears_nothing() -> Outcome {
    let (sim, [scheduler, a, ..]) = scheduled(|_, _| {})?;
    sim.cut_one_way(&[scheduler], &[a]);
    sim.expect_within(2.0, "it is stale", |sim| sim.standing(a).stale)?;
    sim.heal();
    sim.expect_recovery().map(drop)
}

#[test]
fn loss_and_delay_slow_a_recovery_that_the_operator_times() -> Outcome {
    let (sim, [scheduler, ..]) = scheduled(|_, _| {})?;
    let seconds = || {
        let injection = Injection::repeatable(Fault::Wipe, Seed(1), Seconds::whole(60));
        sim.inject(scheduler, injection).unwrap().trial.unwrap().seconds.unwrap()
    };
    let (wired, delay) = (seconds(), Duration::from_millis(20));
    sim.set_conditions(Conditions { delay, jitter: delay, loss: 0.05, duplication: 0.1 });
    sim.expect("a recovery takes longer", seconds() > wired)
}

#[test]
fn a_slow_clock_stretches_a_wait() -> Outcome {
    let mut sim = new_sim();
    let [fast, slow] = sim.hosts();
    sim.settings.way_in = WayIn::join(["nobody"]);
    sim.set_clock_rate(slow, 0.5);
    sim.start_all(&[fast, slow]);
    sim.run(5.0);
    let leads_at =
        |host| sim.changes().iter().find(|it| it.host == host && it.standing.leader).unwrap().at;
    sim.expect("it waits twice as long", leads_at(slow) == 2 * leads_at(fast))
}

#[test]
fn names_can_be_slow_and_out_of_date() -> Outcome {
    let (sim, _) = scheduled(|sim, hosts| sim.slow_down_name(hosts[0], Duration::from_secs(3)))?;
    sim.expect("joining waited for the name", sim.now().as_secs() >= 3)?;

    let (sim, [scheduler, a, ..]) =
        scheduled(|sim, _| sim.cache_names_for(Duration::from_secs(10)))?;
    sim.change_address(scheduler);
    sim.run(9.0);
    sim.expect("the scheduler is not found yet", sim.standing(a).stale)?;
    sim.expect_within(3.0, "it is found", |sim| !sim.standing(a).stale)
}

#[test]
fn a_nat_lets_only_answers_in() -> Outcome {
    scheduled(|sim, hosts| sim.put_behind_nat(hosts[1], NatKind::PortPerDestination))?;
    let hidden_scheduler = scheduled(|sim, hosts| sim.put_behind_nat(hosts[0], NatKind::OnePort));
    assert!(hidden_scheduler.is_err());
    Ok(())
}

#[test]
fn multicast_reaches_those_in_range_only() -> Outcome {
    let mut sim = new_sim();
    let hosts @ [a, b, c, d] = sim.hosts();
    sim.settings.way_in = WayIn::Mdns;
    sim.set_in_range(&[(a, b), (c, d)]);
    sim.start_all(&hosts);
    sim.expect_recovery()?;
    sim.expect("each pair has a leader", sim.leaders().len() == 2)
}

#[test]
fn a_check_that_fails_gives_the_seed_and_the_timeline() -> Outcome {
    let (sim, _) = scheduled(|_, _| {})?;
    let (leader, since) = (sim.expect_recovery()?, sim.now());
    sim.corrupt(leader, Control::Overwrite(Overwrite::Wipe(Seed(0))));
    assert!(sim.expect_no_change_for(1.0).is_err());

    let report = format!("{:?}", sim.expect_lead_kept(leader, since).unwrap_err());
    assert!(
        report.contains(&format!("seed {}: {leader} lost the lead", crate::seed())),
        "{report}"
    );
    assert!(report.contains("is corrupted") && report.contains("says rank - of 3"), "{report}");
    Ok(())
}
