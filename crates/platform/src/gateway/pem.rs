//! Picks certificates and keys out of text as people paste it, and writes them as strict PEM.
//!
//! PEM parsers go by lines, which do not survive YAML, an environment file or a one-line field.

const BEGIN: &str = "-----BEGIN";
const END: &str = "-----END";
const DASHES: &str = "-----";
const LINE_LENGTH: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PemError {
    #[error("is not valid PEM: a -----BEGIN line lacks its -----END line")]
    Unfinished,
    #[error("is not valid PEM: what is between -----BEGIN and -----END is not base64")]
    NotBase64,
    #[error("is encrypted; remove its passphrase with `openssl pkey`")]
    Encrypted,
}

/// The certificates in `text` and nothing else, so no key either. Empty if there are none.
pub fn certificates(text: &str) -> Result<String, PemError> {
    blocks(text).filter(|block| block.label == "CERTIFICATE").map(|block| block.rewrite()).collect()
}

/// The first private key in `text`.
pub fn private_key(text: &str) -> Result<Option<String>, PemError> {
    let key = blocks(text).find(|block| block.label.ends_with("PRIVATE KEY"));
    key.map(|block| block.rewrite()).transpose()
}

struct Block<'a> {
    label: String,
    /// `None` if the block has no end.
    body: Option<&'a str>,
}

fn blocks(text: &str) -> impl Iterator<Item = Block<'_>> {
    text.split(BEGIN).skip(1).map(|block| {
        let (label, rest) = block.split_once(DASHES).unwrap_or((block, ""));
        Block {
            label: label.split_whitespace().collect::<Vec<_>>().join(" "),
            body: rest.split_once(END).map(|(body, _)| body),
        }
    })
}

impl Block<'_> {
    fn rewrite(&self) -> Result<String, PemError> {
        let (label, body) = (&self.label, self.body.ok_or(PemError::Unfinished)?);
        if label.starts_with("ENCRYPTED") || body.contains("Proc-Type:") {
            return Err(PemError::Encrypted);
        }
        let mut pem = format!("{BEGIN} {label}{DASHES}\n");
        for line in base64_digits(body)?.chunks(LINE_LENGTH) {
            pem.extend(line);
            pem.push('\n');
        }
        Ok(format!("{pem}{END} {label}{DASHES}\n"))
    }
}

/// Leaves out whitespace, also where it is still escaped, as `\n` is in JSON.
fn base64_digits(body: &str) -> Result<Vec<char>, PemError> {
    let mut digits = Vec::new();
    let mut is_escaped = false;
    for character in body.chars() {
        match character {
            'n' | 'r' | 't' if is_escaped => {}
            'A'..='Z' | 'a'..='z' | '0'..='9' | '+' | '/' | '=' => digits.push(character),
            '\\' | '\u{200b}' | '\u{feff}' => {}
            _ if character.is_whitespace() => {}
            _ => return Err(PemError::NotBase64),
        }
        is_escaped = character == '\\';
    }
    Ok(digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(label: &str) -> String {
        let line = "nrt/".repeat(16);
        format!("-----BEGIN {label}-----\n{line}\n{line}\nQQ==\n-----END {label}-----\n")
    }

    #[test]
    fn every_way_to_save_or_paste_it_gives_the_same_pem() {
        let (chain, key) = (block("CERTIFICATE").repeat(2), block("EC PRIVATE KEY"));
        let clean = format!("{}{key}{chain}", block("EC PARAMETERS"));
        for text in [
            clean.replace('\n', "\r\n"),
            clean.replace('\n', "\r"),
            clean.replace('\n', " "),
            clean.replace('\n', ""),
            clean.replace('\n', " \n\n\t  "),
            clean.replace(' ', "\u{a0}"),
            clean.replace('\n', r"\r\n").replace('/', r"\/"),
            format!("KEY=\"{}\"", clean.replace('\n', r"\\n")),
            format!("\u{feff}{clean}"),
            clean.replace(BEGIN, "Bag Attributes\n    friendlyName: é\nsubject=CN = a\n-----BEGIN"),
        ] {
            assert_eq!(certificates(&text).as_ref(), Ok(&chain), "{text}");
            assert_eq!(private_key(&text), Ok(Some(key.clone())), "{text}");
        }
    }

    #[test]
    fn damage_and_encryption_are_named() {
        let (certificate, key) = (block("CERTIFICATE"), block("RSA PRIVATE KEY"));
        let runs_into_key = format!("{}{key}", &certificate[..100]);
        assert_eq!(certificates(&runs_into_key), Err(PemError::Unfinished));
        assert_eq!(certificates(&certificate.replace("QQ", "…")), Err(PemError::NotBase64));
        assert_eq!(private_key(&block("ENCRYPTED PRIVATE KEY")), Err(PemError::Encrypted));
        let legacy = key.replacen('\n', "\nProc-Type: 4,ENCRYPTED\n", 1);
        assert_eq!(private_key(&legacy), Err(PemError::Encrypted));
        assert_eq!((certificates(&key), private_key(&certificate)), (Ok(String::new()), Ok(None)));
    }
}
