//! Agents play a plan, and its figures are those that can be seen from outside.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use rollcall_daemon::Profile;
use rollcall_lab::experiment::{Experiment, Plan, Run};
use rollcall_proto::{ProtocolName, Seed};
use rollcall_simnet::{Host, Outcome, Sim};

use crate::{
    fleets::{Fleet, Mode, expect_leader, start_fleet},
    new_sim, seed,
};

const EVERY_FAULT: &str = r#"
duration = "100s"
link = { delay = "1ms" }
event = [
    { at = 5, inject = "random" },
    { at = 15, crash = "leader", for = 4 },
    { at = 25, stop = "follower", for = 4 },
    { at = 35, freeze = "pi-2", for = 4 },
    { at = 45, cut = "any", for = 4 },
    { at = 55, partition = ["pi-1", "pi-2"], for = 4 },
    { at = 70, inject = "clone-leader" },
    { at = 80, link = { loss = 0.1 }, for = 4 },
    { at = 95, crash = "any", count = 2 },
]"#;

/// Who was living from each instant on, with its rank and whether it led.
type Sightings = Vec<(Duration, BTreeMap<Host, (Option<u16>, bool)>)>;

fn play(sim: &mut Sim, plan: &str) -> (Run, Sightings) {
    let plan = Plan::parse("test", plan).unwrap();
    let experiment =
        Experiment { plan, seed: Seed(seed()), contacts: None, plan_names: Vec::new() };
    let mut seen = Sightings::new();
    let look = |sim: &Sim| {
        let told = sim.agents().into_iter().filter_map(|host| Some((host, sim.told(host)?)));
        let told = told.map(|(host, it)| (host, (it.rank, it.leader))).collect();
        if seen.last().is_none_or(|(_, last)| *last != told) {
            seen.push((sim.now(), told));
        }
    };
    let (run, start) =
        sim.conduct(&experiment, 0, Duration::from_secs(60), Arc::default(), look).unwrap();
    let end = experiment.plan.duration;
    seen.iter_mut().for_each(|(at, _)| *at = at.saturating_sub(start).min(end));
    seen.push((end, BTreeMap::new()));
    (run, seen)
}

fn ranked(mode: Mode, protocol: ProtocolName) -> Outcome<Fleet<5>> {
    Fleet::ranked_with(mode, Profile::Lan, |settings, _| settings.protocol = protocol)
}

fn is_ranked(told: &BTreeMap<Host, (Option<u16>, bool)>) -> bool {
    (1..=told.len() as u16).all(|rank| told.values().any(|it| it.0 == Some(rank)))
}

#[test]
fn every_fault_strikes_and_ends_in_every_mode_and_the_figures_are_those_seen_from_outside()
-> Outcome {
    let fleets = ProtocolName::ALL.iter().flat_map(|&it| [(Mode::Scheduler, it), (Mode::Join, it)]);
    for (mode, protocol) in fleets.chain([(Mode::Mobile, ProtocolName::Muster)]) {
        println!("{protocol}");
        let Fleet { mut sim, .. } = ranked(mode, protocol)?;
        let (Run { figures, events, .. }, seen) = play(&mut sim, EVERY_FAULT);
        let struck = Vec::from_iter(events.iter().map(|event| event.agents.len()));
        sim.expect(&format!("{struck:?} are struck"), struck == [5, 1, 1, 1, 1, 2, 1, 5, 2])?;

        let share = |holds: &dyn Fn(&BTreeMap<_, _>) -> bool| {
            let spans = seen.windows(2).filter(|pair| holds(&pair[0].1));
            spans.map(|pair| (pair[1].0 - pair[0].0).as_secs_f64()).sum::<f64>() / 100.0
        };
        let leaders =
            |told: &BTreeMap<Host, (Option<u16>, bool)>| told.values().filter(|it| it.1).count();
        let shares_a_rank = |told: &BTreeMap<Host, (Option<u16>, bool)>| {
            (1..=20).any(|rank| told.values().filter(|it| it.0 == Some(rank)).count() > 1)
        };
        for (figure, outside) in [
            (figures.one_leader, share(&|told| leaders(told) == 1)),
            (figures.no_leader, share(&|told| leaders(told) == 0)),
            (figures.several_leaders, share(&|told| leaders(told) > 1)),
            (figures.ranked, share(&is_ranked)),
            (figures.shared_rank, share(&shares_a_rank)),
        ] {
            sim.expect(
                &format!("{figure} is {outside} in {figures:?}"),
                (figure - outside).abs() < 1e-5,
            )?;
        }
        let until_next = seen.iter().take_while(|(at, _)| at.as_secs() < 15);
        let last_unranked = until_next.enumerate().filter(|(_, (_, told))| !is_ranked(told)).last();
        let outside = last_unranked.map_or(0.0, |(index, _)| seen[index + 1].0.as_secs_f64() - 5.0);
        let is_right =
            events[0].recovery_seconds.map_or(outside >= 10.0, |it| (it - outside).abs() < 1e-5);
        sim.expect(&format!("{:?} took {outside} s", events[0]), is_right)?;

        sim.run(0.1);
        sim.expect(
            "the last crash has ended",
            sim.agents().iter().all(|&it| sim.told(it).is_some()),
        )?;
        sim.expect_ranked_within(120.0)?;
    }
    Ok(())
}

