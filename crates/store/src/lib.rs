//! Every SQL statement, and migrating.
