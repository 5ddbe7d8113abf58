//! Noticing Ctrl-C, a `kill` or a closed terminal, so that a command can tidy up first.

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

    pub async fn arrived(&mut self) {
        let [interrupt, terminate, hangup] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            _ = hangup.recv() => {}
        }
    }
}
