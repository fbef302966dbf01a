//! Logs, which go to stderr.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rollcall_host::stderr::Stderr;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, prelude::*};

#[derive(Debug, clap::Args)]
pub struct LogFlags {
    /// How much to log [default: info, and less from the processes of a local fleet]
    #[arg(long, global = true, value_name = "LEVEL", help_heading = "Logging")]
    #[arg(value_parser = level())]
    log: Option<LevelFilter>,

    /// Lines for people, or a JSON object on each line
    #[arg(long, global = true, value_name = "FORMAT", help_heading = "Logging")]
    log_format: Option<Form>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Form {
    Text,
    Json,
}

fn level() -> impl TypedValueParser<Value = LevelFilter> {
    let words = PossibleValuesParser::new(["off", "error", "warn", "info", "debug"]);
    words.try_map(|word| word.parse::<LevelFilter>())
}

impl LogFlags {
    pub fn install(&self) {
        // Libraries warn of single packets, at a rate that a stranger could choose.
        let filter = Targets::new().with_target("rollcall", self.log.unwrap_or(LevelFilter::INFO));
        let lines = tracing_subscriber::fmt::layer()
            .with_writer(|| Stderr)
            .with_ansi(console::colors_enabled_stderr())
            .with_target(false)
            .log_internal_errors(false);
        let lines = match self.log_format {
            Some(Form::Json) => lines.json().flatten_event(true).boxed(),
            _ => lines.boxed(),
        };
        tracing_subscriber::registry().with(lines).with(filter).init();
    }

    /// These flags, for the processes of a local fleet.
    pub fn passed_on(&self, default: LevelFilter) -> Vec<String> {
        let mut flags = vec![format!("--log={}", self.log.unwrap_or(default))];
        flags.extend((self.log_format == Some(Form::Json)).then(|| "--log-format=json".into()));
        flags
    }
}
