//! Cablegram's models and rules, free of I/O.
