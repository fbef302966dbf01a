//! `--check`, `run --yield-after` and `--preempt-after`, in every mode.

use std::time::Duration;

use rollcall_daemon::HeldBack;
use rollcall_simnet::{Outcome, Sim};

use crate::fleets::{Fleet, expect_leader, leaders_since, with_priorities, with_quorum};

#[test]
fn an_agent_leads_only_while_its_check_passes_and_starts_as_failed() -> Outcome {
    with_priorities([100, 50, 200], |Fleet { mut sim, hosts: [a, _, checked], api, .. }, time| {
        sim.stop(checked);
        sim.settings.needs_check = true;
        expect_leader(&sim, a, time)?;
        let since = sim.now();
        sim.start(checked);
        sim.run(3.0 * time);
        sim.expect_lead_kept(a, since)?;
        let refusal = sim.hand_over(api, Some("pi-3")).unwrap_err().to_string();
        sim.expect(&format!("{refusal:?} names the check"), refusal.contains("check fails"))?;

        sim.check(checked, true);
        expect_leader(&sim, checked, 3.0 * time)?;
        sim.check(checked, false);
        sim.run(0.0);
        sim.expect("it stops at once", !sim.standing(checked).leader)?;
        expect_leader(&sim, a, 3.0 * time)
    })
}

#[test]
fn if_every_check_fails_nobody_leads() -> Outcome {
    with_priorities([100; 3], |Fleet { sim, hosts, .. }, time| {
        hosts.iter().for_each(|&host| sim.check(host, false));
        let since = sim.now();
        sim.run(20.0 * time);
        assert_eq!((leaders_since(&sim, since), sim.leaders()), (vec![], vec![]));
        let reasons = Vec::from_iter(hosts.iter().filter_map(|&it| sim.standing(it).held_back));
        assert_eq!(reasons, [HeldBack::Check]);
        sim.check(hosts[2], true);
        expect_leader(&sim, hosts[2], 3.0 * time)
    })
}

#[test]
fn a_host_that_yields_stays_away_for_a_growing_time() -> Outcome {
    with_priorities([200, 100, 50], |Fleet { sim, hosts: [sick, stand_in, _], .. }, time| {
        let mut last_stay = 0.0;
        for _ in 0..3 {
            expect_leader(&sim, sick, last_stay + 2.0 * time)?;
            let (stay, start) = (sim.yield_lead(sick), sim.now());
            sim.expect(&format!("{stay} s is twice {last_stay} s"), stay >= 2.0 * last_stay)?;
            expect_leader(&sim, stand_in, time)?;
            sim.expect_within(stay + time, "it is back", |sim| sim.standing(sick).leader)?;
            sim.expect("it has stayed away", (sim.now() - start).as_secs_f64() >= stay)?;
            last_stay = stay;
        }
        Ok(())
    })
}

#[test]
fn if_all_have_yielded_they_try_in_turn_but_for_one_whose_check_fails() -> Outcome {
    let story = |Fleet { sim, hosts, .. }: Fleet<5>, time: f64| {
        sim.set_priority(hosts[1], 200).unwrap();
        sim.check(hosts[4], false);
        sim.run(2.0 * time);
        let mut turns = [0; 5];
        for _ in 0..24 {
            sim.expect_within(3.0 * time, "one leads", |sim| sim.leaders().len() == 1)?;
            let leader = sim.leaders()[0];
            turns[hosts.iter().position(|&host| host == leader).unwrap()] += 1;
            sim.run(2.0);
            sim.yield_lead(leader);
            sim.run(0.0);
        }
        let is_fair = turns[..4].iter().all(|&count| count >= 4) && turns[4] == 0;
        sim.expect(&format!("{turns:?} are fair turns"), is_fair)
    };
    with_priorities([100; 5], story).and_then(|()| with_quorum(3, story))
}

#[test]
fn a_host_that_keeps_restarting_takes_the_lead_only_once_it_is_steady() -> Outcome {
    with_priorities([100, 50, 200], |Fleet { mut sim, hosts: [a, _, best], .. }, time| {
        sim.settings.preempt_after = Duration::from_secs_f64(10.0 * time);
        sim.stop(best);
        expect_leader(&sim, a, time)?;
        let since = sim.now();
        let run_for = |sim: &mut Sim, seconds| {
            sim.start(best);
            sim.run(seconds);
        };
        for _ in 0..3 {
            run_for(&mut sim, 6.0 * time);
            sim.stop(best);
        }
        run_for(&mut sim, 9.9 * time);
        sim.expect_lead_kept(a, since)?;
        expect_leader(&sim, best, 3.0 * time)
    })
}
