//! `[[event]]`.

use std::time::Duration;

use rollcall_api::plan::{Link, Outage};
use rollcall_proto::{Fault, Targets};
use rollcall_text::{duration, interval};

use super::{
    node::{Content, Fields, Node, Result},
    values::{link, share, whole},
};

const KINDS: [&str; 7] = ["inject", "crash", "stop", "freeze", "cut", "partition", "link"];
const TARGET_KEYS: [&str; 3] = ["agents", "count", "fraction"];
const SHORTEST_EVERY: Duration = Duration::from_millis(100);

#[derive(Clone, Debug)]
pub struct Event {
    /// That of the key that says what happens.
    pub line: usize,
    pub timing: Timing,
    /// With None, until the run ends.
    pub lasts: Option<Duration>,
    pub what: What,
}

#[derive(Clone, Copy, Debug)]
pub enum Timing {
    At(Duration),
    /// A Poisson process.
    Every {
        mean: Duration,
        from: Duration,
        until: Duration,
    },
}

#[derive(Clone, Debug)]
pub enum What {
    Inject(Fault, Targets),
    Outage(Outage, Targets),
    Cut(Targets),
    Partition(Sides),
    Link(Link, Targets),
}

/// Who is split off from the rest.
#[derive(Clone, Debug)]
pub enum Sides {
    Share(f64),
    Named(Vec<Vec<String>>),
}

impl Event {
    pub(super) fn read(node: &Node, length: Duration, usual_link: Link) -> Result<Self> {
        let fields = node.fields(
            &[&["at", "every", "from", "until", "for"][..], &KINDS, &TARGET_KEYS].concat(),
        )?;
        let nothing = || {
            node.error(format_args!(
                "says nothing of what happens; give one of {}",
                KINDS.join(", ")
            ))
        };
        let kind = fields.one_of(&KINDS)?.ok_or_else(nothing)?;
        let chosen = fields.one_of(&TARGET_KEYS)?;
        let chosen_or = |usual: Targets| chosen.map_or(Ok(usual), targets);
        // `crash = "any"` may have a count or a fraction beside it, and a name or a role may not.
        let own_targets =
            || match (targets(kind)?, chosen) {
                (Targets::Count(1), _) => chosen_or(Targets::Count(1)),
                (_, Some(other)) => Err(other
                    .error(format_args!("goes only with {} = \"any\"; leave it out", kind.key))),
                (named, None) => Ok(named),
            };
        let what = match (kind.key.as_str(), fields.get("for"), chosen) {
            ("inject", Some(lasts), _) => {
                return Err(
                    lasts.error("does not go with inject, which takes no time; leave it out")
                );
            }
            ("inject", ..) => {
                let fault = kind.read(fault)?;
                What::Inject(
                    fault,
                    chosen_or(Targets::default_for(fault).unwrap_or_else(Targets::all))?,
                )
            }
            ("crash", ..) => What::Outage(Outage::Crash, own_targets()?),
            ("stop", ..) => What::Outage(Outage::Stop, own_targets()?),
            ("freeze", ..) => What::Outage(Outage::Freeze, own_targets()?),
            ("cut", ..) => What::Cut(own_targets()?),
            ("partition", _, Some(other)) => {
                return Err(
                    other.error("does not go with partition, which takes a share or names itself")
                );
            }
            ("partition", ..) => What::Partition(sides(kind)?),
            _ => What::Link(link(kind, usual_link)?, chosen_or(Targets::all())?),
        };
        Ok(Self {
            line: kind.line,
            timing: Timing::read(&fields, length)?,
            lasts: fields.read("for", interval)?,
            what,
        })
    }
}

impl Timing {
    fn read(fields: &Fields, length: Duration) -> Result<Self> {
        let before = |end: Duration| {
            move |text: &str| match duration(text)? {
                time if time < end => Ok(time),
                _ => Err(format!("give a time before {end:?}, or nothing would happen")),
            }
        };
        let no_time = || fields.table.error("has no time; give at = \"1min\", or every = \"1min\"");
        let when = fields.one_of(&["at", "every"])?.ok_or_else(no_time)?;
        if when.key == "at" {
            return match fields.get("from").or(fields.get("until")) {
                Some(bound) => {
                    Err(bound
                        .error("goes only with every; for how long an event lasts, give `for`"))
                }
                None => when.read(before(length)).map(Self::At),
            };
        }
        let mean = when.read(|text| match duration(text)? {
            mean if mean >= SHORTEST_EVERY => Ok(mean),
            _ => Err(format!("give {SHORTEST_EVERY:?} or more")),
        })?;
        let until = fields.read("until", interval)?.map_or(length, |until| until.min(length));
        Ok(Self::Every {
            mean,
            from: fields.read("from", before(until))?.unwrap_or_default(),
            until,
        })
    }

    pub(super) fn mean_count(self) -> f64 {
        match self {
            Self::At(_) => 1.0,
            Self::Every { mean, from, until } => (until - from).div_duration_f64(mean),
        }
    }
}

impl What {
    /// As the plan has it, such as `inject random` or `crash`.
    pub fn name(&self) -> String {
        match self {
            Self::Inject(fault, _) => format!("inject {fault}"),
            Self::Outage(outage, _) => format!("{outage:?}").to_lowercase(),
            Self::Cut(_) => "cut".into(),
            Self::Partition(_) => "partition".into(),
            Self::Link(..) => "link".into(),
        }
    }
}

fn fault(text: &str) -> std::result::Result<Fault, String> {
    let usable = Vec::from_iter(Fault::ALL.iter().copied().filter(|fault| !fault.needs_states()));
    let found = usable.iter().find(|fault| text.eq_ignore_ascii_case(&fault.to_string()));
    found.copied().ok_or_else(|| {
        format!("give one of {}", Vec::from_iter(usable.iter().map(Fault::to_string)).join(", "))
    })
}

fn targets(node: &Node) -> Result<Targets> {
    match node.key.as_str() {
        "count" => node
            .read(|text| whole(text, 1..=u16::MAX.into()))
            .map(|count| Targets::Count(count as usize)),
        "fraction" => node.read(share).map(Targets::Fraction),
        _ => match words(node)? {
            words if words.len() == 1 && words[0].eq_ignore_ascii_case("any") => {
                Ok(Targets::Count(1))
            }
            words => Ok(Targets::Agents(words)),
        },
    }
}

/// Names, in a list or with commas between them. The words for roles may be in any case.
fn words(node: &Node) -> Result<Vec<String>> {
    let texts = node.items().iter().map(Node::text).collect::<Result<Vec<_>>>()?;
    let word = |text: &str| {
        let role = Targets::WORDS.into_iter().find(|role| role.eq_ignore_ascii_case(text));
        role.unwrap_or(text).to_owned()
    };
    let words =
        Vec::from_iter(texts.iter().flat_map(|text| text.split(',')).map(str::trim).map(word));
    if words.is_empty() {
        Err(node.error("names nobody; give \"leader\", \"follower\", \"any\" or names"))
    } else {
        Ok(words)
    }
}

fn sides(node: &Node) -> Result<Sides> {
    let is_list = |node: &Node| matches!(node.content, Content::List(_));
    match &node.content {
        Content::List(lists) if lists.iter().any(is_list) => {
            lists.iter().map(words).collect::<Result<_>>().map(Sides::Named)
        }
        Content::List(_) => words(node).map(|names| Sides::Named(vec![names])),
        _ => node.read(|text| {
            let part = share(text).ok().filter(|&part| 0.0 < part && part < 1.0);
            part.map(Sides::Share)
                .ok_or("give the share that is split off, as in 0.25, or a list of names")
        }),
    }
}
