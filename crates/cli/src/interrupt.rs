//! Catches SIGINT, SIGTERM and SIGHUP, so that a command can clean up before it exits.

use tokio::signal::unix::{Signal, SignalKind, signal};

pub struct Interrupt([Signal; 3]);

impl Interrupt {
    /// From here on, these signals no longer end the process by themselves.
    pub fn catch() -> std::io::Result<Self> {
        Ok(Self([
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
            signal(SignalKind::hangup())?,
        ]))
    }

    pub async fn wait(&mut self) {
        let [interrupt, terminate, hangup] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            _ = hangup.recv() => {}
        }
    }
}
