//! Real agents on loopback, with the test in the scheduler's place.

#![allow(clippy::disallowed_methods, reason = "this is the real machine")]

use std::{net::Ipv4Addr, time::Duration};

use rollcall_daemon::{Agent, Config, Rendezvous};
use rollcall_net::{
    Channel, Closing, Endpoint, Greeting, Impairment, Key, Link, LinkEvent,
    message::{
        AgentAddr, AgentId, Answer, Control, Hello, Join, Order, Outcome, Session, Step, Task,
        ToAgent, ToScheduler,
    },
};
use rollcall_pace::Timing;
use rollcall_proto::{Coin, FleetSize, Overwrite, ProtocolName, Seed, Side, Spec};
use tokio::sync::mpsc;

/// Patient enough that no load on the machine passes for a dead partner.
const PATIENT: Timing = Timing { heartbeat: Timing::LAN.heartbeat, ..Timing::FIELD };

async fn soon<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), work).await.expect("nothing happened in time")
}

struct Scheduler {
    agent_key: Key,
    endpoint: Endpoint,
    joins: mpsc::Receiver<Greeting>,
}

struct Member {
    agent: Agent,
    contact: AgentAddr,
    link: Link<ToAgent>,
    heard: mpsc::Receiver<LinkEvent<ToScheduler>>,
}

impl Scheduler {
    fn start() -> Self {
        let [agent_key, key, _] = Key::generate();
        let endpoint = Endpoint::bind((Ipv4Addr::LOCALHOST, 0).into(), &key).expect("a free port");
        let (events, joins) = mpsc::channel(8);
        tokio::spawn(endpoint.clone().listen(|| 64, events, |greeted| greeted));
        Self { agent_key, endpoint, joins }
    }

    async fn next_join(&mut self) -> (Join, Channel) {
        let greeting = soon(self.joins.recv()).await.expect("the listener runs");
        let Hello::Join(join) = greeting.hello.clone() else { panic!("no join: {greeting:?}") };
        (join, greeting.accept())
    }

    /// A new agent, which runs `n-state` at n = 2.
    async fn admit(&mut self, name: &str, allow_faults: bool, timing: Timing) -> Member {
        let name = name.parse().expect("a plain name");
        let mut config = Config::new(
            self.agent_key.clone(),
            name,
            Rendezvous::Scheduler(self.endpoint.addr().into()),
        );
        (config.listen, config.allow_faults) = ((Ipv4Addr::LOCALHOST, 0).into(), allow_faults);
        let agent = Agent::start(config).await.expect("a free port");

        let (caller, channel) = self.next_join().await;
        let (events, heard) = mpsc::channel(8);
        let link = Link::start(channel, events, |_, event| event);
        let contact = AgentAddr { id: caller.id, addr: link.remote_addr() };
        let mut member = Member { agent, contact, link, heard };
        let spec = Spec { protocol: ProtocolName::NState, ..Spec::default() };
        let rules = Box::new((spec, FleetSize::new(2).expect("a size")));
        member.link.send(&ToAgent::Welcome { session: Session(1), timing });
        member.link.send(&ToAgent::Tasks(vec![(0, Task::Adopt(rules))]));
        assert_eq!(member.outcome(0).await, Outcome::Applied);
        member
    }
}

impl Member {
    fn order(&self, step: Step, partner: AgentAddr, side: Side) {
        let task = Task::Meet(Order { partner, side, coin: Coin(step) });
        self.link.send(&ToAgent::Tasks(vec![(step, task)]));
    }

    async fn hear(&mut self) -> ToScheduler {
        loop {
            match soon(self.heard.recv()).await {
                Some(LinkEvent::Message(ToScheduler::Size(_) | ToScheduler::Keys(_))) => {}
                Some(LinkEvent::Message(message)) => return message,
                other => panic!("the link ended: {other:?}"),
            }
        }
    }

    async fn outcome(&mut self, step: Step) -> Outcome {
        match self.hear().await {
            ToScheduler::Reports(reports) if reports[0].step == step => reports[0].outcome,
            other => panic!("not the report on step {step}: {other:?}"),
        }
    }

    async fn ask(&mut self, control: Control) -> Answer {
        self.link.send(&ToAgent::Control { request: 7, control });
        match self.hear().await {
            ToScheduler::Answer { request: 7, answer } => answer,
            other => panic!("not the answer: {other:?}"),
        }
    }

    fn rank(&self) -> Option<u16> {
        self.agent.watch().borrow().rank
    }
}

#[tokio::test]
async fn two_agents_of_one_rank_part_when_they_meet() {
    let mut scheduler = Scheduler::start();
    let mut a = scheduler.admit("a", true, PATIENT).await;
    let mut b = scheduler.admit("b", true, PATIENT).await;
    for member in [&mut a, &mut b] {
        member.ask(Control::Overwrite(Overwrite::Wipe(Seed(0)))).await;
    }
    assert_eq!(a.rank(), b.rank());

    a.order(1, b.contact, Side::Initiator);
    b.order(1, a.contact, Side::Responder);
    assert_eq!([a.outcome(1).await, b.outcome(1).await], [Outcome::Applied; 2]);
    assert!(matches!([a.rank(), b.rank()], [Some(1), Some(2)] | [Some(2), Some(1)]));
}

#[tokio::test]
async fn a_meeting_with_a_partner_that_never_answers_is_given_up() {
    let mut a = Scheduler::start().admit("a", false, Timing::LAN).await;
    let mute = std::net::UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    a.order(1, AgentAddr { id: AgentId(0), addr: mute.local_addr().unwrap() }, Side::Initiator);
    assert_eq!(a.outcome(1).await, Outcome::Unreachable);
}

#[tokio::test]
async fn faults_are_refused_unless_allowed() {
    let mut a = Scheduler::start().admit("a", false, PATIENT).await;
    let before = a.ask(Control::Dump).await;
    assert!(matches!(before, Answer::State(_)));
    let cut = Impairment { loss: 0.0, delay: Duration::ZERO, cut: true, duration: Duration::MAX };
    for fault in [Control::Overwrite(Overwrite::BitFlip(Seed(0))), Control::Impair(cut)] {
        assert!(
            matches!(a.ask(fault).await, Answer::Refused(why) if why.contains("--allow-faults"))
        );
    }
    assert_eq!(a.ask(Control::Dump).await, before);
}

#[tokio::test]
async fn an_agent_without_its_scheduler_keeps_its_rank_and_joins_again() {
    let mut scheduler = Scheduler::start();
    let a = scheduler.admit("a", false, PATIENT).await;
    let (mut standing, rank) = (a.agent.watch(), a.rank());
    assert!(rank.is_some() && !standing.borrow().stale);

    a.link.close(Closing::Leaving, "");
    assert_eq!(soon(standing.wait_for(|standing| standing.stale)).await.unwrap().rank, rank);
    let join = scheduler.next_join().await.0;
    assert_eq!((join.id, join.last_n), (a.contact.id, FleetSize::new(2)));
}
