//! `[fleet]`.

use rollcall_net::AgentName;
use rollcall_proto::FleetSize;

use super::{
    node::{Content, Node, Result},
    values::whole,
};
use crate::Mode;

/// The flags of `--contacts`.
const CONTACT_KEYS: [&str; 12] = [
    "contacts",
    "area",
    "range",
    "speed",
    "columns",
    "largest-group",
    "meet-every",
    "max-gap",
    "only",
    "between",
    "time-unit",
    "skip-bad-rows",
];

/// The settings that a plan may have: those for a scheduler if there is one, and those for each agent.
/// A list of what is harmless stays right when a daemon gains a flag.
const FLEET_SETTINGS: [&str; 13] = [
    "protocol",
    "depth",
    "constants",
    "constant",
    "coins",
    "forget-after",
    "without-n",
    "profile",
    "rate",
    "patience",
    "drop-after",
    "wait-for-agents",
    "n",
];
const AGENT_SETTINGS: [&str; 9] = [
    "priority",
    "tag",
    "quorum",
    "lease",
    "preempt-after",
    "keep-rank-for",
    "settle",
    "step-down-after",
    "send-limit",
];

const COMMANDS_KEYS_AND_FILES: [&str; 9] = [
    "on-change",
    "check",
    "key",
    "also-accept",
    "keygen",
    "share-agent-key",
    "config",
    "state-file",
    "contact-log",
];

/// What is None was left out.
#[derive(Clone, Debug, Default)]
pub struct FleetPlan {
    pub line: usize,
    pub n: Option<FleetSize>,
    /// Ascending.
    pub names: Option<Vec<AgentName>>,
    pub mode: Option<Mode>,
    pub contacts: Vec<Setting>,
    pub settings: Vec<Setting>,
}

/// A flag without its dashes, and its values.
#[derive(Clone, Debug)]
pub struct Setting {
    pub line: usize,
    pub key: String,
    pub values: Vec<String>,
}

impl FleetPlan {
    pub const SIZE_LIMIT: usize = 256;

    pub(super) fn read(node: &Node) -> Result<Self> {
        let fields =
            node.fields(&[&["n", "names", "mode", "settings"][..], &CONTACT_KEYS].concat())?;
        let n = fields.read("n", |text| whole(text, 1..=Self::SIZE_LIMIT as u64))?;
        let n = n.and_then(|n| FleetSize::new(n as usize));
        let mut settings: Vec<Setting> = Vec::new();
        for node in fields.get("settings").map_or(Ok(&[][..]), Node::entries)? {
            let setting = Setting::read(node)?;
            if COMMANDS_KEYS_AND_FILES.contains(&setting.key.as_str()) {
                return Err(node.error("names a command, key or file, and a plan may not, since people share them; leave it out"));
            } else if !(setting.is_for_agents() || FLEET_SETTINGS.contains(&setting.key.as_str())) {
                let known = [&FLEET_SETTINGS[..], &AGENT_SETTINGS].concat().join(", ");
                return Err(node.error(format_args!("is no setting of a plan, which has {known}")));
            } else if settings.iter().any(|other| other.key == setting.key) {
                return Err(node.error("is set twice; keep one"));
            }
            settings.push(setting);
        }
        Ok(Self {
            line: node.line,
            n,
            names: fields.get("names").map(|node| names(node, n)).transpose()?,
            mode: fields.read("mode", mode)?,
            contacts: CONTACT_KEYS
                .iter()
                .filter_map(|key| fields.get(key))
                .map(Setting::read)
                .collect::<Result<_>>()?,
            settings,
        })
    }

    pub fn setting(&self, key: &str) -> Option<&str> {
        Some(self.settings.iter().find(|setting| setting.key == key)?.values.last()?)
    }
}

impl Setting {
    /// Whether it is for each agent even if there is a scheduler.
    pub fn is_for_agents(&self) -> bool {
        AGENT_SETTINGS.contains(&self.key.as_str())
    }

    fn read(node: &Node) -> Result<Self> {
        let values = match &node.content {
            Content::Table(pairs) if node.key == "tag" => {
                pairs.iter().map(|pair| Ok(format!("{}={}", pair.key, pair.text()?))).collect()
            }
            _ => node.items().iter().map(|item| item.text().map(Into::into)).collect::<Result<_>>(),
        };
        Ok(Self { line: node.line, key: node.key.replace('_', "-"), values: values? })
    }
}

fn names(node: &Node, n: Option<FleetSize>) -> Result<Vec<AgentName>> {
    let mut names =
        node.items().iter().map(|it| it.read(str::parse)).collect::<Result<Vec<AgentName>>>()?;
    names.sort();
    if let Some([name, _]) = names.windows(2).find(|pair| pair[0] == pair[1]) {
        Err(node.error(format_args!("has {name} twice; give each agent its own")))
    } else if !(1..=FleetPlan::SIZE_LIMIT).contains(&names.len()) {
        Err(node.error(format_args!("takes 1 to {} names", FleetPlan::SIZE_LIMIT)))
    } else if n.is_some_and(|n| n.count() != names.len()) {
        Err(node.error(format_args!("has {} names, which is not n; leave n out", names.len())))
    } else {
        Ok(names)
    }
}

fn mode(text: &str) -> std::result::Result<Mode, &'static str> {
    let is_named = |mode: &Mode| text.eq_ignore_ascii_case(mode.as_str());
    [Mode::Join, Mode::Scheduler, Mode::Mobile]
        .into_iter()
        .find(is_named)
        .ok_or("give join, scheduler or mobile")
}
