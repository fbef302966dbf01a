//! A network namespace with mounts of its own.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
    sync::LazyLock,
};

/// Each tool, a flag that makes it say its version, and its Debian package.
const TOOLS: [(&str, &str, &str); 10] = [
    ("unshare", "--version", "util-linux"),
    ("nsenter", "--version", "util-linux"),
    ("mount", "--version", "mount"),
    ("ip", "-Version", "iproute2"),
    ("nft", "--version", "nftables"),
    ("ethtool", "--version", "ethtool"),
    ("curl", "--version", "curl"),
    ("arping", "-V", "iputils-arping"),
    ("python3", "--version", "python3"),
    ("faketime", "--version", "faketime"),
];

static MISSING_PACKAGES: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let missing =
        TOOLS.iter().filter(|(tool, flag, _)| Command::new(tool).arg(flag).output().is_err());
    missing.map(|&(.., package)| package).collect()
});

/// It has no name, and lasts as long as a process that waits for our end of its stdin to close.
/// So tests cannot collide, and the kernel removes it all even if the suite is killed.
pub struct Namespace {
    holder: Child,
}

impl Namespace {
    pub fn new() -> Self {
        assert!(
            rustix::process::geteuid().is_root(),
            "this suite makes namespaces; run it as root"
        );
        let missing = MISSING_PACKAGES.join(" ");
        assert!(missing.is_empty(), "this suite lacks tools; run: apt-get install {missing}");

        let mut unshare = Command::new("unshare");
        unshare.args([
            "--net",
            "--mount",
            "--propagation=private",
            "sh",
            "-c",
            "echo ready; exec cat",
        ]);
        let holder = unshare.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut namespace = Self { holder };
        // Until it has spoken, the holder may still be in the machine's own namespace.
        let mut said = String::new();
        BufReader::new(namespace.holder.stdout.take().unwrap()).read_line(&mut said).unwrap();
        assert_eq!(said, "ready\n", "cannot make a namespace; a container needs --privileged");
        namespace
    }

    /// What `ip` takes after `netns`.
    pub fn id(&self) -> u32 {
        self.holder.id()
    }

    /// A command whose arguments are the program to run inside.
    pub fn enter(&self) -> Command {
        let mut nsenter = Command::new("nsenter");
        nsenter.args(["--target", &self.id().to_string(), "--net", "--mount", "--wd=."]);
        nsenter
    }

    /// Runs a shell script inside, and returns what it printed.
    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        let output = self.enter().args(["sh", "-ec", script]).output().unwrap();
        assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        _ = self.holder.kill();
        _ = self.holder.wait();
    }
}
