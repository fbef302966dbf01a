//! Logs, which go to stderr.

use clap::ValueEnum;
use rollcall_host::stderr::Stderr;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, prelude::*};

#[derive(Debug, clap::Args)]
pub struct LogFlags {
    /// How much to log [default: info, and less from the processes of a local fleet]
    #[arg(long, global = true, value_name = "LEVEL", help_heading = "Logging")]
    log: Option<Level>,

    /// Lines for people, or a JSON object on each line
    #[arg(long, global = true, value_name = "FORMAT", help_heading = "Logging")]
    log_format: Option<Form>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Form {
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Level {
    Off,
    Error,
    Warn,
    Info,
    Debug,
}

impl LogFlags {
    pub fn install(&self) {
        // Libraries warn of single packets, at a rate that a stranger could choose.
        let filter = Targets::new().with_target("rollcall", self.level(LevelFilter::INFO));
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
        let mut flags = vec![format!("--log={}", self.level(default))];
        flags.extend((self.log_format == Some(Form::Json)).then(|| "--log-format=json".into()));
        flags
    }

    fn level(&self, default: LevelFilter) -> LevelFilter {
        self.log.map_or(default, |level| match level {
            Level::Off => LevelFilter::OFF,
            Level::Error => LevelFilter::ERROR,
            Level::Warn => LevelFilter::WARN,
            Level::Info => LevelFilter::INFO,
            Level::Debug => LevelFilter::DEBUG,
        })
    }
}
