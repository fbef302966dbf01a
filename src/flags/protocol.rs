//! The choice of protocol.

use rollcall_proto::{Coins, Constant, Depth, Preset, ProtocolName, Seed, Spec};

use super::{any_case, one_of};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Protocol")]
pub struct ProtocolFlags {
    /// The ranking protocol [default: optimal-silent, and census without a scheduler]
    #[arg(long, value_parser = one_of(ProtocolName::ALL))]
    pub protocol: Option<ProtocolName>,

    /// The depth of sublinear's history trees: 0, 1, 2, … or log
    #[arg(long, value_name = "H", default_value = "1", value_parser = any_case::<Depth>)]
    depth: Depth,

    #[command(flatten)]
    pub tuning: Tuning,
}

impl ProtocolFlags {
    pub fn spec(&self) -> Spec {
        self.tuning.spec(self.protocol.unwrap_or_default(), self.depth)
    }

    pub fn spec_without_scheduler(&self) -> Spec {
        self.tuning.spec(self.protocol.unwrap_or(ProtocolName::Census), self.depth)
    }
}

/// The part of a choice that no campaign sweeps over.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Protocol")]
pub struct Tuning {
    /// The set of constants
    #[arg(long, value_name = "SET", default_value = "tuned", value_parser = one_of(Preset::ALL))]
    constants: Preset,

    /// Set one constant alone, as in R=20 (R, D, E, S, T, P, Q)
    #[arg(long, value_name = "LETTER=VALUE", value_delimiter = ',', value_parser = constant)]
    constant: Vec<(Constant, u32)>,

    /// Where sublinear's random bits come from
    #[arg(long, default_value = "random", value_parser = one_of(Coins::ALL))]
    coins: Coins,

    /// Decides every random choice [default: random]
    #[arg(long)]
    seed: Option<Seed>,
}

impl Tuning {
    pub fn spec(&self, protocol: ProtocolName, depth: Depth) -> Spec {
        let Self { constants: preset, coins, .. } = *self;
        Spec { protocol, depth, preset, overrides: self.constant.iter().copied().collect(), coins }
    }

    /// The user's seed, or a new one at each call, short enough to type and for JavaScript.
    pub fn seed(&self) -> Seed {
        self.seed.unwrap_or_else(|| Seed(rand::random::<u32>().into()))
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
