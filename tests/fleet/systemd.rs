//! What the daemons tell a service manager.

use std::{os::unix::net::UnixDatagram, time::Duration};

use crate::support::{LOOPBACK, Sandbox};

#[test]
fn daemons_say_when_they_are_ready_and_feed_the_watchdog() {
    for line in [
        "scheduler --key keys/scheduler.key",
        "agent --key keys/agent.key --scheduler 127.0.0.3:7400",
    ] {
        let sandbox = Sandbox::with_keys();
        let path = sandbox.path("notify");
        let manager = UnixDatagram::bind(&path).unwrap();
        manager.set_read_timeout(Some(Duration::from_secs(90))).unwrap();
        let env = [("NOTIFY_SOCKET", path.to_str().unwrap()), ("WATCHDOG_USEC", "30000")];
        let _daemon = sandbox.spawn_with_env(&format!("{line} {LOOPBACK} --supervised"), &env);

        for expected in ["READY=1", "WATCHDOG=1", "WATCHDOG=1"] {
            let mut message = [0; 64];
            let length = manager.recv(&mut message).unwrap();
            assert_eq!(String::from_utf8_lossy(&message[..length]).trim(), expected);
        }
    }
}
