//! How long `muster --without-n` keeps a right ranking with no fault, by `--forget-after`.
//! `bench/holding-time` builds and starts this. All times are in mean roll calls.

use rollcall_contacts::{Contacts, Meetings, Series, Shape, Waypoints};
use rollcall_proto::{
    Constant, Fault, FleetSize, Owner, Protocol, ProtocolName, Rules, Seed, Spec, Until, Visitor,
    codec,
};
use rollcall_simulator::{Simulation, TrialSeeds};

const FORGET_AFTER: [f64; 7] = [1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0];

/// A cell ends after so many broken rankings, or so many roll calls.
const BREAKS: u32 = 100;
const LONGEST: f64 = 100_000.0;

/// A fleet first meets for so long and forgets nobody, which leaves it ranked and at rest.
const WARM_UP: f64 = 20.0;

fn main() {
    let (line, waypoints) =
        (Contacts::shape(Shape::Line), Contacts::waypoints(Waypoints::default()));
    println!(
        "| Contacts | n | A roll call | {} |",
        FORGET_AFTER.map(|f| f.to_string()).join(" | ")
    );
    for (title, contacts, n) in [
        ("uniform", None, 5),
        ("uniform", None, 16),
        ("`line`", Some(&line), 16),
        ("`waypoint`", Some(&waypoints), 16),
    ] {
        let n = FleetSize::new(n).expect("it is above 0");
        let roll_call_ms = mean_roll_call_ms(contacts, n);
        // A longer time to forget only holds longer, so a row ends where nothing breaks.
        let times =
            FORGET_AFTER.iter().map_while(|&it| holding_time(contacts, n, roll_call_ms, it));
        let mut cells = Vec::from_iter(times.chain(["no break".into()]));
        cells.resize(FORGET_AFTER.len(), String::new());
        println!("| {title} | {n} | {:.1} s | {} |", roll_call_ms / 1e3, cells.join(" | "));
    }
}

fn rules(n: FleetSize, forget_after_ms: u32) -> Rules {
    let most = (Constant::MostNames, Constant::USUAL_MOST_NAMES);
    let overrides = [(Constant::ForgetAfter, forget_after_ms), most].into();
    let spec = Spec { protocol: ProtocolName::Muster, overrides, ..Spec::default() };
    Rules::new(&spec, n).expect("these constants work")
}

fn mean_roll_call_ms(contacts: Option<&Contacts>, n: FleetSize) -> f64 {
    const TRIALS: u32 = 500;
    let roll_call_seconds = |number| {
        let simulation = Simulation {
            rules: &rules(n, u32::MAX),
            contacts,
            fault: Fault::Wipe,
            start: &[],
            targets: None,
            until: Until::Recovery,
            seeds: TrialSeeds::new(Seed(1), number),
            timeout: std::time::Duration::from_secs(600),
        };
        let (trial, _) = simulation.run().expect("any fleet can be wiped");
        trial.roll_call_seconds.or(trial.roll_call).expect("there was time for it")
    };
    1e3 * (0..TRIALS).map(roll_call_seconds).sum::<f64>() / f64::from(TRIALS)
}

/// The time that rankings held in all, over the number that broke. None if none did.
fn holding_time(
    contacts: Option<&Contacts>,
    n: FleetSize,
    roll_call_ms: f64,
    forget: f64,
) -> Option<String> {
    let ms = |roll_calls: f64| (roll_calls * roll_call_ms) as u64;
    let (mut held, mut breaks) = (0.0, 0);
    while breaks < BREAKS && held < LONGEST {
        let seed = Seed(1).nth(breaks.into());
        let series = contacts.map_or_else(|| Series::uniform(n, seed), |it| it.series(n, seed));
        let mut fleet = Fleet { series, states: Vec::new(), told_ms: vec![0; n.count()] };
        rules(n, u32::MAX).visit(Run {
            fleet: &mut fleet,
            for_ms: ms(WARM_UP),
            ends_at_change: false,
        });
        let run = Run { fleet: &mut fleet, for_ms: ms(LONGEST - held) + 1, ends_at_change: true };
        let (held_ms, has_broken) = rules(n, ms(forget) as u32).visit(run);
        (held, breaks) = (held + held_ms as f64 / roll_call_ms, breaks + u32::from(has_broken));
    }
    match held / f64::from(breaks) {
        _ if breaks == 0 => None,
        mean if breaks < 10 => Some(format!("{mean:.0} ({breaks} seen)")),
        mean => Some(format!("{mean:.0}")),
    }
}

struct Fleet {
    series: Series,
    /// Encoded, so that they can pass to other rules. Empty at first.
    states: Vec<Vec<u8>>,
    told_ms: Vec<u64>,
}

struct Run<'a> {
    fleet: &'a mut Fleet,
    for_ms: u64,
    ends_at_change: bool,
}

impl Visitor for Run<'_> {
    /// For how long it ran, and whether it ended at a change of rank.
    type Result = (u64, bool);

    fn visit<P: Protocol>(self, protocol: &P) -> (u64, bool) {
        let Fleet { series, states: encoded, told_ms } = self.fleet;
        let owners = Vec::from_iter(protocol.n().local_names().map(|name| Owner::named(&name)));
        let mut states = Vec::from_iter(encoded.iter().map(|bytes| protocol.read(bytes)));
        states.resize(owners.len(), protocol.fresh(&mut Seed(0).rng()));
        let (began_ms, mut has_changed) = (series.now_ms(), false);
        while !has_changed && series.now_ms() < began_ms + self.for_ms {
            let draw = series.draw().expect("there are two agents");
            let seats = [draw.initiator, draw.responder];
            for seat in seats {
                let before_ms = std::mem::replace(&mut told_ms[seat], series.now_ms());
                protocol.pass_time(&mut states[seat], series.now_ms() - before_ms);
                protocol.sign(&mut states[seat], &owners[seat]);
            }
            let [a, b] = states.get_disjoint_mut(seats).expect("two seats of n");
            let before = [protocol.output(a), protocol.output(b)];
            protocol.meet(a, b, draw.coin);
            has_changed = self.ends_at_change && before != [protocol.output(a), protocol.output(b)];
        }
        *encoded = states.iter().map(codec::encode).collect();
        (series.now_ms() - began_ms, has_changed)
    }
}
