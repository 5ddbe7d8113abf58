//! Mail addresses, and the address of a mail server.

mod mailbox;
mod smtp_url;

pub use mailbox::Mailbox;
pub use smtp_url::{SmtpUrl, Tls};
