//! Sorts runs into series: the same experiment at several sizes.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use rollcall_contacts::{Description, Layout};
use rollcall_proto::{
    Coins, Constant, Constants, Depth, Fault, FleetSize, Preset, ProtocolName, Rules, Spec, Trial,
    Until,
};
use rollcall_text::printable;

use crate::{Conditions, Run, Source, Spread};

/// A choice of protocol, as the flags that hold at every size.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Choice {
    pub protocol: ProtocolName,
    pub depth: Option<String>,
    preset: Preset,
    coins: Coins,
    overrides: Constants,
}

impl Choice {
    fn of(run: &Run) -> Self {
        let setup = &run.setup;
        let (protocol, preset, coins) = (setup.protocol, setup.preset, setup.coins);
        let mut choice =
            Self { protocol, depth: setup.depth.clone(), preset, coins, overrides: [].into() };
        // A file has the values in force. One at a time, as D follows from an R that was set alone.
        for (&letter, &value) in &setup.constants {
            let depth = choice.parsed_depth().unwrap_or_default();
            let spec = Spec { protocol, depth, preset, coins, overrides: choice.overrides.clone() };
            let rules = Rules::simulated(&spec, run.n);
            if !rules.is_ok_and(|rules| rules.constants().get(&letter) == Some(&value)) {
                choice.overrides.insert(letter, value);
            }
        }
        choice
    }

    pub fn parsed_depth(&self) -> Option<Depth> {
        self.depth.as_ref()?.parse().ok()
    }
}

/// Names only what is not the default.
impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.protocol)?;
        if let Some(depth) = &self.depth {
            write!(f, " depth {}", printable(depth))?;
        }
        if self.preset != Preset::default() {
            write!(f, ", {} constants", self.preset)?;
        }
        if self.coins != Coins::default() {
            write!(f, ", {} coins", self.coins)?;
        }
        self.overrides
            .iter()
            .try_for_each(|(&letter, &value)| write!(f, ", {}", constant(letter, value)))
    }
}

/// Two constants have flags of their own, and are known by those.
pub fn constant(letter: Constant, value: u32) -> String {
    match letter {
        Constant::ForgetAfter => {
            let units = [(3_600_000, "h"), (60_000, "min"), (1000, "s")];
            let whole = units.into_iter().find(|&(ms, _)| value.is_multiple_of(ms));
            let (ms, unit) = whole.unwrap_or((1, "ms"));
            format!("--forget-after {}{unit}", value / ms)
        }
        Constant::MostNames if value == Constant::USUAL_MOST_NAMES => "without n".into(),
        Constant::MostNames => format!("without n (at most {value})"),
        _ => format!("{letter}={value}"),
    }
}

#[derive(Debug)]
pub struct Series<'a> {
    pub setup: Choice,
    pub fault: Fault,
    pub conditions: String,
    /// Those of one of its runs. The others differ at most in their limit of roll calls.
    pub contacts: Option<&'a Description>,
    /// What to call those.
    pub contacts_name: String,
    pub until: Until,
    pub simulated: bool,
    pub sizes: BTreeMap<FleetSize, Pool<'a>>,
}

impl<'a> Series<'a> {
    pub fn gather(runs: impl Iterator<Item = &'a Run> + Clone) -> Vec<Self> {
        let mut layouts = BTreeMap::<_, BTreeSet<_>>::new();
        for contacts in runs.clone().filter_map(|run| run.conditions.contacts.as_ref()) {
            layouts.entry(contacts.to_string()).or_default().insert(identity(contacts));
        }
        let mut all = BTreeMap::new();
        for run in runs.filter(|run| !run.trials.is_empty()) {
            let contacts = run.conditions.contacts.as_ref();
            let has_namesake = contacts.is_some_and(|it| layouts[&it.to_string()].len() > 1);
            let new = Self::named(run, has_namesake);
            let (setup, conditions) = (new.setup.clone(), new.conditions.clone());
            let key = (setup, new.fault, conditions, contacts.map(identity), new.simulated);
            all.entry(key).or_insert(new).sizes.entry(run.n).or_default().add(run);
        }
        all.into_values().collect()
    }

    /// The one that `run` belongs to, with nothing in it yet.
    pub fn of(run: &'a Run) -> Self {
        Self::named(run, false)
    }

    /// Of two files with one name, each is called by the start of its hash too.
    fn named(run: &'a Run, has_namesake: bool) -> Self {
        let mut conditions = run.conditions.clone();
        if let Conditions { contacts: Some(Description { layout, origin, .. }), .. } =
            &mut conditions
            && let Layout::Graph { file, .. } | Layout::Trace { file, .. } = layout
            && let Some(hash) = origin.sha256.as_ref().filter(|_| has_namesake)
        {
            *file = format!("{file} (sha256 {hash:.8})");
        }
        Self {
            setup: Choice::of(run),
            fault: run.fault,
            conditions: printable(&conditions.to_string()),
            contacts: run.conditions.contacts.as_ref(),
            contacts_name: conditions
                .contacts
                .map(|it| printable(&it.to_string()))
                .unwrap_or_default(),
            until: run.conditions.until,
            simulated: run.is_simulated(),
            sizes: BTreeMap::new(),
        }
    }

