//! Says why no address of a host could be connected to, and whose fault that is.

use std::{
    io::ErrorKind as IoError,
    net::{IpAddr, SocketAddr},
};

use cablegram_core::status::ErrorKind;
use cablegram_platform::{files, metrics::LocalFault, route};

use super::happy_eyeballs::DialError;
use crate::failure::Failure;

/// Also returns the address that the failure is about.
pub fn explain(errors: &[DialError]) -> (Failure, Option<SocketAddr>) {
    explain_with(errors, route::exists)
}

pub fn is_out_of_sockets(DialError { address, error }: &DialError) -> bool {
    // For IPv4 this means that no port is free; for IPv6, that we have no address.
    files::is_exhausted(error) || (address.is_ipv4() && error.kind() == IoError::AddrNotAvailable)
}

fn explain_with(
    errors: &[DialError],
    has_route: impl Fn(IpAddr) -> bool,
) -> (Failure, Option<SocketAddr>) {
    if errors.iter().any(is_out_of_sockets) {
        return (Failure::out_of_sockets(), None);
    }
    let was_dialled = |DialError { address, error }: &&DialError| match error.kind() {
        IoError::ConnectionRefused | IoError::TimedOut => true,
        IoError::HostUnreachable | IoError::ConnectionReset => true,
        // A distant router can report this too.
        IoError::NetworkUnreachable | IoError::NetworkDown => {
            address.is_ipv4() && has_route(address.ip())
        }
        _ => address.is_ipv4(),
    };
    let Some(DialError { address, error }) = errors.iter().find(was_dialled) else {
        let failure = if errors.iter().any(|error| error.address.is_ipv4()) {
            Failure::local(LocalFault::Network, "the sender has no route to the internet")
        } else {
            no_connection(
                "the host has only IPv6 addresses, which cannot be reached; add an A record",
            )
        };
        return (failure, None);
    };
    let reason = match error.kind() {
        IoError::ConnectionRefused | IoError::ConnectionReset => {
            "refused it; check that the server is running, and listens on that port"
        }
        IoError::TimedOut => "did not answer; check that the server is up, and its firewall",
        _ => "cannot be reached; check the host's DNS records, and its firewall",
    };
    (no_connection(&format!("{address} {reason}")), Some(*address))
}

fn no_connection(reason: &str) -> Failure {
    Failure::new(ErrorKind::Connect, format!("no connection was made: {reason}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::failure::Fault;

    const IPV4: &str = "192.0.2.1:443";
    const IPV6: &str = "[2001:db8::1]:443";

    fn failure(errors: &[(&str, IoError)], has_route: bool) -> Failure {
        let errors = Vec::from_iter(errors.iter().map(|(address, kind)| DialError {
            address: address.parse().unwrap(),
            error: (*kind).into(),
        }));
        explain_with(&errors, |_| has_route).0
    }

    #[test]
    fn an_unreachable_network_is_our_fault_only_without_a_route() {
        let unreachable = [(IPV4, IoError::NetworkUnreachable)];
        assert_eq!(failure(&unreachable, false).fault, Fault::Local(LocalFault::Network));
        assert_eq!(failure(&unreachable, true).fault, Fault::Receiver);
    }

    #[test]
    fn lacking_ipv6_is_named_only_if_the_host_has_nothing_else() {
        let no_ipv6 = (IPV6, IoError::AddrNotAvailable);
        assert!(failure(&[no_ipv6], true).message.contains("only IPv6"));
        let both = failure(&[no_ipv6, (IPV4, IoError::ConnectionRefused)], true);
        assert!(both.message.contains("192.0.2.1:443 refused"), "{both}");
    }

    #[test]
    fn running_out_of_ports_is_our_fault() {
        let errors = [(IPV6, IoError::ConnectionRefused), (IPV4, IoError::AddrNotAvailable)];
        assert_eq!(failure(&errors, true).fault, Fault::Local(LocalFault::Sockets));
    }
}
