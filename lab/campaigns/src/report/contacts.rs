//! Compares the protocols that met one fault on the same contacts.

use std::collections::BTreeMap;

use rollcall_contacts::{Description, Layout};
use rollcall_proto::{Fault, FleetSize, Until};
use rollcall_text::{counted, printable, time_span};

use super::{
    bars::Bar,
    roll_call::BesideRollCall,
    series::{Series, engine, identity},
    tables::{
        self,
        Cell::{Figure, Warning, Words},
        NONE, Table, number, optional,
    },
};
use crate::{Conditions, Spread, Unit};

pub struct Comparison<'a> {
    contacts: &'a Description,
    name: String,
    n: FleetSize,
    fault: Fault,
    /// Each with what sets it apart from the others.
    rows: Vec<(String, BesideRollCall)>,
}

impl<'a> Comparison<'a> {
    pub fn among(all: &[Series<'a>]) -> Vec<Self> {
        let mut comparisons = BTreeMap::new();
        for series in all.iter().filter(|series| series.until == Until::Recovery) {
            let Some(contacts) = series.contacts else { continue };
            for (&n, pool) in &series.sizes {
                let name = &series.contacts_name;
                let key = (name.clone(), identity(contacts), n, series.fault);
                let empty = || Self {
                    contacts,
                    name: name.clone(),
                    n,
                    fault: series.fault,
                    rows: Vec::new(),
                };
                let others = pool.runs.first().map(|run| {
                    printable(&Conditions { contacts: None, ..run.conditions.clone() }.to_string())
                });
                let others = others.filter(|text| !text.is_empty()).map(|text| format!(", {text}"));
                let (others, engine) = (others.unwrap_or_default(), engine(series.simulated));
                let label = format!("{}{others} ({engine})", series.setup);
                let figures = BesideRollCall::of(pool, &contacts.layout);
                comparisons.entry(key).or_insert_with(empty).rows.push((label, figures));
            }
        }
        comparisons.into_values().collect()
    }

    pub fn title(&self) -> String {
        format!("On {}, n = {}, {}", self.name, self.n, self.fault)
    }

    pub fn description(&self) -> String {
        let file = match self.contacts.layout {
            Layout::Shape { .. } | Layout::Waypoint { .. } => String::new(),
            Layout::Graph { edges, .. } => format!("A graph of {}. ", counted(edges, "edge")),
            Layout::Trace { contacts, seconds, .. } => {
                let span = time(Unit::Seconds, seconds);
                format!("A trace of {} over {span}. ", counted(contacts, "contact"))
            }
        };
        let looped = match self.rows.iter().map(|(_, row)| row.looped).sum() {
            0_usize => String::new(),
            count => format!("It ran out and was begun again in {}. ", counted(count, "trial")),
        };
        format!("{file}{looped}Means, in {}.", self.clock())
    }

    pub fn clock(&self) -> &'static str {
        match Unit::of(&self.contacts.layout) {
            Unit::Seconds => "the contacts' own time",
            Unit::ParallelTime => "parallel time",
        }
    }

    pub fn times(&self) -> Table {
        let rows = self.rows.iter().map(|(label, row)| {
            let show = |value| time(row.unit, value);
            let shortfall = shortfall(row).unwrap_or(NONE.into());
            let cell = if row.timed_out() > 0 { Warning } else { Words };
            let (recovery, roll_call) = match row.censored {
                Some(all) => {
                    (Figure(format!("≥ {}", show(all.mean))), optional(all.roll_call.map(show)))
                }
                None => (tables::mean(row.recovery, show), tables::mean(row.roll_call, show)),
            };
            vec![
                ("protocol", Words(label.clone())),
                ("recovered", Figure(format!("{} of {}", row.recovered, row.trials))),
                ("recovery (95%)", recovery),
                ("roll call (95%)", roll_call),
                ("ratio", optional(ratio(row))),
                ("ranks moved", optional(row.ranks_moved.map(|moved| number(moved.mean)))),
                ("given up", cell(shortfall)),
            ]
        });
        Table(rows.collect())
    }

    /// None if no trial names an agent.
    pub fn last_right(&self) -> Option<Table> {
        let named = self.rows.iter().filter(|(_, row)| !row.last_right.is_empty());
        let rows = Vec::from_iter(named.map(|(label, row)| {
            let agent = |place: usize| match row.last_right.get(place) {
                Some(last) => format!("{} ({} of {})", last.agent, last.trials, row.recovered),
                None => NONE.into(),
            };
            let titles = ["protocol", "most often the last to be right", "second", "third"];
            let cells = [label.clone(), agent(0), agent(1), agent(2)].map(Words);
            titles.into_iter().zip(cells).collect()
        }));
        (!rows.is_empty()).then_some(Table(rows))
    }

    pub fn bars(&self) -> Vec<(&str, [Bar; 2])> {
        let rows = self.rows.iter().map(|(label, row)| {
            let show = |value| time(row.unit, value);
            let mean = |spread: Option<Spread>| spread.map(|it| it.mean);
            let (recovery, roll_call, sign) = match row.censored {
                Some(all) => (Some(all.mean), all.roll_call, "≥ "),
                None => (mean(row.recovery), mean(row.roll_call), ""),
            };
            let caveat = match row.recovered {
                0 => Some("never recovered".into()),
                count if count < row.trials => Some(format!("only {count} of {}", row.trials)),
                _ => None,
            };
            let ratio = ratio(row).map(|ratio| format!("{ratio} roll calls"));
            let words = [recovery.map(|mean| format!("{sign}{}", show(mean))), ratio, caveat];
            let text = Vec::from_iter(words.into_iter().flatten()).join("; ");
            let recovery = Bar { value: recovery, text };
            let roll_call = Bar { value: roll_call, text: roll_call.map(show).unwrap_or_default() };
            (label.as_str(), [recovery, roll_call])
        });
        rows.collect()
    }

    pub fn to_text(&self) -> String {
        let tables = [self.times()].into_iter().chain(self.last_right()).map(|it| it.to_text());
        let tables = Vec::from_iter(tables).join("\n\n");
        format!("{}. {}\n\n{tables}", self.title(), self.description())
    }
}

/// The mean recovery over the mean roll call.
fn ratio(row: &BesideRollCall) -> Option<String> {
    match row.censored {
        Some(all) => all.in_roll_calls().map(|ratio| format!("≥ {}", number(ratio))),
        None => row.ratio.map(number),
    }
}

/// What became of the trials that did not recover, if there are any.
fn shortfall(row: &BesideRollCall) -> Option<String> {
    let unranked = row.roll_call_limit.map(|limit| {
        let length = row.censored.map(|all| format!(" ({})", time(row.unit, all.limit)));
        let (limit, length) = (counted(limit, "roll call"), length.unwrap_or_default());
        format!("{} not ranked after {limit}{length}", row.out_of_roll_calls)
    });
    let timed_out = (row.timed_out() > 0).then(|| format!("{} timed out", row.timed_out()));
    unranked.into_iter().chain(timed_out).reduce(|a, b| format!("{a}, {b}"))
}

pub fn time(unit: Unit, value: f64) -> String {
    match unit {
        Unit::Seconds if (0.0..1e12).contains(&value) => time_span(value),
        // Only an edited file has such a time, which could take hundreds of digits.
        Unit::Seconds if value.is_finite() => format!("{} s", number(value)),
        _ => number(value),
    }
}
