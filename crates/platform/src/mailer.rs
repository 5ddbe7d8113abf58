//! One SMTP session for each message. It goes step by step, to tell a refused recipient from a fault
//! in the server or the settings.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use lettre::Address;
use lettre::transport::smtp::Error as SmtpError;
use lettre::transport::smtp::authentication::DEFAULT_MECHANISMS;
use lettre::transport::smtp::client::{AsyncSmtpConnection, Certificate, TlsParameters};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::ClientId;
use mail_builder::MessageBuilder;
use mail_builder::headers::raw::Raw;
use tokio::time::{Instant, timeout, timeout_at};

use crate::mail::{Mailbox, SmtpUrl, Tls};
use crate::settings::Settings;

/// For all that precedes the recipient. The library's own timeout covers only connecting.
const OPENING_TIMEOUT: Duration = Duration::from_secs(15);
/// Longer, as a message that timed out may have been taken, and would then arrive twice.
const SENDING_TIMEOUT: Duration = Duration::from_secs(60);
const QUIT_TIMEOUT: Duration = Duration::from_secs(1);
/// The codes of RFC 3463 and RFC 7505 for a destination that does not exist.
const NO_ADDRESS_CODES: [&str; 5] = [" 5.1.1 ", " 5.1.2 ", " 5.1.3 ", " 5.1.6 ", " 5.1.10 "];
const NO_ADDRESS_WORDS: [&str; 5] =
    ["unknown user", "user unknown", "no such user", "no such recipient", "unrouteable address"];
const ABOUT_US_WORDS: [&str; 5] = ["relay", "sender", "authenticat", "client host", "not verified"];

pub struct Mailer {
    server: SmtpUrl,
    from: Mailbox,
    /// The sender's name, unless `from` has one.
    title: String,
    tls: TlsParameters,
}

pub struct Message {
    /// Mail clients show only one of the messages that share an id.
    pub id: u128,
    pub subject: String,
    pub text: String,
}

#[derive(Debug, thiserror::Error)]
pub enum MailError {
    /// No message can be sent until the server or the settings are mended.
    #[error("{0:#}")]
    Server(anyhow::Error),
    /// This recipient may be accepted later.
    #[error("the mail server put off the recipient: {0}")]
    Deferred(String),
    /// This recipient does not exist.
    #[error("the mail server refused the recipient: {0}")]
    Refused(String),
}

impl Mailer {
    /// The longest that [`Self::send`] takes.
    pub const MAX_TIME: Duration =
        OPENING_TIMEOUT.saturating_add(SENDING_TIMEOUT).saturating_add(QUIT_TIMEOUT);

    /// `None` if mail is not set up.
    pub fn new(settings: &Settings) -> Result<Option<Self>> {
        let Some(mail) = &settings.mail else { return Ok(None) };
        let mut tls = TlsParameters::builder(mail.server.host.clone());
        for root in settings.extra_roots()? {
            tls = tls.add_root_certificate(Certificate::from_der(root.to_vec())?);
        }
        Ok(Some(Self {
            server: mail.server.clone(),
            from: mail.from.clone(),
            title: settings.portal.title.clone(),
            tls: tls.build_rustls().context("CABLEGRAM_SMTP_URL")?,
        }))
    }

    /// Logs in and names the sender, but sends nothing. Returns whether the session was encrypted.
    pub async fn check(&self) -> Result<bool> {
        let connection = self.open().await?;
        let is_encrypted = connection.is_encrypted();
        close(connection).await;
        Ok(is_encrypted)
    }

    pub async fn send(&self, to: &str, message: &Message) -> Result<(), MailError> {
        let to = to.parse::<Address>().map_err(|error| MailError::Refused(error.to_string()))?;
        let bytes = self.format(&to, message).map_err(MailError::Server)?;
        let mut connection = self.open().await.map_err(MailError::Server)?;
        let sent = transmit(&mut connection, &to, &bytes).await;
        close(connection).await;
        sent
    }

    fn format(&self, to: &Address, message: &Message) -> Result<Vec<u8>> {
        let Mailbox { name, address } = &self.from;
        let builder = MessageBuilder::new()
            .message_id(format!("{:032x}@{}", message.id, address.domain()))
            .from((name.clone().unwrap_or_else(|| self.title.clone()), address.to_string()))
            .to(to.to_string())
            .subject(message.subject.as_str())
            // RFC 3834: no out-of-office replies.
            .header("Auto-Submitted", Raw::new("auto-generated"))
            .text_body(message.text.as_str());
        Ok(builder.write_to_vec()?)
    }

    async fn open(&self) -> Result<AsyncSmtpConnection> {
        let SmtpUrl { host, port, .. } = &self.server;
        let late = |_| anyhow!("no answer within {OPENING_TIMEOUT:?}");
        let opened = timeout(OPENING_TIMEOUT, self.greet()).await.map_err(late).flatten();
        opened.with_context(|| format!("the mail server {host}:{port}"))
    }

