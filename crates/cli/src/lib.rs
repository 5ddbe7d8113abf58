//! The command line, and the entry points of both services.
