//! Verifies PostgreSQL's certificate at libpq's three levels.
//!
//! PostgreSQL's manual shows certificates that rustls alone refuses: a self-signed one that is its own
//! root, one of X.509 version 1, and one that has the host in its common name.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, SignatureVerificationAlgorithm, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_parser::certificate::X509Certificate;
use x509_parser::extensions::GeneralName;
use x509_parser::parse_x509_certificate;
use x509_parser::x509::X509Version;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verify {
    /// Encrypts, but accepts any certificate.
    Nothing,
    /// That a trusted authority issued the certificate, as `verify-ca` does.
    Issuer,
    /// The issuer, and that the certificate names the host, as `verify-full` does.
    Host,
}

#[derive(Debug)]
pub(super) struct Verifier {
    verify: Verify,
    roots: Vec<CertificateDer<'static>>,
    anchors: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub fn new(
        verify: Verify,
        roots: Vec<CertificateDer<'static>>,
        algorithms: WebPkiSupportedAlgorithms,
    ) -> Self {
        let mut anchors = RootCertStore::empty();
        anchors.add_parsable_certificates(roots.iter().cloned());
        Self { verify, roots, anchors, algorithms }
    }

    fn verify_issuer(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<(), Error> {
        let (leaf, is_root) = (parse(certificate)?, self.roots.contains(certificate));
        if leaf.version() == X509Version::V3 && !leaf.is_ca() && !is_root {
            let (parsed, all) = (ParsedCertificate::try_from(certificate)?, self.algorithms.all);
            return verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &self.anchors,
                intermediates,
                now,
                all,
            );
        }
        let has_issued = |root: X509Certificate<'_>| {
            let (signed, signature) = (leaf.tbs_certificate.as_ref(), &leaf.signature_value.data);
            let may_issue = root.is_ca() || root.version() != X509Version::V3;
            root.subject() == leaf.issuer()
                && may_issue
                && root.validity().is_valid()
                && matches!(root.name_constraints(), Ok(None))
                && has_signed(&root, self.algorithms.all, signed, signature)
        };
        if !is_root && !self.roots.iter().any(|root| parse(root).is_ok_and(has_issued)) {
            return Err(CertificateError::UnknownIssuer.into());
        }
        let (validity, now) = (leaf.validity(), now.as_secs().cast_signed());
        match now {
            _ if now < validity.not_before.timestamp() => Err(CertificateError::NotValidYet.into()),
            _ if now > validity.not_after.timestamp() => Err(CertificateError::Expired.into()),
            _ => Ok(()),
        }
    }

    /// `None` for a version 3 certificate, whose signatures rustls verifies.
    fn verify_handshake_of_version_1(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Option<Result<HandshakeSignatureValid, Error>> {
        let leaf = parse(certificate).ok().filter(|leaf| leaf.version() != X509Version::V3)?;
        let is_valid = self.algorithms.mapping.iter().any(|(scheme, algorithms)| {
            *scheme == signed.scheme && has_signed(&leaf, algorithms, message, signed.signature())
        });
        let valid = is_valid.then(HandshakeSignatureValid::assertion);
        Some(valid.ok_or(CertificateError::BadSignature.into()))
    }
}

fn parse<'a>(certificate: &'a CertificateDer<'_>) -> Result<X509Certificate<'a>, CertificateError> {
    parse_x509_certificate(certificate).map(|(_, it)| it).map_err(|_| CertificateError::BadEncoding)
}

fn has_signed(
    signer: &X509Certificate<'_>,
    algorithms: &[&dyn SignatureVerificationAlgorithm],
    message: &[u8],
    signature: &[u8],
) -> bool {
    let key = &signer.public_key().subject_public_key.data;
    algorithms.iter().any(|algorithm| algorithm.verify_signature(key, message, signature).is_ok())
}

/// The common name counts only if there is no alternative name of the host's kind. Nothing checks it
/// against a root's name constraints, so those rule it out.
fn verify_host(
    certificate: &CertificateDer<'_>,
    host: &ServerName<'_>,
    roots: &RootCertStore,
) -> Result<(), Error> {
    let leaf = parse(certificate)?;
    let alternatives =
        leaf.subject_alternative_name().map_err(|_| CertificateError::BadEncoding)?;
    let is_of_kind = |name: &GeneralName<'_>| match host {
        ServerName::DnsName(_) => matches!(name, GeneralName::DNSName(_)),
        _ => matches!(name, GeneralName::IPAddress(_)),
    };
    if alternatives.is_some_and(|it| it.value.general_names.iter().any(is_of_kind))
        || roots.roots.iter().any(|root| root.name_constraints.is_some())
    {
        return verify_server_name(&ParsedCertificate::try_from(certificate)?, host);
    }
    let host = host.to_str();
    let wildcard = host.split_once('.').map(|(_, domain)| format!("*.{domain}"));
    let name = leaf.subject().iter_common_name().next().and_then(|name| name.as_str().ok());
    let mut accepted = [&*host].into_iter().chain(wildcard.as_deref());
    let is_named = name.is_some_and(|name| accepted.any(|it| it.eq_ignore_ascii_case(name)));
    if is_named { Ok(()) } else { Err(CertificateError::NotValidForName.into()) }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if self.verify != Verify::Nothing {
            self.verify_issuer(certificate, intermediates, now)?;
        }
        if self.verify == Verify::Host {
            verify_host(certificate, host, &self.anchors)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.verify_handshake_of_version_1(message, certificate, signed).unwrap_or_else(|| {
            verify_tls12_signature(message, certificate, signed, &self.algorithms)
        })
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.verify_handshake_of_version_1(message, certificate, signed).unwrap_or_else(|| {
            verify_tls13_signature(message, certificate, signed, &self.algorithms)
        })
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
