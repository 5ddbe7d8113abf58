//! Verifies a receiver's certificate as rustls does, and also accepts one that is itself listed as
//! trusted. `openssl req -x509` marks its certificates as issuers, which rustls refuses as a leaf.

use std::sync::Arc;

use rustls::{
    CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature},
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::ParsedCertificate,
};
use x509_parser::{certificate::X509Certificate, parse_x509_certificate};

use super::certificate_errors::explain_certificate;

#[derive(Debug)]
pub struct Trust {
    pub roots: RootCertStore,
    /// Those of the roots that the operator or the webhook named.
    pub listed: Vec<CertificateDer<'static>>,
}

#[derive(Debug)]
pub struct Verifier {
    pub trusted: Vec<Arc<Trust>>,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn verify(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        now: UnixTime,
    ) -> Result<(), Error> {
        let parsed = ParsedCertificate::try_from(leaf)?;
        if self.trusted.iter().any(|trust| trust.listed.contains(leaf)) {
            let (_, details) =
                parse_x509_certificate(leaf).map_err(|_| CertificateError::BadEncoding)?;
            verify_dates(&details, now)?;
            if is_named_by_common_name(&details, name) {
                return Ok(());
            }
        } else {
            self.verify_chain(&parsed, intermediates, now)?;
        }
        verify_server_name(&parsed, name)
    }

    fn verify_chain(
        &self,
        leaf: &ParsedCertificate<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<(), Error> {
        let mut failure = Error::from(CertificateError::UnknownIssuer);
        for Trust { roots, .. } in self.trusted.iter().map(AsRef::as_ref) {
            let algorithms = self.algorithms.all;
            match verify_server_cert_signed_by_trust_anchor(
                leaf,
                roots,
                intermediates,
                now,
                algorithms,
            ) {
                Ok(()) => return Ok(()),
                Err(Error::InvalidCertificate(CertificateError::UnknownIssuer)) => {}
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }
}

fn verify_dates(certificate: &X509Certificate<'_>, now: UnixTime) -> Result<(), CertificateError> {
    let (validity, now) = (certificate.validity(), now.as_secs() as i64);
    if now < validity.not_before.timestamp() {
        Err(CertificateError::NotValidYet)
    } else if now > validity.not_after.timestamp() {
        Err(CertificateError::Expired)
    } else {
        Ok(())
    }
}

/// The common name counts only if there are no alternative names, as in curl.
fn is_named_by_common_name(certificate: &X509Certificate<'_>, name: &ServerName<'_>) -> bool {
    matches!(certificate.subject_alternative_name(), Ok(None))
        && certificate.subject().iter_common_name().any(|common_name| {
            common_name.as_str().is_ok_and(|text| text.eq_ignore_ascii_case(&name.to_str()))
        })
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.verify(leaf, intermediates, name, now)
            .map(|()| ServerCertVerified::assertion())
            .map_err(|error| explain_certificate(error, leaf, intermediates, name))
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
