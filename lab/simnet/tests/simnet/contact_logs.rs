//! What `collect` makes of agents' logs, held against what truly happened.

use std::{num::NonZeroU16, path::Path, time::Duration};

use rollcall_daemon::Profile;
use rollcall_lab::Collection;
use rollcall_net::message::Control;
use rollcall_proto::{Fault, Overwrite, Seed, Trial};
use rollcall_simnet::{Host, Outcome, Sim};

use crate::{mobile::mobile_sim, seed};

/// Four agents that start minutes apart, with clocks that differ by a tenth and never meet at once.
fn logging_fleet(dir: &Path) -> Outcome<(Sim, [Host; 4])> {
    let mut sim = mobile_sim(Profile::Lan);
    sim.settings.mobility.contact_log = Some(dir.into());
    sim.settings.mobility.forget_after = Some(Duration::from_secs(600));
    sim.settings.mobility.most_agents = NonZeroU16::new(4);
    let hosts = sim.hosts();
    sim.set_in_range(&[]);
    for (host, rate) in hosts.into_iter().zip([0.95, 1.0, 1.0, 1.05]) {
        sim.set_clock_rate(host, rate);
        sim.start(host);
        sim.run(100.0);
    }
    go_round(&sim, &hosts, 5);
    sim.expect("they are ranked", sim.is_ranked(&hosts))?;
    Ok((sim, hosts))
}

/// In each minute, each meets the next for 5 s.
fn go_round(sim: &Sim, hosts: &[Host; 4], minutes: u32) {
    for first in (0..4 * minutes as usize).map(|step| step % 4) {
        sim.set_in_range(&[(hosts[first], hosts[(first + 1) % 4])]);
        sim.run(5.0);
        sim.set_in_range(&[]);
        sim.run(10.0);
    }
}

/// Returns the true time of the recovery, in seconds.
fn wipe_all(sim: &Sim, hosts: &[Host; 4]) -> Outcome<f64> {
    let (began, wipe) = (sim.now(), Control::Overwrite(Overwrite::Wipe(Seed(seed()))));
    hosts.iter().for_each(|&host| sim.corrupt(host, wipe.clone()));
    go_round(sim, hosts, 6);
    let since = sim.ranked_since(hosts).ok_or_else(|| sim.failure("no recovery"))?;
    Ok((since - began).as_secs_f64())
}

fn trials(collection: &Collection) -> Vec<Trial> {
    let runs = collection.results("trace.csv", None).runs;
    assert!(runs.iter().all(|run| (run.fault, run.n.get()) == (Fault::Wipe, 4)), "{runs:?}");
    runs.into_iter().flat_map(|run| run.trials).collect()
}

#[test]
fn logs_give_the_true_contacts_and_recoveries_although_their_clocks_disagree() -> Outcome {
    let dir = tempfile::tempdir().unwrap();
    let (mut sim, hosts) = logging_fleet(dir.path())?;
    let first = wipe_all(&sim, &hosts)?;
    sim.kill(hosts[3]);
    sim.start(hosts[3]);
    go_round(&sim, &hosts, 3);
    let second = wipe_all(&sim, &hosts)?;
    drop(sim);

    let collection = Collection::read(&[dir.path().into()]).unwrap();
    assert_eq!(collection.warnings, [""; 0]);
    let csv = String::from_utf8(collection.trace_as_csv().unwrap()).unwrap();
    assert_eq!(collection.contacts(), 4 * 20, "{csv}");
    for (step, row) in csv.lines().skip(1).enumerate() {
        let [start, end, a, b] = Vec::from_iter(row.split(',')).try_into().unwrap();
        let [start, end] = [start, end].map(|it| it.parse::<f64>().unwrap() - 15.0 * step as f64);
        assert!(start.abs() < 1.0 && (3.0..5.5).contains(&end), "seed {}: {row}", seed());
        assert_eq!(
            [a, b],
            [["pi-1", "pi-2"], ["pi-2", "pi-3"], ["pi-3", "pi-4"], ["pi-1", "pi-4"]][step % 4]
        );
    }
    let trials = trials(&collection);
    assert_eq!(trials.len(), 2);
    for (trial, truth) in trials.iter().zip([first, second]) {
        let is_near = |found: Option<f64>, truth: f64| (found.unwrap() - truth).abs() < 1.0;
        assert!(trial.recovered && is_near(trial.seconds, truth), "{truth} s: {trial:?}");
        // News of pi-4 gets to pi-2 with the fifth contact.
        assert!(is_near(trial.roll_call_seconds, 60.0), "{trial:?}");
    }
    Ok(())
}

#[test]
fn a_lost_log_is_named_and_a_recovery_that_the_logs_do_not_reach_is_none() -> Outcome {
    let dir = tempfile::tempdir().unwrap();
    let (sim, hosts) = logging_fleet(dir.path())?;
    let truth = wipe_all(&sim, &hosts)?;
    hosts.iter().for_each(|&host| sim.corrupt(host, Control::Overwrite(Overwrite::Wipe(Seed(1)))));
    sim.run(0.1);
    drop(sim);
    std::fs::remove_file(dir.path().join("pi-3.log")).unwrap();

    let collection = Collection::read(&[dir.path().into()]).unwrap();
    assert!(collection.warnings[0].contains("no log of pi-3"), "{:?}", collection.warnings);
    let trials = trials(&collection);
    assert_eq!(Vec::from_iter(trials.iter().map(|trial| trial.recovered)), [true, false]);
    assert!(trials[0].seconds.unwrap() < truth + 1.0);
    Ok(())
}

#[test]
fn a_log_keeps_to_its_limit_and_its_last_part_can_be_read() -> Outcome {
    let dir = tempfile::tempdir().unwrap();
    let (mut sim, hosts) = logging_fleet(dir.path())?;
    sim.settings.mobility.contact_log_bytes = 16 << 10;
    for host in hosts {
        sim.stop(host);
        std::fs::remove_file(dir.path().join(format!("{host}.log"))).unwrap();
    }
    sim.start_all(&hosts);
    go_round(&sim, &hosts, 90);
    wipe_all(&sim, &hosts)?;
    drop(sim);

    let size = |name| dir.path().join(name).metadata().unwrap().len();
    assert!(size("pi-1.log") + size("pi-1.log.1") <= 16 << 10);
    let collection =
        Collection::read(&hosts.map(|host| dir.path().join(format!("{host}.log")))).unwrap();
    assert!((600.0..5000.0).contains(&collection.seconds()), "{}", collection.seconds());
    assert!(trials(&collection)[0].recovered && collection.warnings.is_empty());
    Ok(())
}
