//! The address classifier. No test here opens a socket.

use std::net::{Ipv4Addr, Ipv6Addr};

use cablegram_core::address::ForbiddenReason::{self, *};
use cablegram_core::address::forbidden_reason;
use ipnet::IpNet;
use proptest::prelude::*;

const FORBIDDEN: &[(&str, ForbiddenReason)] = &[
    ("0.0.0.0/8", Unspecified),
    ("10.0.0.0/8", Private),
    ("100.64.0.0/10", CarrierGradeNat),
    ("127.0.0.0/8", Loopback),
    ("169.254.0.0/16", LinkLocal),
    ("172.16.0.0/12", Private),
    ("192.0.0.0/29", ProtocolAssignment),
    ("192.0.0.128/25", ProtocolAssignment),
    ("192.0.2.0/24", Documentation),
    ("192.88.99.0/24", Reserved),
    ("192.168.0.0/16", Private),
    ("198.18.0.0/15", Benchmarking),
    ("198.51.100.0/24", Documentation),
    ("203.0.113.0/24", Documentation),
    ("224.0.0.0/4", Multicast),
    ("240.0.0.0/4", Reserved),
    ("::/128", Unspecified),
    ("::1/128", Loopback),
    ("::808:808/128", Reserved),
    ("::ffff:0:0:0/96", Reserved),
    ("64:ff9b:1::/48", Private),
    ("100::/63", Reserved),
    ("2001::/32", ProtocolAssignment),
    ("2001:2::/48", Benchmarking),
    ("2001:10::/28", ProtocolAssignment),
    ("2001:db8::/32", Documentation),
    ("3fff::/20", Documentation),
    ("5f00::/16", Reserved),
    ("fc00::/7", Private),
    ("fe80::/10", LinkLocal),
    ("fec0::/10", Reserved),
    ("ff00::/8", Multicast),
];

#[test]
fn each_special_range_is_forbidden_from_end_to_end() {
    for (range, reason) in FORBIDDEN {
        let range: IpNet = range.parse().unwrap();
        assert_eq!(forbidden_reason(range.network()), Some(*reason), "{range}");
        assert_eq!(forbidden_reason(range.broadcast()), Some(*reason), "{range}");
    }
}

#[test]
fn their_neighbours_and_the_registries_exceptions_are_public() {
    let public = "1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0
        169.253.255.255 169.255.0.0 172.15.255.255 172.32.0.0 192.0.0.9 192.0.0.10 192.0.1.0 192.0.3.0
        192.31.196.1 192.52.193.1 192.167.255.255 192.169.0.0 192.175.48.1 198.17.255.255 198.20.0.0
        223.255.255.255 2001:1::1 2001:1::2 2001:1::3 2001:3::1 2001:4:112::1 2001:20::1 2001:30::1
        2001:200:: 2001:db9:: 2620:4f:8000::1 3fff:1000::";
    for address in public.split_whitespace() {
        assert_eq!(forbidden_reason(address.parse().unwrap()), None, "{address}");
    }
}

/// Addresses that start like a special range's, which uniform ones rarely do.
fn ipv4() -> impl Strategy<Value = Ipv4Addr> {
    let first = prop_oneof![any::<u8>(), prop::sample::select(&[10, 100, 127, 169, 172, 192, 198])];
    let second = prop_oneof![any::<u8>(), prop::sample::select(&[0, 16, 18, 64, 168, 254])];
    (first, second, any::<[u8; 2]>()).prop_map(|(a, b, [c, d])| Ipv4Addr::new(a, b, c, d))
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn whatever_the_standard_library_calls_special_is_forbidden(ip in ipv4()) {
        let special = ip.is_private() || ip.is_loopback() || ip.is_link_local()
            || ip.is_multicast() || ip.is_documentation();
        prop_assert!(!special || forbidden_reason(ip.into()).is_some());
    }

    #[test]
    fn an_ipv6_address_that_embeds_ipv4_is_checked_as_ipv4(ip in ipv4(), host: u64) {
        let bits = u128::from(ip.to_bits());
        let nat64 = Ipv6Addr::from(0x64_ff9b << 96 | bits);
        let six_to_four = Ipv6Addr::from(0x2002 << 112 | bits << 80 | u128::from(host));
        for disguise in [ip.to_ipv6_mapped(), nat64, six_to_four] {
            prop_assert_eq!(forbidden_reason(disguise.into()), forbidden_reason(ip.into()));
        }
    }

    #[test]
    fn ipv6_outside_global_unicast_is_forbidden(bits: u128) {
        prop_assert!(bits >> 125 == 1 || forbidden_reason(Ipv6Addr::from(bits).into()).is_some());
    }
}
