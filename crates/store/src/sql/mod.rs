//! Builds statements and function calls whose arguments are bound by name.

mod functions;
mod params;
mod placeholders;
mod statement;
mod tokens;

pub(crate) use functions::Definition;
pub use functions::{FUNCTION_SOURCES, FunctionSource, Functions};
pub(crate) use params::{column, sparse_column};
pub(crate) use placeholders::{assert_names_match, to_positional};
pub use statement::Statement;
pub(crate) use statement::{call, dynamic_sql, sql};
