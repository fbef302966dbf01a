//! Tells systemd that a daemon is up, and that it stays so. Under anything else, does nothing.

use sd_notify::NotifyState;

pub fn ready() {
    _ = sd_notify::notify(&[NotifyState::Ready]);
    let Some(limit) = sd_notify::watchdog_enabled() else { return };
    // On the event loop's own thread, so that the signs of life stop if that hangs.
    tokio::spawn(async move {
        loop {
            _ = sd_notify::notify(&[NotifyState::Watchdog]);
            tokio::time::sleep(limit / 3).await;
        }
    });
}
