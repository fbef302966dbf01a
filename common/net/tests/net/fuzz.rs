//! A seeded mutation fuzzer for everything that is decoded from a socket or a state file.
//!
//! `FUZZ_ROUNDS=3000000 TEST_SEED=7 cargo test --test net fuzz -- --nocapture` runs it for longer.

use std::{
    env,
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

use rand::{Rng, RngExt};
use rollcall_net::{Impairment, Tags, message::*};
use rollcall_pace::Timing;
use rollcall_proto::{
    Coin, Coins, Constant, Depth, FleetSize, Memory, Overwrite, ProtocolName, Rules, Seed, Side,
    Spec, StateDump, codec,
};
use serde::{Serialize, de::DeserializeOwned};

use crate::mutate;

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |number| number.parse().expect("a whole number"))
}

/// Runs `round` with one seed after another. It says whether its input got past the decoder,
/// since a fuzzer whose inputs never do has tested little.
fn fuzz(what: &str, mut round: impl FnMut(Seed) -> bool) {
    let (seed, rounds) = (setting("TEST_SEED", 1), setting("FUZZ_ROUNDS", 5000));
    let decoded = (0..rounds).filter(|number| {
        let round = AssertUnwindSafe(|| round(Seed(seed).absorb(&number.to_be_bytes())));
        catch_unwind(round).unwrap_or_else(|_| panic!("{what}: seed {seed}, round {number}"))
    });
    let decoded = decoded.count() as u64;
    println!("{what}: seed {seed}, {decoded} of {rounds} inputs decoded");
    assert!(decoded > rounds / 100 && decoded < rounds);
}

fn fuzz_messages<T: Serialize + DeserializeOwned>(samples: &[T], use_it: impl Fn(T)) {
    let samples = Vec::from_iter(samples.iter().map(codec::encode));
    fuzz(std::any::type_name::<T>(), |seed| {
        let rng = &mut seed.rng();
        let bytes = mutate::bytes(&samples[rng.random_range(0..samples.len())], rng);
        let Ok(message) = codec::decode::<T>(&bytes) else { return false };
        let again = codec::encode(&message);
        assert_eq!(codec::encode(&codec::decode::<T>(&again).expect("its own encoding")), again);
        use_it(message);
        true
    });
}

fn size(n: usize) -> FleetSize {
    FleetSize::new(n).expect("a small size")
}

fn all_rules() -> Vec<Rules> {
    let mut specs = Vec::new();
    for &protocol in ProtocolName::ALL {
        let plain = Spec { protocol, ..Spec::default() };
        specs.push(Spec { depth: Depth::Log, ..plain.clone() });
        specs.push(Spec { coins: Coins::Synthetic, ..plain.clone() });
        specs.push(plain);
    }
    let sized = specs.iter().flat_map(|spec| [1, 2, 3, 8].map(|n| Rules::new(spec, size(n))));
    sized.flatten().collect()
}

fn arbitrary(rules: &Rules, rng: &mut impl Rng) -> Memory {
    let mut memory = Memory::fresh(rules, Seed(0));
    memory.overwrite(&Overwrite::Random(Seed(rng.random())));
    memory
}

/// A legal state is one that reading leaves as it is.
fn assert_legal(memory: &Memory) {
    let (rules, bytes) = (memory.rules(), memory.encode());
    assert_eq!(Memory::read(rules, bytes.clone()).encode(), bytes, "{:?}", rules.spec());
    assert!(memory.output().rank.is_none_or(|rank| rank.get() <= rules.n().get()));
}

fn assert_meets(mut memory: Memory, partner: &[u8], rng: &mut impl Rng) {
    assert_legal(&memory);
    // A lone agent never meets.
    for side in [Side::Initiator, Side::Responder] {
        if memory.rules().n().get() > 1 {
            memory.meet(side, partner, Coin(rng.random()));
            assert_legal(&memory);
        }
    }
}

