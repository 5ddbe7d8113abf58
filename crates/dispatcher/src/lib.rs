//! Claims deliveries, sends them and records what happened.
