//! The client's IP address, honouring `X-Forwarded-For` from trusted proxies.

use std::net::{IpAddr, SocketAddr};

use actix_web::HttpRequest;
use actix_web::http::header::X_FORWARDED_FOR;
use ipnet::IpNet;

/// The peer's address or, if the peer is a trusted proxy, the one that it forwards for. `None` if
/// that is not an IP address, in which case an allowlist denies the request.
pub fn client_address(request: &HttpRequest, trusted: &[IpNet]) -> Option<IpAddr> {
    let is_trusted = |address: IpAddr| trusted.iter().any(|subnet| subnet.contains(&address));
    let mut client = request.peer_addr()?.ip().to_canonical();
    if !is_trusted(client) {
        return Some(client);
    }
    // Read from the right: anything to the left of the first untrusted hop may be spoofed.
    let lines = request.headers().get_all(X_FORWARDED_FOR).rev();
    let hops = lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b','));
    for hop in hops.map(<[u8]>::trim_ascii).filter(|hop| !hop.is_empty()) {
        client = parse_hop(str::from_utf8(hop).ok()?)?.to_canonical();
        if !is_trusted(client) {
            break;
        }
    }
    Some(client)
}

/// Some load balancers add the port, or brackets.
fn parse_hop(hop: &str) -> Option<IpAddr> {
    let with_port = hop.parse::<SocketAddr>().map(|socket| socket.ip());
    with_port.or_else(|_| hop.trim_start_matches('[').trim_end_matches(']').parse()).ok()
}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;

    use super::*;

    fn seen(peer: &str, forwarded: &[&str]) -> Option<String> {
        let mut request = TestRequest::default().peer_addr(peer.parse().unwrap());
        for line in forwarded {
            request = request.append_header((X_FORWARDED_FOR, *line));
        }
        let trusted = ["10.0.0.0/8".parse().unwrap()];
        client_address(&request.to_http_request(), &trusted).map(|address| address.to_string())
    }

    #[test]
    fn an_untrusted_peer_cannot_spoof_its_address() {
        assert_eq!(seen("192.0.2.1:1", &["203.0.113.42"]).unwrap(), "192.0.2.1");
    }

    #[test]
    fn the_client_is_the_first_untrusted_hop_from_the_right() {
        for forwarded in [
            &["203.0.113.42"][..],
            &["junk, 198.51.100.7, 203.0.113.42, 10.0.0.2"],
            &["198.51.100.7", "203.0.113.42:4711", "10.0.0.2"],
            &["[::ffff:203.0.113.42]"],
        ] {
            assert_eq!(seen("[::ffff:10.0.0.1]:1", forwarded).unwrap(), "203.0.113.42");
        }
    }

    #[test]
    fn a_proxy_that_forwards_for_nobody_is_the_client() {
        assert_eq!(seen("10.0.0.1:1", &[]).unwrap(), "10.0.0.1");
    }

    #[test]
    fn an_unreadable_hop_leaves_the_client_unknown() {
        assert_eq!(seen("10.0.0.1:1", &["203.0.113.42, unknown"]), None);
    }
}
