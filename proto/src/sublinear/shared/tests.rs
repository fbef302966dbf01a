use rand::{Rng, RngExt};

use super::{
    super::history::{Form, History},
    transcript::{Entry, Flaw, Link},
    *,
};
use crate::{STATE_LIMIT_BYTES, Seed, codec};

/// So little that logs are replaced again and again.
const SHARED: Form = Form::Shared { spare_meetings: 40 };

fn name(number: usize) -> Name {
    Name::new(number as u64, 16)
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Start {
    Clean,
    Cloned,
    Arbitrary,
}

/// One agent's tree three times over: copied, as the simulator shares it, and as a process does.
#[derive(Clone)]
struct Agent {
    name: Name,
    trees: [History; 3],
}

/// Agents that go on whatever they find, so that one start gives many verdicts.
struct Fleet {
    agents: Vec<Agent>,
    names: Vec<Name>,
    shape: Shape,
}

impl Fleet {
    fn clean(n: usize, shape: Shape) -> Self {
        let names = Vec::from_iter((0..n).map(name));
        let agents = names.iter().map(|&name| Agent { name, trees: Default::default() }).collect();
        Self { agents, names, shape }
    }

    fn others(&self, owner: Name) -> Vec<Name> {
        self.names.iter().copied().filter(|&name| name != owner).collect()
    }

    fn corrupt(&mut self, start: Start, rng: &mut impl Rng) {
        let seat = rng.random_range(0..self.agents.len());
        match start {
            Start::Clean => {}
            Start::Cloned => self.agents[seat.max(1)] = self.agents[0].clone(),
            Start::Arbitrary => {
                let tree = Tree::arbitrary(&self.others(self.agents[seat].name), self.shape, rng);
                self.agents[seat].trees = [(); 3].map(|()| History::Copied(tree.clone()));
            }
        }
    }

    fn receive(&self, sender: &Agent) -> History {
        let mut tree: History = codec::decode(&codec::encode(&sender.trees[2])).unwrap();
        tree.legalize(sender.name, &self.others(sender.name), (self.shape, SHARED));
        tree
    }

    /// Asserts that all forms agree, and returns the verdict. A torn meeting changes only one side.
    fn meet(&mut self, is_torn: bool, rng: &mut impl Rng) -> Option<bool> {
        let seats = [(); 2].map(|()| rng.random_range(0..self.agents.len()));
        let [mut a, mut b] = seats.map(|seat| self.agents[seat].clone());
        if a.name == b.name {
            return None;
        }
        let (mut from_a, mut from_b) = (self.receive(&a), self.receive(&b));
        let (names, sync) = ([a.name, b.name], rng.random_range(1..=self.shape.sync_max));
        let meet = |a: &mut History, b: &mut History, form| {
            History::meet([(names[0], a), (names[1], b)], sync, (self.shape, form))
        };
        let verdict = meet(&mut a.trees[0], &mut b.trees[0], Form::Copied);
        assert_eq!(meet(&mut a.trees[1], &mut b.trees[1], SHARED), verdict);
        assert_eq!(meet(&mut a.trees[2], &mut from_b, SHARED), verdict);
        assert_eq!(meet(&mut from_a, &mut b.trees[2], SHARED), verdict);

        let [copied, simulated, sent] = &a.trees;
        assert_eq!(sent.to_copied(self.shape), copied.to_copied(self.shape));
        assert_eq!(codec::encode(sent), codec::encode(simulated));
        self.agents[seats[0]] = a;
        if !is_torn {
            self.agents[seats[1]] = b;
        }
        Some(verdict)
    }
}

#[test]
fn shared_and_copied_trees_give_the_same_verdict_at_every_meeting() {
    for start in [Start::Clean, Start::Cloned, Start::Arbitrary] {
        for depth in 1..=4 {
            let mut verdicts = [0, 0];
            for seed in 0..8 {
                println!("{start:?}, depth {depth}, seed {seed}");
                let rng = &mut Seed(seed).rng();
                let (sync_max, timer_max) = (rng.random_range(2..30), rng.random_range(0..14));
                let shape = Shape { depth, sync_max, timer_max };
                let mut fleet = Fleet::clean(rng.random_range(3..=7), shape);
                if start == Start::Arbitrary {
                    (0..20).for_each(|_| fleet.corrupt(start, rng));
                }
                for meeting in 0..400 {
                    if meeting % 150 == 149 {
                        fleet.corrupt(start, rng);
                    }
                    let is_torn = start == Start::Arbitrary && rng.random_ratio(1, 20);
                    fleet.meet(is_torn, rng).into_iter().for_each(|it| verdicts[it as usize] += 1);
                }
            }
            let [acquittals, accusations] = verdicts;
            assert!(acquittals > 500, "{verdicts:?}");
            let expected = if start == Start::Clean { 0..1 } else { 50..u32::MAX };
            assert!(expected.contains(&accusations), "{verdicts:?}");
        }
    }
}

#[test]
fn meetings_that_no_tree_reaches_are_freed() {
    let (mut fleet, rng) =
        (Fleet::clean(4, Shape { depth: 2, sync_max: 16, timer_max: 10 }), &mut Seed(1).rng());
    for _ in 0..5000 {
        fleet.meet(false, rng);
        for tree in fleet.agents.iter().flat_map(|agent| &agent.trees) {
            let History::Shared(tree) = tree else { continue };
            assert!(lock(&tree.log).len() < 300, "seed 1");
        }
    }
}

fn entry(agents: [u16; 2], before: [Link; 2]) -> Entry {
    Entry { agents, sync: 1, timer: None, before }
}

fn decode(n: usize, meetings: Vec<Entry>) -> Result<SharedTree, codec::Malformed> {
    let names = (0..n).map(name).collect();
    codec::decode(&codec::encode(&Transcript { owner: name(0), names, meetings }))
}

#[test]
fn a_meeting_that_arrives_twice_becomes_one() {
    let first = entry([0, 1], [Link::None; 2]);
    let tree = decode(2, vec![entry([0, 1], [Link::Down(1), Link::Down(2)]), first, first]);
    assert_eq!(lock(&tree.unwrap().log).len(), 2);
}

#[test]
fn a_transcript_with_a_flaw_is_refused() {
    let none = [Link::None; 2];
    let down = |places| entry([0, 1], [Link::Down(places), Link::None]);
    for (meetings, flaw) in [
        (vec![], Flaw::Extent),
        (vec![entry([1, 2], none)], Flaw::Extent),
        (vec![entry([0, 1], none); MEETINGS_LIMIT + 1], Flaw::Extent),
        (vec![entry([0, 0], none)], Flaw::Agents(0)),
        (vec![entry([0, 3], none)], Flaw::Agents(0)),
        (vec![down(0)], Flaw::Link(0)),
        (vec![down(u32::MAX), entry([0, 1], none)], Flaw::Link(0)),
        (vec![down(1), entry([1, 2], none)], Flaw::Link(0)),
    ] {
        let transcript = Transcript { owner: name(0), names: (0..3).map(name).collect(), meetings };
        assert_eq!(transcript.enter(&mut Log::default()), Err(flaw));
    }
}

#[test]
fn the_longest_tree_fits_the_state_limit_and_then_loses_its_oldest() {
    let wide = |k: usize| Entry {
        agents: [0, if k == MEETINGS_LIMIT - 1 { 2 } else { 1 }],
        sync: u32::MAX,
        timer: Some(u16::MAX),
        before: [
            if k == MEETINGS_LIMIT - 1 { Link::None } else { Link::Down(1) },
            Link::Dropped(!0),
        ],
    };
    let tree = decode(3, (0..MEETINGS_LIMIT).map(wide).collect()).unwrap();
    let shape = Shape { depth: 1, sync_max: u32::MAX, timer_max: u16::MAX };
    let tree = tree.if_legal(name(0), &[name(1), name(2)], shape).unwrap();
    assert!(2 * codec::encode(&tree).len() < STATE_LIMIT_BYTES);

    let (_, [tree, _]) = meet([name(0), name(1)], [Some(tree), None], 1, shape, 0);
    assert_eq!(tree.transcript().names, [name(0), name(1)]);
    assert_eq!(tree.transcript().meetings.len(), MEETINGS_LIMIT);
}

/// With no timer ever running out, it has some 10¹⁵ ways that do not lead back to the accuser.
#[test]
fn the_check_of_a_tree_with_countless_paths_ends() {
    let (rng, mut log) = (&mut Seed(1).rng(), Log::default());
    let mut heads = [None; 40];
    for _ in 0..4000 {
        let (a, step) = (rng.random_range(0..40), rng.random_range(1..40));
        let b = (a + step) % 40;
        let (names, before) = ([name(a), name(b)], [heads[a], heads[b]]);
        [heads[a], heads[b]] = log.add(Meeting { names, sync: 1, timer: None, before }).map(Some);
    }
    // The accuser's only edge has expired, so every way ends just short of it.
    let (names, before) = ([name(40), name(0)], [None, heads[0]]);
    let root = log.add(Meeting { names, sync: 1, timer: Some(0), before })[0];
    let shape = Shape { depth: 11, sync_max: 1, timer_max: u16::MAX };
    assert!(!check::finds_collision(&log, [name(40), name(1)], [Some(root), None], shape));
}

/// The hash can be undone, so a peer could forge ids that make a meeting its own past.
#[test]
fn a_cycle_stops_nothing() {
    let mut log = Log::default();
    let meeting = Meeting { names: [name(0), name(1)], sync: 1, timer: Some(5), before: [None; 2] };
    let events = log.add(meeting);
    events.into_iter().for_each(|event| log.link(event, event));
    let shape = Shape { depth: 3, sync_max: 1, timer_max: 9 };
    assert!(!check::finds_collision(&log, [name(0), name(1)], events.map(Some), shape));
    assert!(copying::copy(&log, events[0], shape).is_none());
    assert_eq!(Transcript::of(&log, events[0], 3).meetings.len(), 1);

    let names = [name(2), name(1)];
    let root = log.add(Meeting { names, sync: 1, timer: None, before: [None, Some(events[1])] })[0];
    assert!(!check::finds_collision(&log, [name(2), name(3)], [Some(root), None], shape));
}
