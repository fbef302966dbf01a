//! Whom a fault strikes.

use rollcall_proto::Targets;

#[derive(Debug, clap::Args)]
#[group(multiple = false)]
#[command(next_help_heading = "Targets")]
pub struct TargetFlags {
    /// all, leader, follower, or agents' names
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    agents: Vec<String>,

    /// So many agents, drawn at random
    #[arg(long, value_name = "K")]
    count: Option<usize>,

    /// That share of the fleet, rounded up
    #[arg(long, value_name = "X", value_parser = share)]
    fraction: Option<f64>,
}

impl TargetFlags {
    pub fn targets(&self) -> Option<Targets> {
        let names: Vec<_> = self.agents.iter().map(|name| name.trim().to_owned()).collect();
        let named = (!names.is_empty()).then_some(Targets::Agents(names));
        named.or(self.count.map(Targets::Count)).or(self.fraction.map(Targets::Fraction))
    }
}

fn share(text: &str) -> Result<f64, &'static str> {
    let share = text.parse().ok().filter(|&share| share > 0.0 && share <= 1.0);
    share.ok_or("give a share above 0 and at most 1, as in 0.25")
}
