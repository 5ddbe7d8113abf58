//! The settings for mail.

use super::error::SettingsError;
use super::source::Source;
use crate::mail::{Mailbox, SmtpUrl};

#[derive(Clone)]
pub struct MailSettings {
    pub server: SmtpUrl,
    pub from: Mailbox,
}

impl MailSettings {
    /// `None` without `SMTP_URL`.
    pub(super) fn read(source: &mut Source) -> Result<Option<Self>, SettingsError> {
        let server = source.optional("SMTP_URL", SmtpUrl::parse)?;
        let from = source.optional("MAIL_FROM", Mailbox::parse)?;
        let needs = |name, other| SettingsError::Invalid {
            name,
            problem: format!("mail needs CABLEGRAM_{other} too"),
        };
        match (server, from) {
            (Some(server), Some(from)) => Ok(Some(Self { server, from })),
            (Some(_), None) => Err(needs("SMTP_URL", "MAIL_FROM")),
            (None, Some(_)) => Err(needs("MAIL_FROM", "SMTP_URL")),
            (None, None) => Ok(None),
        }
    }
}
