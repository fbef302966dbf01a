//! Ways to name rules, and to run one check over many rules and seeds.

use std::thread;

use rollcall_proto::{Coins, Depth, FleetSize, Preset, ProtocolName, Rules, Seed, Spec};

/// Calls `check::<P>(&protocol, &rules, seed)` with the typed protocol behind `rules`.
macro_rules! typed {
    ($check:ident($rules:expr, $seed:expr)) => {{
        use rollcall_proto::{Protocol, Rules, Seed, Visitor};

        struct Check<'a>(&'a Rules, Seed);
        impl Visitor for Check<'_> {
            type Result = ();

            fn visit<P: Protocol>(self, protocol: &P) {
                $check(protocol, self.0, self.1);
            }
        }
        $rules.visit(Check($rules, $seed))
    }};
}
pub(crate) use typed;

/// No fault leaves a mark for longer than so many roll calls.
pub const ROLL_CALLS_OF_GRACE: f64 = 20.0;

/// A little less than the mean roll call among uniform pairs, in parallel time.
pub fn roll_call(n: usize) -> f64 {
    1.4 * (n as f64).ln()
}

/// `bench/check-muster` asks for more than the `usual` number.
pub fn extremes_trials(usual: u64) -> u64 {
    std::env::var("EXTREMES_TRIALS").map_or(usual, |trials| trials.parse().unwrap())
}

pub fn size(n: usize) -> FleetSize {
    FleetSize::new(n).unwrap()
}

pub fn spec(protocol: ProtocolName) -> Spec {
    Spec { protocol, ..Spec::default() }
}

pub fn sublinear(depth: Depth) -> Spec {
    Spec { depth, ..spec(ProtocolName::Sublinear) }
}

pub fn synthetic(depth: Depth) -> Spec {
    Spec { coins: Coins::Synthetic, ..sublinear(depth) }
}

pub fn rules(spec: &Spec, n: usize) -> Rules {
    Rules::new(spec, size(n)).unwrap()
}

/// Every protocol under every preset, and `sublinear` at its other depths and with synthetic coins.
fn specs() -> Vec<Spec> {
    let protocols = ProtocolName::ALL.iter().copied().map(spec);
    let depths = [Depth::Fixed(0), Depth::Fixed(2), Depth::Log].map(sublinear);
    let presets =
        |spec: Spec| Preset::ALL.iter().map(move |&preset| Spec { preset, ..spec.clone() });
    protocols.chain(depths).chain([synthetic(Depth::default())]).flat_map(presets).collect()
}

/// Runs `check` for every kind of rules, at each of `sizes`, with `seeds` seeds.
/// Synthetic coins are left out at n = 2, where they are refused.
pub fn for_all_rules(sizes: &[usize], seeds: u64, check: impl Fn(&Rules, Seed)) {
    for spec in specs() {
        for &n in sizes.iter().filter(|&&n| n != 2 || spec.coins == Coins::Random) {
            for_seeds(&rules(&spec, n), seeds, &check);
        }
    }
}

/// Runs `check` with `seeds` seeds, and names the case in which it fails.
pub fn for_seeds(rules: &Rules, seeds: u64, check: impl Fn(&Rules, Seed)) {
    struct Case<'a>(&'a Rules, Seed);
    impl Drop for Case<'_> {
        fn drop(&mut self) {
            if thread::panicking() {
                eprintln!("failed with seed {} at n = {}, {:?}", self.1, self.0.n(), self.0.spec());
            }
        }
    }

    for seed in (0..seeds).map(Seed) {
        let _case = Case(rules, seed);
        check(rules, seed);
    }
}
