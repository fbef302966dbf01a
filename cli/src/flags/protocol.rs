//! The choice of protocol.

use std::time::Duration;

use rollcall_proto::{Coins, Constant, Depth, Preset, ProtocolName, Seed, Spec};

use super::{any_case, interval, one_of, random_seed};
use crate::{Failure, output::named};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Protocol")]
pub struct ProtocolFlags {
    /// Take muster for real work [default: optimal-silent, and census without a scheduler]
    #[arg(long, value_parser = one_of(ProtocolName::ALL))]
    pub protocol: Option<ProtocolName>,

    /// The depth of sublinear's history trees: 0, 1, 2, … or log
    #[arg(long, value_name = "H", default_value = "1", value_parser = any_case::<Depth>)]
    depth: Depth,

    #[command(flatten)]
    pub tuning: Tuning,
}

impl ProtocolFlags {
    pub fn spec(&self) -> Result<Spec, Failure> {
        self.spec_or(ProtocolName::default())
    }

    pub fn spec_without_scheduler(&self) -> Result<Spec, Failure> {
        self.spec_or(ProtocolName::Census)
    }

    pub fn spec_for_agent(&self, is_mobile: bool) -> Result<Spec, Failure> {
        match self.protocol.filter(|&protocol| protocol != ProtocolName::Muster) {
            _ if !is_mobile => self.spec_without_scheduler(),
            Some(other) => Err(Failure::usage(format!(
                "--mobile runs muster, since {other} needs n; leave out --protocol"
            ))),
            None => self.spec_or(ProtocolName::Muster),
        }
    }

    fn spec_or(&self, default: ProtocolName) -> Result<Spec, Failure> {
        let protocol = self.protocol.unwrap_or(default);
        self.tuning.check(&[protocol])?;
        self.tuning.warn(&[protocol]);
        Ok(self.tuning.spec(protocol, self.depth))
    }
}

/// The part of a choice that takes no list in a campaign.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Protocol")]
pub struct Tuning {
    /// The set of constants
    #[arg(long, value_name = "SET", default_value = "tuned", value_parser = one_of(Preset::ALL))]
    constants: Preset,

    /// Set one constant alone, as in R=20 (R, D, E, S, T, P, Q, W, F, M)
    #[arg(long, value_name = "LETTER=VALUE", value_delimiter = ',', value_parser = constant)]
    constant: Vec<(Constant, u32)>,

    /// For muster: forget a name that has not been heard of for this long [default: never;
    /// with --mobile 1min on lan, and 1h on field]
    ///
    /// With a scheduler this is the schedule's time: that of the contacts, or else a second for
    /// each unit of parallel time.
    #[arg(long, value_name = "DURATION", value_parser = interval)]
    forget_after: Option<Duration>,

    /// For muster: do not tell the agents n, so that each counts the names that it holds
    #[arg(long, requires = "forget_after")]
    without_n: bool,

    /// Where sublinear's random bits come from
    #[arg(long, default_value = "random", value_parser = one_of(Coins::ALL))]
    coins: Coins,

    /// Decides every random choice [default: random]
    #[arg(long)]
    seed: Option<Seed>,
}

impl Tuning {
    /// Fails if a flag would be lost on all of these `protocols`.
    pub fn check(&self, protocols: &[ProtocolName]) -> Result<(), Failure> {
        if self.forget_after.is_some() && !protocols.contains(&ProtocolName::Muster) {
            return Err(Failure::usage("only muster has --forget-after; add --protocol muster"));
        }
        Ok(())
    }

    /// Says which constants are passed over, on any of these `protocols`.
    pub fn warn(&self, protocols: &[ProtocolName]) {
        for letter in Constant::ALL {
            let values = self.overrides().filter(|(given, _)| given == letter);
            if let [.., _, (_, last)] = Vec::from_iter(values)[..] {
                tracing::warn!(
                    "the constant {letter} is given more than once; {letter}={last} holds"
                );
            }
            let is_given = self.constant.iter().any(|(given, _)| given == letter);
            for protocol in
                protocols.iter().filter(|it| is_given && !it.constants().contains(letter))
            {
                let own = match protocol.constants() {
                    [] => "none".into(),
                    own => named(own),
                };
                tracing::warn!(
                    "{protocol} has no constant {letter}, so it has no effect there; it has {own}"
                );
            }
        }
    }

    /// Of two for one letter, the later holds.
    fn overrides(&self) -> impl Iterator<Item = (Constant, u32)> {
        let forget = self.forget_after.map(|time| (Constant::ForgetAfter, time.as_millis() as u32));
        let most = self.without_n.then_some((Constant::MostNames, Constant::USUAL_MOST_NAMES));
        // M is how `--without-n` is told another number, so that is no repetition.
        let most = most.filter(|_| self.constant.iter().all(|it| it.0 != Constant::MostNames));
        forget.into_iter().chain(most).chain(self.constant.iter().copied())
    }

    pub fn spec(&self, protocol: ProtocolName, depth: Depth) -> Spec {
        let Self { constants: preset, coins, .. } = *self;
        let overrides = self.overrides().filter(|(letter, _)| {
            protocol == ProtocolName::Muster || !Constant::OF_MUSTER.contains(letter)
        });
        Spec { protocol, depth, preset, overrides: overrides.collect(), coins }
    }

    /// The user's seed, or a new one at each call.
    pub fn seed(&self) -> Seed {
        self.seed.unwrap_or_else(random_seed)
    }

    /// The flags that choose `spec`, for the processes of a local fleet.
    pub fn passed_on(spec: &Spec, seed: Seed) -> Vec<String> {
        let Spec { protocol, depth, preset, overrides, coins } = spec;
        let mut flags = vec![
            format!("--protocol={protocol}"),
            format!("--depth={depth}"),
            format!("--constants={preset}"),
            format!("--coins={coins}"),
            format!("--seed={seed}"),
        ];
        flags
            .extend(overrides.iter().map(|(letter, value)| format!("--constant={letter}={value}")));
        flags
    }
}

fn constant(text: &str) -> Result<(Constant, u32), String> {
    let parts =
        text.split_once('=').and_then(|(letter, value)| Some((letter, value.parse().ok()?)));
    let (letter, value) = parts.ok_or("write a letter and a whole number, as in R=20")?;
    Ok((letter.to_ascii_uppercase().parse()?, value))
}
