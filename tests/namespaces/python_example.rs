//! `examples/python/follow.py`, beside agents with a quorum.

use rustix::process::Signal;

use crate::{
    harness::{Fleet, Host, Network},
    support::eventually,
};

/// The example, with a step of work that holds a lock, so that the kernel shows any overlap.
const PROGRAM: &str = r#"
import fcntl, follow
as_shipped = follow.work
def work():
    with open("lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        as_shipped()
follow.work = work
follow.main()
"#;

#[test]
fn it_follows_its_rank_and_no_two_work_at_once_through_a_hand_over_and_a_freeze() {
    let network = Network::new();
    let (hosts, mut fleet) = (network.hosts::<3>(), Fleet::new());
    let seeds = Vec::from_iter(hosts.iter().map(Host::ipv4)).join(" ");
    let flags = format!("--protocol muster --quorum 2 --patience 1s --lease 3s --join {seeds}");
    hosts.iter().for_each(|host| fleet.add_open_agent(host, &flags));
    let ranks = fleet.wait_until_ranked();
    fleet.sandbox.write("follow.py", include_str!("../../examples/python/follow.py"));
    fleet.sandbox.write("program.py", PROGRAM);
    let mut programs =
        hosts.each_ref().map(|host| host.spawn_script(&fleet.sandbox, "exec python3 program.py"));
    for (at, program) in programs.iter_mut().enumerate() {
        assert_eq!(program.first_line(), format!("rank {}", ranks[at]));
    }

    let wait_for_worker = |other_than: Option<usize>| {
        let before = programs.each_ref().map(|it| it.printed().matches("working").count());
        let works =
            |&at: &usize| programs[at].printed().matches("working").count() > before[at] + 1;
        eventually("another works", || {
            (0..3).filter(|&at| Some(at) != other_than).find(works).ok_or(())
        })
    };
    let first = wait_for_worker(None);
    fleet.operate("hand-over").finish().succeeds();
    let second = wait_for_worker(Some(first));
    fleet.agents[second].process.signal(Signal::STOP);
    wait_for_worker(Some(second));
    for program in &programs {
        assert!(!program.log().contains("Traceback"), "{}", program.log());
    }
}
