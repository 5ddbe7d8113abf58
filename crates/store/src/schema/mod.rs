//! Brings the database up to date, and reports what it lacks. It needs the migrations, which hold
//! tables and data, and this build's version of the [`Functions`].

mod installed;
mod migrate;
mod migrations;
mod status;

pub use crate::sql::{FUNCTION_SOURCES, FunctionSource, Functions};
