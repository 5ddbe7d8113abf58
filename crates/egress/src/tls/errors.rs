//! Says why TLS failed, and what to change.

use std::io;

use cablegram_core::status::ErrorKind;
use rustls::{AlertDescription as Alert, CertificateError, Error, OtherError, PeerIncompatible};

use super::certificate_errors::{Explanation, SUPPORTED_KEYS};
use crate::{failure::Failure, transport::tls_error_in};

const SUPPORTED_SUITES: &str = "TLS 1.3, or TLS 1.2 with ECDHE and AES-GCM or ChaCha20";

pub fn explain_handshake(error: &io::Error) -> Failure {
    tls_error_in(error).map_or_else(
        || {
            let message = format!(
                "the receiver closed the connection during the TLS handshake; check that this \
                 port serves TLS for this host name, with {SUPPORTED_SUITES}, and that no \
                 firewall blocks the sender"
            );
            Failure::new(ErrorKind::Tls, message)
        },
        explain,
    )
}

pub fn explain(error: &Error) -> Failure {
    tracing::debug!(?error, "TLS failed");
    let message = match error {
        Error::InvalidCertificate(CertificateError::Other(OtherError(cause)))
            if cause.is::<Explanation>() =>
        {
            cause.to_string()
        }
        Error::InvalidCertificate(CertificateError::BadSignature) => {
            "the receiver's TLS key does not match its certificate, or is too short; install a \
             matching pair"
                .to_owned()
        }
        Error::InvalidCertificate(_) | Error::NoCertificatesPresented => {
            format!("the receiver's certificate cannot be used; install one with {SUPPORTED_KEYS}")
        }
        Error::AlertReceived(alert) => explain_alert(*alert),
        Error::PeerIncompatible(
            PeerIncompatible::ServerDoesNotSupportTls12Or13
            | PeerIncompatible::ServerTlsVersionIsDisabledByOurConfig,
        ) => explain_alert(Alert::ProtocolVersion),
        Error::PeerIncompatible(_) | Error::PeerMisbehaved(_) => format!(
            "the receiver chose TLS parameters that are not supported; enable {SUPPORTED_SUITES}, \
             and use a certificate with {SUPPORTED_KEYS}"
        ),
        Error::UnsupportedNameType => {
            "the host is not a name that a certificate can have; correct the URL".to_owned()
        }
        _ => "the receiver's answer is not valid TLS; check that this port serves HTTPS, and not \
              plain HTTP"
            .to_owned(),
    };
    Failure::new(ErrorKind::Tls, message)
}

fn explain_alert(alert: Alert) -> String {
    match alert {
        // The alert is the same whichever of these is the cause.
        Alert::HandshakeFailure | Alert::InsufficientSecurity => format!(
            "the receiver refused the TLS handshake; it needs {SUPPORTED_SUITES} (not only CBC), \
             and a certificate with {SUPPORTED_KEYS} (not P-521). If it requires a client \
             certificate, set the webhook's tls.client_certificate"
        ),
        Alert::ProtocolVersion => {
            "the receiver offers only TLS 1.1 or older; enable TLS 1.2 or 1.3".to_owned()
        }
        Alert::CertificateRequired => "the receiver requires a client certificate; set the \
                                       webhook's tls.client_certificate and tls.client_key"
            .to_owned(),
        Alert::CertificateExpired => {
            "the receiver says that the client certificate has expired; replace the webhook's \
             tls.client_certificate"
                .to_owned()
        }
        Alert::BadCertificate
        | Alert::UnsupportedCertificate
        | Alert::CertificateRevoked
        | Alert::CertificateUnknown
        | Alert::UnknownCA
        | Alert::DecryptError
        | Alert::AccessDenied => "the receiver did not accept the client certificate, or needs \
                                  one; set the webhook's tls.client_certificate to one that it \
                                  trusts, with its intermediates"
            .to_owned(),
        Alert::UnrecognisedName | Alert::InternalError => {
            "the receiver ended the TLS handshake, most likely because it has no certificate for \
             this host name; check the URL and the server's names"
                .to_owned()
        }
        Alert::NoApplicationProtocol => {
            "the receiver offers neither HTTP/1.1 nor HTTP/2 on this port; check the URL".to_owned()
        }
        other => format!(
            "the receiver ended the TLS connection with alert {}; its log should say why",
            u8::from(other)
        ),
    }
}