#[test]
fn changes_are_counted_and_a_recovery_that_is_cut_short_has_no_time() -> Outcome {
    let Fleet { mut sim, .. } = ranked(Mode::Join, ProtocolName::Muster)?;
    let (Run { figures, .. }, _) =
        play(&mut sim, "duration = 20\nevent = { at = 5, stop = 'leader', for = 5 }");
    // The last rank takes the lead, and the old leader comes back to the last rank.
    assert_eq!((figures.leader_changes, figures.ranks_moved, figures.faults), (1, 2, 1));
    assert!(
        figures.recovery_max.unwrap() < 0.5 && figures.bytes_per_agent_second > 100.0,
        "{figures:?}"
    );

    let plan = "duration = 30\nevent = [{ at = 1, partition = 0.4, for = 10 }, { at = 6, inject = 'wipe' }]";
    let (Run { figures, events, .. }, _) = play(&mut sim, plan);
    assert_eq!((events[0].recovery_seconds, figures.unrecovered), (None, 1));
    assert!((5.0..20.0).contains(&events[1].recovery_seconds.unwrap()), "{events:?}");
    Ok(())
}

#[test]
fn a_copied_state_reaches_every_target_whichever_clock_lags() -> Outcome {
    let mut sim = new_sim();
    sim.settings.protocol = ProtocolName::Muster;
    let hosts = sim.hosts::<3>();
    // It is 2 s behind when the fault is due.
    sim.set_clock_rate(hosts[0], 0.9);
    start_fleet(&mut sim, Mode::Join, Profile::Lan, &hosts, hosts[0]);
    for (priority, leader) in [(1, hosts[1]), (255, hosts[0])] {
        sim.expect_ranked_within(30.0)?;
        sim.set_priority(hosts[0], priority).unwrap();
        sim.set_priority(hosts[1], 200).unwrap();
        expect_leader(&sim, leader, 60.0)?;
        let plan = "duration = 30\nevent = { at = 20, inject = 'all-leaders' }";
        let (Run { events, .. }, _) = play(&mut sim, plan);
        sim.expect(&format!("{events:?} strikes all"), events[0].agents.len() == 3)?;
    }
    Ok(())
}

#[test]
fn two_states_are_copied_at_one_moment() -> Outcome {
    let Fleet { mut sim, .. } = ranked(Mode::Join, ProtocolName::Muster)?;
    let plan = "duration = 10\nevent = [
        { at = 0, inject = 'all-leaders', agents = ['pi-1', 'pi-2'] },
        { at = 0, inject = 'all-leaders', agents = ['pi-2', 'pi-3', 'pi-4'] },
    ]";
    let (Run { events, .. }, _) = play(&mut sim, plan);
    assert_eq!(Vec::from_iter(events.iter().map(|event| event.agents.len())), [2, 3]);
    Ok(())
}

#[test]
fn a_planned_crash_is_silent_and_a_planned_stop_says_goodbye() -> Outcome {
    for (what, kind) in [("crash", "dropped"), ("stop", "left")] {
        let Fleet { mut sim, api, .. } = ranked(Mode::Join, ProtocolName::Muster)?;
        play(&mut sim, &format!("duration = 10\nevent = {{ at = 1, {what} = 'pi-3', for = 5 }}"));
        let told =
            sim.events(api).into_iter().filter(|it| ["dropped", "left"].contains(&&*it.event));
        assert_eq!(Vec::from_iter(told.map(|it| it.event)), [kind]);
    }
    Ok(())
}
