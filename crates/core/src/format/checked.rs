//! A format that has been checked, and the checks.

use http::HeaderName;

use super::definition::{Algorithm, Definition, Key, OnRotation, Signature};
use super::keys::ed25519_key;
use super::template::{Placeholder, Template};
use crate::asymmetric::SigningKey;
use crate::headers::{self, MAX_HEADERS, MAX_NAME_LENGTH};
use crate::signing::Secret;

const MAX_TEMPLATE_BYTES: usize = 512;
/// In one template. Each may become a whole URL.
const MAX_PLACEHOLDERS: usize = 8;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}: {message}", path.join("."))]
#[non_exhaustive]
pub struct FormatError {
    /// The keys that lead to the value at fault.
    pub path: Vec<String>,
    pub message: String,
}

#[derive(Clone, Debug)]
pub struct Format {
    definition: Definition,
    /// Of the signature, if there is one.
    pub(super) content: Option<Template>,
    pub(super) headers: Vec<(HeaderName, Template)>,
}

impl Format {
    pub fn new(definition: Definition) -> Result<Self, FormatError> {
        if definition.headers.len() > MAX_HEADERS {
            return Err(error(&["headers"], format!("Has more than the limit of {MAX_HEADERS}")));
        }
        let mut headers = Vec::<(HeaderName, Template)>::new();
        for (name, value) in &definition.headers {
            let at_header = |message| error(&["headers", name], message);
            let header = parse_header(name, value).map_err(at_header)?;
            if headers.iter().any(|(earlier, _)| *earlier == header.0) {
                return Err(at_header("Is given twice".into()));
            }
            headers.push(header);
        }
        let content = definition.signature.as_ref().map(parse_signature).transpose()?;
        let format = Self { definition, content, headers };
        format.check_verifiable().map(|()| format)
    }

    pub fn definition(&self) -> &Definition {
        &self.definition
    }

    pub fn sets_header(&self, name: &str) -> bool {
        self.headers.iter().any(|(own, _)| own.as_str().eq_ignore_ascii_case(name))
    }

    pub fn has_standard_signature(&self) -> bool {
        self.sends(Placeholder::StandardSignature)
    }

    /// What a receiver verifies with, if this format signs with Ed25519 under `secret`.
    pub fn public_key(&self, secret: &Secret) -> Option<String> {
        let key = match &self.definition.signature {
            Some(Signature { algorithm: Algorithm::Ed25519, key, .. }) => ed25519_key(secret, *key),
            _ => SigningKey::parse(secret).filter(|_| self.has_standard_signature())?,
        };
        Some(key.public_key())
    }

    /// A new secret that suits this format, and is of the same kind as `current`.
    pub fn generate_secret(&self, current: Option<&Secret>) -> Secret {
        let signature = self.definition.signature.as_ref();
        if signature.is_some_and(|it| it.algorithm == Algorithm::Ed25519)
            || current.is_some_and(|secret| self.public_key(secret).is_some())
        {
            SigningKey::generate_secret()
        } else if signature.is_some_and(|it| it.key == Key::Hex) {
            Secret::generate_hex()
        } else {
            Secret::generate()
        }
    }

    pub(super) fn sends(&self, placeholder: Placeholder) -> bool {
        self.headers.iter().any(|(_, value)| value.placeholders().any(|it| it == placeholder))
    }

    /// A receiver must get a signature, and the time that went into it.
    fn check_verifiable(&self) -> Result<(), FormatError> {
        use Placeholder::*;
        let times = [Timestamp, TimestampMs, TimestampRfc3339];
        let signs = |placeholder| {
            self.content.iter().flat_map(Template::placeholders).any(|it| it == placeholder)
        };
        let (field, message) = match (self.content.is_some(), self.sends(Signature)) {
            (false, true) => ("signature", "Is required, as a header holds {signature}"),
            (true, false) => ("headers", "None holds {signature}"),
            (false, false) if !self.has_standard_signature() => {
                ("headers", "None holds {signature} or {standard_signature}")
            }
            _ if self.has_standard_signature()
                && !(self.sends(EventId) && self.sends(Timestamp)) =>
            {
                (
                    "headers",
                    "Must hold {event_id} and {timestamp}, which {standard_signature} signs",
                )
            }
            _ if times.into_iter().any(signs) && !times.into_iter().any(|it| self.sends(it)) => {
                ("headers", "None holds the time, which the signature covers")
            }
            _ => return Ok(()),
        };
        Err(error(&[field], message))
    }
}

fn error(path: &[&str], message: impl Into<String>) -> FormatError {
    FormatError {
        path: path.iter().map(|key| (*key).to_owned()).collect(),
        message: message.into(),
    }
}

fn parse_header(name: &str, value: &str) -> Result<(HeaderName, Template), String> {
    let name = HeaderName::try_from(name).ok().filter(|_| name.len() <= MAX_NAME_LENGTH);
    let name = name.ok_or("Is not a valid header name")?;
    if headers::is_about_transport(name.as_str()) {
        return Err("Describes the connection or the framing, and cannot be set".into());
    }
    check_one_line(value)?;
    let template = parse_template(value.trim())?;
    if template.placeholders().any(|it| it == Placeholder::Body) {
        return Err("A header cannot hold {body}".into());
    }
    Ok((name, template))
}

fn parse_signature(signature: &Signature) -> Result<Template, FormatError> {
    let at = |field| move |message: String| error(&["signature", field], message);
    match (signature.rotation, &signature.separator) {
        (OnRotation::Both, Some(separator)) if (1..=32).contains(&separator.len()) => {
            check_one_line(separator)
        }
        (OnRotation::Both, _) => Err("Must be 1 to 32 characters when rotation is both".into()),
        (_, Some(_)) => Err("Is used only when rotation is both".into()),
        (_, None) => Ok(()),
    }
    .map_err(at("separator"))?;
    parse_content(&signature.content).map_err(at("content"))
}

fn parse_content(text: &str) -> Result<Template, String> {
    let content = parse_template(text)?;
    let count = |placeholder| content.placeholders().filter(|it| *it == placeholder).count();
    if count(Placeholder::Signature) + count(Placeholder::StandardSignature) > 0 {
        return Err("Cannot hold a signature".into());
    }
    if count(Placeholder::Body) != 1 {
        return Err("Must hold {body} once".into());
    }
    Ok(content)
}

fn parse_template(text: &str) -> Result<Template, String> {
    if text.len() > MAX_TEMPLATE_BYTES {
        return Err(format!("Is longer than the limit of {MAX_TEMPLATE_BYTES} bytes"));
    }
    if text.contains('\0') {
        return Err("Must not contain the character U+0000".into());
    }
    let template = Template::parse(text)?;
    if template.placeholders().count() > MAX_PLACEHOLDERS {
        return Err(format!("Has more than the limit of {MAX_PLACEHOLDERS} placeholders"));
    }
    Ok(template)
}

fn check_one_line(text: &str) -> Result<(), String> {
    let is_printable = text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    is_printable.then_some(()).ok_or_else(|| "Must be printable ASCII on one line".into())
}
