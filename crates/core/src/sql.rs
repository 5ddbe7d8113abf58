//! Shared by the types that convert to and from SQL values.

/// The error type of `ToSql` and `FromSql`.
pub(crate) type SqlError = Box<dyn std::error::Error + Send + Sync>;
