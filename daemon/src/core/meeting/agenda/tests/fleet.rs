//! Agendas whose words are delivered only when told to, beside the same run made in sequence.

use std::{
    collections::{BTreeMap, VecDeque},
    time::{Duration, Instant},
};

use rollcall_net::message::{
    AgentAddr, AgentId, MeetingId, Order, Outcome, Session, Step, Task, Word,
};
use rollcall_proto::{Coin, Draw, FleetSize, Memory, Overwrite, Rules, Seed, Side, Spec};

use crate::core::{
    links::{Partners, Reach},
    meeting::Agenda,
};

/// Like a link, it keeps the order of the words to each partner.
pub struct FakePartners {
    pub reach: Reach,
    pub unsent: BTreeMap<AgentId, VecDeque<Word>>,
    /// No offer has been sent since the link was replaced.
    pub has_new_link: bool,
}

impl Partners for FakePartners {
    fn reach(&mut self, _: &Order, _: Instant) -> Reach {
        self.reach
    }

    fn send(&mut self, to: AgentId, message: &Word) {
        if self.reach == Reach::Linked {
            self.unsent.entry(to).or_default().push_back(message.clone());
            self.has_new_link &= message.offer.is_none();
        }
    }

    fn may_lack_offer(&self, _: AgentId) -> bool {
        self.has_new_link
    }
}

pub struct Agent {
    pub agenda: Agenda,
    pub partners: FakePartners,
    pub outcomes: Vec<Outcome>,
    now: Instant,
}

impl Agent {
    fn new(memory: Memory) -> Self {
        Self {
            agenda: Agenda { memory: Some(memory), ..Agenda::new(Default::default(), Seed(0)) },
            partners: FakePartners {
                reach: Reach::Linked,
                unsent: BTreeMap::new(),
                has_new_link: false,
            },
            outcomes: Vec::new(),
            now: Instant::now(),
        }
    }

    pub fn work(&mut self) {
        while let Some(done) = self.agenda.advance(&mut self.partners, self.now) {
            self.outcomes.push(done.outcome);
        }
    }

    pub fn hear(&mut self, from: usize, word: Word) {
        self.agenda.hear(id(from), word, &mut self.partners, self.now);
    }

    pub fn give_up(&mut self) {
        self.outcomes.extend(self.agenda.give_up(&mut self.partners).map(|done| done.outcome));
    }

    pub fn tidy_after(&mut self, time: Duration, patience: Duration) {
        self.now += time;
        self.agenda.tidy(patience, &mut self.partners, self.now);
    }

    pub fn state(&self) -> Option<Vec<u8>> {
        self.agenda.memory.as_ref().map(Memory::encode)
    }
}

pub struct Fleet {
    pub agents: Vec<Agent>,
    /// What the agents should hold.
    pub sequential: Vec<Memory>,
}

impl Fleet {
    /// Every agent starts from the state that `start` gives for its seat.
    pub fn new(spec: &Spec, n: usize, start: impl Fn(u64) -> Overwrite) -> Self {
        let rules = Rules::new(spec, size(n)).unwrap();
        let memory = |seat| {
            let mut memory = Memory::fresh(&rules, Seed(0));
            memory.overwrite(&start(seat));
            memory
        };
        let memories = || (0..n as u64).map(memory);
        Self { agents: memories().map(Agent::new).collect(), sequential: memories().collect() }
    }

    /// Gives one `side` its order for `draw`.
    pub fn order(&mut self, step: Step, draw: Draw, side: Side) -> bool {
        let (seat, partner) = match side {
            Side::Initiator => (draw.initiator, draw.responder),
            Side::Responder => (draw.responder, draw.initiator),
        };
        self.agents[seat].agenda.push(meeting(step), meet(partner, side, draw.coin))
    }

    pub fn order_both(&mut self, step: Step, draw: Draw) {
        assert!(self.order(step, draw, Side::Initiator) && self.order(step, draw, Side::Responder));
    }

    /// Delivers the oldest word on its way, if there is one.
    pub fn deliver(&mut self, from: usize, to: usize) -> bool {
        let word = self.agents[from].partners.unsent.entry(id(to)).or_default().pop_front();
        word.map(|word| self.agents[to].hear(from, word)).is_some()
    }

    /// Works and delivers until nothing is on its way.
    pub fn settle(&mut self) {
        let n = self.agents.len();
        loop {
            self.agents.iter_mut().for_each(Agent::work);
            if (0..n * n).filter(|pair| self.deliver(pair / n, pair % n)).count() == 0 {
                return;
            }
        }
    }

    pub fn expect_applied(&mut self, Draw { initiator, responder, coin }: Draw) {
        let [a, b] = self.sequential.get_disjoint_mut([initiator, responder]).unwrap();
        let (old_a, old_b) = (a.encode(), b.encode());
        a.meet(Side::Initiator, &old_b, coin);
        b.meet(Side::Responder, &old_a, coin);
    }

    pub fn states(&self) -> Vec<Option<Vec<u8>>> {
        self.agents.iter().map(Agent::state).collect()
    }

    pub fn expected_states(&self) -> Vec<Option<Vec<u8>>> {
        self.sequential.iter().map(|memory| Some(memory.encode())).collect()
    }

    pub fn outcomes(&self) -> Vec<&[Outcome]> {
        self.agents.iter().map(|agent| agent.outcomes.as_slice()).collect()
    }

    pub fn is_idle(&self) -> bool {
        self.agents.iter().all(|agent| agent.agenda.is_idle())
    }
}

pub fn id(seat: usize) -> AgentId {
    AgentId(seat as u64)
}

pub fn size(n: usize) -> FleetSize {
    FleetSize::new(n).unwrap()
}

pub fn meeting(step: Step) -> MeetingId {
    MeetingId { session: Session(1), step }
}

fn meet(partner: usize, side: Side, coin: Coin) -> Task {
    let partner = AgentAddr { id: id(partner), addr: ([127, 0, 0, 1], 0).into() };
    Task::Meet(Order { partner, side, coin })
}
