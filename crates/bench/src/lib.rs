//! The benchmark: a load generator and a receiver.
