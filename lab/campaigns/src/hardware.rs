//! The machine that a result was made on.

use std::{env::consts, fmt, fs, thread};

use serde::{Deserialize, Serialize};

/// For a running fleet, this is the machine that asked, which need not be one of the fleet's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Hardware {
    pub cpu: String,
    pub cores: usize,
    pub arch: String,
    pub os: String,
}

impl Hardware {
    pub fn here() -> Self {
        let cpuinfo = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let field = |name: &str| {
            let mut fields = cpuinfo.lines().filter_map(|line| line.split_once(':'));
            fields.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
        };
        let kernel = rustix::system::uname();
        Self {
            // A Raspberry Pi names its board, and not its processor.
            cpu: field("Model").or(field("model name")).unwrap_or("unknown processor").into(),
            cores: thread::available_parallelism().map_or(1, usize::from),
            arch: consts::ARCH.into(),
            os: format!("{} {}", consts::OS, kernel.release().to_string_lossy()),
        }
    }
}

impl fmt::Display for Hardware {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {} cores, {}, {}", self.cpu, self.cores, self.arch, self.os)
    }
}
