//! The settings of an agent that moves.

use std::{num::NonZeroU16, path::PathBuf, time::Duration};

use rollcall_net::HostPort;
use rollcall_proto::{Constant, ProtocolName, Spec};

use crate::FleetRules;

/// For [`Rendezvous::Mobile`](crate::Rendezvous::Mobile). Give every agent the same
/// `forget_after` and `most_agents`, or they refuse each other.
///
/// ```
/// use rollcall_daemon::{Agent, Config, Key, Mobility, Rendezvous, Role};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let keys = tempfile::tempdir()?;
/// # let key = Key::load(&Key::generate_into(keys.path())?[0], Role::Agent)?;
/// let mut mobility = Mobility::default();
/// let mut agents = Vec::new();
/// for name in ["ann", "bob"] {
///     let mut config = Config::new(key.clone(), name.parse()?, Rendezvous::Mobile(mobility.clone()));
///     // No beacons go out on loopback, so here the second agent is given the first as a partner.
///     config.listen = "127.0.0.1:0".parse()?;
///     let agent = Agent::start(config).await?;
///     mobility.partners.push(agent.addr().into());
///     agents.push(agent);
/// }
/// let mut standing = agents[1].watch();
/// let standing = standing.wait_for(|it| it.n == Some(2) && it.rank.is_some()).await?;
/// assert!(!standing.stale);
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mobility {
    /// Agents at fixed addresses, which are met whenever they answer.
    pub partners: Vec<HostPort>,
    /// A member that has not been heard of for this long is forgotten. By default the profile's.
    pub forget_after: Option<Duration>,
    /// The most agents that the fleet has. If it has just so many, false names are pushed out at
    /// once, and need not be forgotten.
    pub most_agents: Option<NonZeroU16>,
    /// Where to log contacts and changes of rank. By default nowhere.
    pub contact_log: Option<PathBuf>,
    /// What that file and its predecessor, `FILE.1`, may hold together.
    pub contact_log_bytes: u64,
}

impl Default for Mobility {
    fn default() -> Self {
        Self {
            partners: Vec::new(),
            forget_after: None,
            most_agents: None,
            contact_log: None,
            contact_log_bytes: 16 << 20,
        }
    }
}

impl Mobility {
    /// What the agent runs: `muster` without n, whichever protocol `rules` name.
    #[doc(hidden)]
    pub fn spec(&self, rules: &FleetRules) -> Spec {
        let ms = |time: Duration| time.as_millis().clamp(1, u32::MAX.into()) as u32;
        let mut overrides = rules.spec.overrides.clone();
        overrides.retain(|letter, _| Constant::OF_MUSTER.contains(letter));
        overrides.extend(self.forget_after.map(|time| (Constant::ForgetAfter, ms(time))));
        overrides.extend(self.most_agents.map(|n| (Constant::MostNames, n.get().into())));
        overrides.entry(Constant::ForgetAfter).or_insert(ms(rules.profile.forget_after()));
        overrides.entry(Constant::MostNames).or_insert(Constant::USUAL_MOST_NAMES);
        Spec { protocol: ProtocolName::Muster, overrides, ..Spec::default() }
    }
}
