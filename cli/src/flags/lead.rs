//! Who is to lead, and how surely.

use std::{num::NonZeroU16, time::Duration};

use rollcall_daemon::{Config, Tags};

use super::duration;
use crate::Failure;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The lead")]
pub struct LeadFlags {
    /// For muster: the greatest leads, and with 0 this agent never does [default: 100]
    ///
    /// Among equals the sitting leader stays. `rollcall priority` changes it while the agent runs.
    #[arg(long, value_name = "0..255", allow_negative_numbers = true)]
    priority: Option<u8>,

    /// For muster: tell this to every member, for `rollcall members`. It may be repeated
    ///
    /// All of an agent's tags may take 512 bytes. In ROLLCALL_TAG, give one on each line.
    #[arg(long, value_name = "KEY=VALUE", value_delimiter = '\n')]
    tag: Vec<String>,

    /// For muster: take the lead from a lesser priority only after being a steady member for so long
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    preempt_after: Option<Duration>,

    /// For muster: on a planned stop, have the fleet keep this agent's rank for so long
    ///
    /// The lead passes all the same. n stays as it is, so a restart in time moves no other rank.
    /// The rank is not kept if no other agent leads within 3 s on `lan`, or 10 s on `field`.
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    keep_rank_for: Option<Duration>,

    /// Say `leader` only with a lease from K agents, this one included
    ///
    /// If every agent has the same K, and that is more than half of them, no two lead at once. It
    /// needs --join or --mdns.
    #[arg(long, value_name = "K")]
    quorum: Option<NonZeroU16>,

    /// How long that lease lasts [default: 700ms on lan, and 12s on field]
    ///
    /// A dead leader is replaced no sooner, and one that is cut off has a sixth of it to end its
    /// commands.
    #[arg(long, value_name = "DURATION", requires = "quorum", value_parser = duration)]
    lease: Option<Duration>,
}

impl LeadFlags {
    pub fn configure(&self, config: &mut Config) -> Result<(), Failure> {
        config.priority = self.priority.unwrap_or(config.priority);
        (config.tags, config.quorum, config.lease) = (self.tags()?, self.quorum, self.lease);
        config.preempt_after = self.preempt_after.unwrap_or_default();
        config.keep_rank_for = self.keep_rank_for;
        Ok(())
    }

    fn tags(&self) -> Result<Tags, Failure> {
        let mut tags = Tags::default();
        for tag in self.tag.iter().map(|tag| tag.trim()).filter(|tag| !tag.is_empty()) {
            let no_value =
                || Failure::usage(format!("--tag {tag:?} has no value; write KEY=VALUE"));
            let (key, value) = tag.split_once('=').ok_or_else(no_value)?;
            tags.insert(key.trim(), value.trim()).map_err(Failure::usage)?;
        }
        Ok(tags)
    }
}
