//! Finds loopback ports that stay free while a server restarts.

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use anyhow::Context;

/// Below the ephemeral port range, so no other socket takes the port while its server is down.
const PORTS: Range<u16> = 10_000..32_000;

static ALLOCATED: Mutex<BTreeSet<u16>> = Mutex::new(BTreeSet::new());

/// A port that nothing listens on, and that this process has not been given before.
pub fn free_port() -> anyhow::Result<u16> {
    let mut allocated = ALLOCATED.lock().unwrap_or_else(PoisonError::into_inner);
    std::iter::repeat_with(|| rand::random_range(PORTS))
        .take(1000)
        .find(|&port| allocated.insert(port) && is_free(port))
        .context("found no free port on 127.0.0.1")
}

fn is_free(port: u16) -> bool {
    TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok()
}