    /// Whether its trials tell the time until `end`. Detection is of interest only in sublinear.
    pub fn measures(&self, end: Until) -> bool {
        self.until == end
            || end == Until::Detection && self.setup.protocol == ProtocolName::Sublinear
    }

    /// What was done, without where.
    pub fn experiment(&self) -> String {
        let separator = if self.conditions.is_empty() { "" } else { ", " };
        format!("{}, {}{separator}{}", self.setup, self.fault, self.conditions)
    }

    pub fn label(&self) -> String {
        format!("{} ({})", self.experiment(), engine(self.simulated))
    }
}

/// All that decides who meets whom, as a key to sort by.
pub fn identity(contacts: &Description) -> String {
    format!("{:?}", (&contacts.layout, &contacts.origin))
}

/// After how many roll calls its trials were given up.
pub fn roll_call_limit(run: &Run) -> Option<u32> {
    run.conditions.contacts.as_ref().map(|contacts| contacts.roll_calls)
}

pub fn engine(simulated: bool) -> &'static str {
    if simulated { "simulated" } else { "real" }
}

/// The runs of one series at one size.
#[derive(Debug, Default)]
pub struct Pool<'a> {
    pub runs: Vec<&'a Run>,
}

impl<'a> Pool<'a> {
    /// One seed gives the same trials again, and counting them twice would narrow the intervals.
    /// A fleet that was already running starts from its own state, so there only a copy repeats.
    fn add(&mut self, run: &'a Run) {
        let repeats = |known: &Run| {
            let seeded = |run: &Run| run.is_simulated() || run.source != Source::Running;
            known.seed == run.seed && (seeded(known) && seeded(run) || known.trials == run.trials)
        };
        let extent = |run: &Run| (run.trials.len(), roll_call_limit(run));
        match self.runs.iter_mut().find(|known| repeats(known)) {
            Some(known) if extent(known) < extent(run) => *known = run,
            Some(_) => {}
            None => self.runs.push(run),
        }
    }

    pub fn trials(&self) -> impl Iterator<Item = &'a Trial> {
        self.runs.iter().flat_map(|&run| &run.trials)
    }

    /// From the fastest to the slowest.
    pub fn recovered(&self) -> Vec<&'a Trial> {
        let mut trials = Vec::from_iter(self.trials().filter(|trial| trial.recovered));
        trials.sort_by(|a, b| a.parallel_time.total_cmp(&b.parallel_time));
        trials
    }

    pub fn not_recovered(&self) -> usize {
        self.trials().filter(|trial| !trial.recovered).count()
    }

    pub fn recovery(&self) -> Option<Spread> {
        Spread::among(&self.recovered(), |trial| Some(trial.parallel_time))
    }

    /// Whether the fault had the same targets, on the same contacts. The network may differ: the
    /// simulator has none.
    fn strikes_as(&self, other: &Self) -> bool {
        let runs = self.runs.first().zip(other.runs.first());
        runs.is_some_and(|(a, b)| {
            a.conditions.targets == b.conditions.targets
                && a.conditions.start == b.conditions.start
                && match (&a.conditions.contacts, &b.conditions.contacts) {
                    (Some(a), Some(b)) => a.is_like(b),
                    (a, b) => a == b,
                }
        })
    }
}

/// One experiment at one size, on real processes and in the simulator.
pub struct Twins<'a> {
    pub series: &'a Series<'a>,
    pub n: FleetSize,
    pub real: &'a Pool<'a>,
    pub simulated: &'a Pool<'a>,
}

impl<'a> Twins<'a> {
    pub fn among(all: &'a [Series<'a>]) -> Vec<Self> {
        let mut twins = Vec::new();
        for series in all.iter().filter(|series| !series.simulated) {
            let models = all.iter().filter(|other| {
                other.simulated
                    && (&other.setup, other.fault, other.until)
                        == (&series.setup, series.fault, series.until)
            });
            for (&n, real) in &series.sizes {
                let mut pools = models.clone().filter_map(|model| model.sizes.get(&n));
                let twin = pools.find(|pool| pool.strikes_as(real));
                twins.extend(twin.map(|simulated| Self { series, n, real, simulated }));
            }
        }
        twins
    }

    /// Of the trials that ran under one seed on both sides: those that agree, and all.
    pub fn identical(&self) -> (usize, usize) {
        let pairs = self.real.runs.iter().filter_map(|real| {
            let simulated = self.simulated.runs.iter().find(|run| run.seed == real.seed)?;
            let twin = move |trial: &'a Trial| {
                let place = simulated.trials.binary_search_by_key(&trial.number, |it| it.number);
                Some((trial, &simulated.trials[place.ok()?]))
            };
            Some(real.trials.iter().filter_map(twin))
        });
        pairs.flatten().fold((0, 0), |(same, all), (a, b)| {
            (same + usize::from(a.meetings == b.meetings && a.ranks == b.ranks), all + 1)
        })
    }
}
