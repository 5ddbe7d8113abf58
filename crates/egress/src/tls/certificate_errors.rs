//! Says what is wrong with a receiver's certificate, and what to change.

use std::sync::Arc;

use chrono::DateTime;
use rustls::{
    CertificateError as Problem, Error, OtherError,
    pki_types::{CertificateDer, ServerName},
};
use x509_parser::{
    certificate::X509Certificate, extensions::GeneralName, parse_x509_certificate, time::ASN1Time,
    x509::X509Version,
};

pub const SUPPORTED_KEYS: &str = "an RSA (2048 bits or more), P-256, P-384 or Ed25519 key";
const MAX_NAMES_SHOWN: usize = 5;

/// A finished sentence, carried through rustls as its error.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Explanation(String);

pub fn explain_certificate(
    error: Error,
    leaf: &CertificateDer<'_>,
    intermediates: &[CertificateDer<'_>],
    name: &ServerName<'_>,
) -> Error {
    let Error::InvalidCertificate(problem) = error else { return error };
    tracing::debug!(?problem, "a receiver's certificate was refused");
    let sentence = match parse_x509_certificate(leaf) {
        Ok((_, leaf)) => sentence(&problem, &leaf, !intermediates.is_empty(), &name.to_str()),
        Err(_) => "the certificate is damaged; issue a new one".to_owned(),
    };
    Problem::Other(OtherError(Arc::new(Explanation(sentence)))).into()
}

fn sentence(
    problem: &Problem,
    leaf: &X509Certificate<'_>,
    has_intermediates: bool,
    host: &str,
) -> String {
    const TRUST: &str = "set it as the webhook's tls.ca_certificate";
    let validity = leaf.validity();
    match problem {
        _ if leaf.version() != X509Version::V3 => {
            format!("the certificate is X.509 version 1; issue one with a subjectAltName of {host}")
        }
        Problem::Expired | Problem::ExpiredContext { .. } if !validity.is_valid() => {
            format!("the certificate expired on {}; renew it", date(validity.not_after))
        }
        Problem::Expired | Problem::ExpiredContext { .. } => {
            "an intermediate certificate has expired; serve the issuer's current chain".to_owned()
        }
        Problem::NotValidYet | Problem::NotValidYetContext { .. } => format!(
            "the certificate or its chain is not valid yet (it starts on {}); check the clock \
             where it was issued",
            date(validity.not_before)
        ),
        Problem::NotValidForName | Problem::NotValidForNameContext { .. } => match names(leaf) {
            names if names.is_empty() => format!(
                "the certificate is not valid for {host}; issue one with that as a subjectAltName"
            ),
            names => format!(
                "the certificate is not valid for {host}, but for {}; correct the URL, or issue \
                 one for this host",
                names.join(", ")
            ),
        },
        Problem::InvalidPurpose | Problem::InvalidPurposeContext { .. } => {
            "the certificate is not meant for servers; issue one that allows serverAuth".to_owned()
        }
        _ if leaf.subject() == leaf.issuer() => {
            format!("the certificate is self-signed; get one from a public issuer, or {TRUST}")
        }
        Problem::UnknownIssuer | Problem::BadSignature if has_intermediates => format!(
            "the certificate's chain leads to no trusted issuer; serve every intermediate \
             certificate, or if the issuer is private, {TRUST}"
        ),
        Problem::UnknownIssuer | Problem::BadSignature => format!(
            "the certificate's issuer ({}) is unknown, and no intermediate certificate came with \
             it; serve the full chain, or if the issuer is private, {TRUST}",
            leaf.issuer()
        ),
        _ if leaf.is_ca() => {
            "the certificate is marked as an issuer; issue one with CA:FALSE".to_owned()
        }
        _ => format!(
            "the certificate or its chain uses an algorithm or an extension that is not \
             supported; issue one with {SUPPORTED_KEYS}, signed with SHA-256"
        ),
    }
}

fn names<'a>(certificate: &X509Certificate<'a>) -> Vec<&'a str> {
    let Ok(Some(extension)) = certificate.subject_alternative_name() else { return Vec::new() };
    let dns_name = |name: &GeneralName<'a>| match name {
        GeneralName::DNSName(name) => Some(*name),
        _ => None,
    };
    extension.value.general_names.iter().filter_map(dns_name).take(MAX_NAMES_SHOWN).collect()
}

fn date(time: ASN1Time) -> String {
    DateTime::from_timestamp(time.timestamp(), 0).unwrap_or_default().date_naive().to_string()
}
