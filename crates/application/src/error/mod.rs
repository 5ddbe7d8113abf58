//! The error type of all use cases.

mod app_error;
mod code;
mod validation;

pub use self::app_error::{AppError, AppResult};
pub use self::code::ErrorCode;
pub use self::validation::{Location, ValidationKind};