#[test]
fn greetings_and_words_between_agents() {
    let (id, name) = (AgentId(u64::MAX / 3), "pi-1".parse().unwrap());
    let advertise = "[::1]:7400".parse().ok();
    let join = Join { name, id, advertise, last_n: Some(size(300)), allows_faults: true };
    fuzz_messages(&[Hello::Check, Hello::Join(join), Hello::Meet { from: id, to: id }], drop);

    let meeting = MeetingId { session: Session(9), step: 70_000 };
    let offers = [None, Some(Offer { rules: 5, state: vec![1, 2, 3].into() })];
    let mut words = Vec::from(offers.map(|offer| ToPeer::Word(Word { meeting, offer })));
    let call = Call { meeting, coin: Coin(1), n: size(3), calm: Duration::MAX };
    let (age, left_behind, has_stalled, has_yielded) = (Duration::MAX, vec![id], true, false);
    let seniority = Seniority {
        founding: 1,
        age,
        size: 3,
        counts_partner: true,
        left_behind,
        has_stalled,
        has_yielded,
    };
    let addrs = advertise.into_iter().collect();
    words.extend([
        ToPeer::Call(call),
        ToPeer::CallWithSeniority(Box::new((call, seniority.clone()))),
        ToPeer::GoBehind(Box::new((seniority, vec![1, 2, 3].into()))),
        ToPeer::Addresses(Addresses { of: id, addrs, wants_link: true }),
        ToPeer::Seek(id),
        ToPeer::Wait(age),
    ]);
    fuzz_messages(&words, drop);
}

#[test]
fn messages_about_members_and_the_lead() {
    let (id, addr, mut tags) = (AgentId(7), "[::1]:7400".parse().unwrap(), Tags::default());
    tags.insert("uplink", "lte").unwrap();
    let details = Details { tags, addr: Some(addr), priority: Some(1), keys: None };
    let cards = vec![Card { owner: 5, serial: u64::MAX, details }];
    let (length, quorum) = (Duration::MAX, 3.try_into().ok());
    let leader = Identity { name: "pi-1".parse().unwrap(), id, addr, life: 1 };
    let messages = [
        ToPeer::Cards(CardSync::Index(vec![(5, Some((1, 2)))])),
        ToPeer::Cards(CardSync::Cards { cards, wanted: vec![6] }),
        ToPeer::Lease(Lease::Ask(LeaseAsk { asked_at: 9, length, leads: true })),
        ToPeer::Lease(Lease::Grant { asked_at: 9, length, quorum }),
        ToPeer::LeaderWatch(LeaderWatch::Appoint(vec![id])),
        ToPeer::LeaderWatch(LeaderWatch::Dead(Box::new(leader.clone()))),
    ];
    fuzz_messages(&messages, drop);
    fuzz_messages(&[HandOver::Take(vec![1, 2].into()), HandOver::Conclude(None)], drop);
    fuzz_messages(&[Progress::Successors(vec![leader.name])], drop);
}

#[test]
fn messages_in_a_fleet_without_a_scheduler() {
    let (id, addr) = (AgentId(7), "[::1]:7400".parse().unwrap());
    let introduction = Introduction { spec: Spec::default(), from: id, dialled: addr };
    fuzz_messages(&[Hello::Introduce(introduction), Hello::Operate { to: id }], drop);
    let host = Identity { name: "pi-1".parse().unwrap(), id, addr, life: 1 };
    fuzz_messages(&[IntroductionReply { host, seen_at: addr }], drop);

    let steering = Steering { serial: 1, paused: true, rate: Some(2.0) };
    fuzz_messages(&[FromOperator::Steer(steering), FromOperator::Step], drop);
    let (n, cannot_reach) = (Some(size(3)), vec![id]);
    let condition =
        Condition { n, output: None, allows_faults: true, halted_by: Some(1), cannot_reach };
    fuzz_messages(&[ToOperator::Reading(condition, Totals::default())], drop);
}

#[test]
fn messages_to_a_scheduler() {
    let output = Memory::fresh(&all_rules()[0], Seed(0)).output();
    let report = Report { step: 7, outcome: Outcome::Applied, output: Some(output), sent_bytes: 9 };
    let answers = [
        Answer::State(vec![1, 2, 3].into()),
        Answer::Overwritten(output),
        Answer::Impaired,
        Answer::Refused("no".into()),
    ];
    let mut samples = Vec::from(answers.map(|answer| ToScheduler::Answer { request: 1, answer }));
    samples.extend([ToScheduler::Reports(vec![report; 3]), ToScheduler::Size(size(300))]);
    fuzz_messages(&samples, drop);
}

