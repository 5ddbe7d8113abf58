//! Sends mail through the operator's SMTP server.

mod mailbox;
mod mailer;
mod smtp_url;

pub use mailbox::Mailbox;
pub use mailer::{MailError, Mailer, Message};
pub use smtp_url::SmtpUrl;