    async fn greet(&self) -> Result<AsyncSmtpConnection> {
        let SmtpUrl { host, port, tls, login } = &self.server;
        let name = ClientId::Domain(self.from.address.domain().to_owned());
        let implicit = (*tls == Tls::Implicit).then(|| self.tls.clone());
        let server = (host.as_str(), *port);
        let connecting = AsyncSmtpConnection::connect_tokio1(server, None, &name, implicit, None);
        let mut connection = connecting.await.map_err(at("cannot connect"))?;

        ensure!(
            *tls != Tls::Required || connection.can_starttls(),
            "it does not offer STARTTLS; to send unencrypted, end CABLEGRAM_SMTP_URL with ?tls=none"
        );
        if *tls != Tls::None && connection.can_starttls() {
            connection.starttls(self.tls.clone(), &name).await.map_err(at("STARTTLS failed"))?;
        }
        if let Some(login) = login {
            connection.auth(DEFAULT_MECHANISMS, login).await.map_err(at("the login failed"))?;
        }
        let sender = Mail::new(Some(self.from.address.clone()), Vec::new());
        connection.command(sender).await.map_err(at("CABLEGRAM_MAIL_FROM was refused"))?;
        Ok(connection)
    }
}

async fn transmit(
    connection: &mut AsyncSmtpConnection,
    to: &Address,
    bytes: &[u8],
) -> Result<(), MailError> {
    let deadline = Instant::now() + SENDING_TIMEOUT;
    let refusal = |error: SmtpError| classify(error.status().map(u16::from), error.to_string(), to);
    let late = format!("no answer within {SENDING_TIMEOUT:?}");
    // A server may look the recipient's domain up, which the customer can make slow.
    let named = timeout_at(deadline, connection.command(Rcpt::new(to.clone(), Vec::new()))).await;
    named.map_err(|_| MailError::Deferred(late.clone()))?.map_err(refusal)?;

    let sending = async {
        connection.command(Data).await?;
        connection.message(bytes).await
    };
    match timeout_at(deadline, sending).await {
        Ok(sent) => sent.map(drop).map_err(|error| match refusal(error) {
            MailError::Refused(reply) => MailError::Deferred(reply),
            other => other,
        }),
        Err(_) => Err(MailError::Server(anyhow!("the mail server took no message: {late}"))),
    }
}

/// Servers also refuse a sender, or relaying, in their reply to the recipient. Only the enhanced
/// status codes of RFC 3463, or the wording, tell that apart. What is unclear is put off.
fn classify(code: Option<u16>, reply: String, to: &Address) -> MailError {
    let (address, domain) = (to.to_string().to_lowercase(), to.domain().to_lowercase());
    let words = reply.to_lowercase().replace(&address, "").replace(&domain, "");
    let says = |phrases: &[&str]| phrases.iter().any(|phrase| words.contains(phrase));
    let is_about_us = says(&ABOUT_US_WORDS);
    match code {
        Some(500..) if says(&NO_ADDRESS_CODES) => MailError::Refused(reply),
        Some(500..) if says(&NO_ADDRESS_WORDS) && !is_about_us => MailError::Refused(reply),
        Some(450..=452 | 552) => MailError::Deferred(reply),
        Some(501 | 550..) if !is_about_us => MailError::Deferred(reply),
        _ => MailError::Server(anyhow!("the mail server will not relay: {reply}")),
    }
}

/// The library's message already holds its source's.
fn at(step: &'static str) -> impl Fn(SmtpError) -> anyhow::Error {
    move |error| anyhow!("{step}: {error}")
}

async fn close(mut connection: AsyncSmtpConnection) {
    if timeout(QUIT_TIMEOUT, connection.abort()).await.is_err() {
        tracing::debug!("the mail server did not answer QUIT");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_reply_about_the_address_itself_gives_up_on_it() {
        let to = "sender@relay.test".parse().unwrap();
        let classify = |code, reply: &str| classify(Some(code), format!("error: {reply}"), &to);
        for reply in [
            "5.1.1 User unknown in relay table",
            "5.1.2 <sender@relay.test>: not found",
            "No such user",
        ] {
            assert!(matches!(classify(550, reply), MailError::Refused(_)), "{reply}");
        }
        assert!(matches!(classify(450, "4.1.2 Domain not found"), MailError::Deferred(_)));
        for reply in ["5.7.1 Rejected", "5.4.5 Daily limit exceeded", "Administrative prohibition"]
        {
            assert!(matches!(classify(550, reply), MailError::Deferred(_)), "{reply}");
        }
        for (code, reply) in [
            (550, "relay not permitted"),
            (553, "5.7.1 Bad sender"),
            (554, "5.7.1 Client host rejected: Access denied"),
            (554, "Message rejected: Email address is not verified"),
            (421, "Bye"),
        ] {
            assert!(matches!(classify(code, reply), MailError::Server(_)), "{reply}");
        }
    }
}