#[test]
fn messages_to_an_agent() {
    let partner = AgentAddr { id: AgentId(2), addr: "127.0.0.1:7400".parse().unwrap() };
    let second = Duration::from_secs(1);
    let controls = [
        Control::Dump,
        Control::Impair(Impairment { loss: 0.2, delay: second, cut: false, duration: second }),
        Control::Overwrite(Overwrite::WorstCase { seat: 2, shared: Seed(1) }),
        Control::Overwrite(Overwrite::Garbage(Seed(1))),
        Control::Overwrite(Overwrite::Bytes(vec![0, 1, 2])),
    ];
    let mut samples = Vec::from(controls.map(|control| ToAgent::Control { request: 1, control }));
    samples.push(ToAgent::Welcome { session: Session(9), timing: Timing::LAN });
    samples.extend([ToAgent::Skip(partner.id), ToAgent::StartOver, ToAgent::Wait(second)]);
    samples.push(ToAgent::LeaderGone("agent-1".parse().unwrap()));
    samples.push(ToAgent::FollowersGone(vec!["agent-2".parse().unwrap()]));
    let order = Order { partner, side: Side::Initiator, coin: Coin(3) };
    samples.push(ToAgent::Tasks(vec![(1, Task::Meet(order))]));
    for &protocol in ProtocolName::ALL {
        let overrides = [(Constant::ResetCount, 20), (Constant::EdgeTimer, 30)].into();
        let adopt = Box::new((Spec { protocol, overrides, ..Spec::default() }, size(5)));
        samples.push(ToAgent::Tasks(vec![(2, Task::Adopt(adopt))]));
    }

    let all_rules = all_rules();
    fuzz_messages(&samples, |message| match message {
        ToAgent::Tasks(tasks) => {
            for (step, task) in tasks {
                let Task::Adopt(adopt) = task else { continue };
                let Ok(rules) = Rules::new(&adopt.0, adopt.1) else { continue };
                let [own, partner] = [0, 1].map(|seed| Memory::fresh(&rules, Seed(seed)));
                assert_meets(own, &partner.encode(), &mut Seed(step).rng());
            }
        }
        ToAgent::Control { control: Control::Overwrite(overwrite), .. } => {
            let rng = &mut Seed(0).absorb(&codec::encode(&overwrite)).rng();
            let mut memory = arbitrary(&all_rules[rng.random_range(0..all_rules.len())], rng);
            memory.overwrite(&overwrite);
            assert_legal(&memory);
        }
        _ => {}
    });
}

#[test]
fn encoded_states() {
    let all_rules = all_rules();
    fuzz("states", |seed| {
        let rng = &mut seed.rng();
        let rules = &all_rules[rng.random_range(0..all_rules.len())];
        let [own, other] = [(); 2].map(|()| arbitrary(rules, rng));
        let bytes = mutate::bytes(&other.encode(), rng);
        let read = Memory::read(rules, bytes.clone());
        let was_legal = read.encode() == bytes;
        assert_meets(read, &other.encode(), rng);
        assert_meets(own, &bytes, rng);
        was_legal
    });
}

#[test]
fn states_as_json() {
    let all_rules = all_rules();
    fuzz("dumps", |seed| {
        let rng = &mut seed.rng();
        let rules = &all_rules[rng.random_range(0..all_rules.len())];
        let original = arbitrary(rules, rng);
        let mut dump = original.dump();
        mutate::json(&mut dump.state, rng);
        let mut text = serde_json::to_vec(&dump).unwrap();
        if rng.random_bool(0.25) {
            text = mutate::bytes(&text, rng);
        }
        let Ok(dump) = serde_json::from_slice::<StateDump>(&text) else { return false };
        let Ok(memory) = Memory::from_dump(rules, &dump) else { return false };
        assert_eq!(Memory::from_dump(rules, &memory.dump()).unwrap().encode(), memory.encode());
        assert_meets(memory, &original.encode(), rng);
        true
    });
}

#[test]
fn a_batch_decodes_up_to_its_limit_and_no_further() {
    let report = Report { step: 0, outcome: Outcome::Applied, output: None, sent_bytes: 0 };
    let task = (0, Task::Adopt(Box::new((Spec::default(), size(2)))));
    for (count, fits) in [(BATCH_LIMIT, true), (BATCH_LIMIT + 1, false)] {
        let reports = codec::encode(&ToScheduler::Reports(vec![report; count]));
        let tasks = codec::encode(&ToAgent::Tasks(vec![task.clone(); count]));
        assert_eq!(codec::decode::<ToScheduler>(&reports).is_ok(), fits);
        assert_eq!(codec::decode::<ToAgent>(&tasks).is_ok(), fits);
    }
}
