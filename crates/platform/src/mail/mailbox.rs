//! Reads a mail address as people type or paste it.

use anyhow::{Context, Result, bail, ensure};
use lettre::Address;
use url::Host;

/// RFC 5321, 4.5.3.1.3, less the angle brackets.
const MAX_LENGTH: usize = 254;
const EXPECTED: &str = "expected one address, like name@example.com";

#[derive(Clone, Debug)]
pub struct Mailbox {
    pub name: Option<String>,
    /// In ASCII, which every server takes.
    pub address: Address,
}

impl Mailbox {
    /// Takes `name@example.com`, `Name <name@example.com>` or `mailto:name@example.com`.
    pub fn parse(text: &str) -> Result<Self> {
        let text =
            text.trim_matches(|it: char| it.is_whitespace() || "\u{feff}\u{200b},;".contains(it));
        ensure!(!text.contains(char::is_control), EXPECTED);
        let (name, address) = match text.strip_suffix('>').and_then(|it| it.split_once('<')) {
            Some((name, address)) => (name.trim().trim_matches('"'), address.trim()),
            None => ("", text),
        };
        let address = address.strip_prefix("mailto:").unwrap_or(address);
        let (user, domain) = address.split_once('@').context(EXPECTED)?;
        ensure!(user.is_ascii(), "the part before the @ must be ASCII");
        let is_list = name.contains('@') && name != address;
        ensure!(!is_list && !user.contains('"'), EXPECTED);
        let Ok(Host::Domain(domain)) = Host::parse(domain) else { bail!(EXPECTED) };
        ensure!(user.len() + domain.len() < MAX_LENGTH, "an address has at most 254 characters");
        let address = Address::new(user, domain).ok().context(EXPECTED)?;
        Ok(Self { name: Some(name.to_owned()).filter(|name| !name.is_empty()), address })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_read_however_it_was_copied() {
        for (typed, address) in [
            (" Ops+Hooks@Example.COM\n", "Ops+Hooks@example.com"),
            ("\u{feff}ops@example.com\u{a0}", "ops@example.com"),
            ("mailto:ops@example.com", "ops@example.com"),
            (r#""Team, Ops" <ops@example.com>; "#, "ops@example.com"),
            ("o'hara@bücher.example", "o'hara@xn--bcher-kva.example"),
        ] {
            assert_eq!(Mailbox::parse(typed).unwrap().address.to_string(), address);
        }
    }

    #[test]
    fn a_list_or_a_second_line_is_refused() {
        for typed in [
            "a@example.com, b@example.com",
            "A <a@example.com>, B <b@example.com>",
            "a@example.com, B <b@example.com>",
            "a@example.com\r\nBcc: b@example.com",
            "a b@example.com",
            "a@[127.0.0.1]",
            "example.com",
            &format!("a@{}.com", ["example"; 40].join(".")),
        ] {
            assert!(Mailbox::parse(typed).is_err(), "{typed}");
        }
    }
}
