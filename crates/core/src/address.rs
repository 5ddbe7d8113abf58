//! The IP address ranges that the SSRF guard blocks.
//!
//! The tables follow IANA's IPv4 and IPv6 special-purpose address registries: whatever they do not
//! call globally reachable is forbidden, and so is multicast.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{Ipv4Net, Ipv6Net};

/// Why an address is not a public one. Displays as the words that go before "address".
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum ForbiddenReason {
    Unspecified,
    Loopback,
    Private,
    #[strum(to_string = "carrier-grade NAT")]
    CarrierGradeNat,
    /// Includes the metadata services of most clouds.
    LinkLocal,
    ProtocolAssignment,
    Documentation,
    Benchmarking,
    Multicast,
    Reserved,
}

use ForbiddenReason::*;

/// The first range that contains an address decides. `None` marks a public exception to a later
/// range.
const IPV4_RANGES: &[(Ipv4Net, Option<ForbiddenReason>)] = &[
    (v4([0, 0, 0, 0], 8), Some(Unspecified)),
    (v4([10, 0, 0, 0], 8), Some(Private)),
    (v4([100, 64, 0, 0], 10), Some(CarrierGradeNat)),
    (v4([127, 0, 0, 0], 8), Some(Loopback)),
    (v4([169, 254, 0, 0], 16), Some(LinkLocal)),
    (v4([172, 16, 0, 0], 12), Some(Private)),
    (v4([192, 0, 0, 9], 32), None),  // Port Control Protocol anycast
    (v4([192, 0, 0, 10], 32), None), // TURN anycast
    (v4([192, 0, 0, 0], 24), Some(ProtocolAssignment)),
    (v4([192, 0, 2, 0], 24), Some(Documentation)),
    (v4([192, 88, 99, 0], 24), Some(Reserved)), // the former 6to4 relays
    (v4([192, 168, 0, 0], 16), Some(Private)),
    (v4([198, 18, 0, 0], 15), Some(Benchmarking)),
    (v4([198, 51, 100, 0], 24), Some(Documentation)),
    (v4([203, 0, 113, 0], 24), Some(Documentation)),
    (v4([224, 0, 0, 0], 4), Some(Multicast)),
    (v4([240, 0, 0, 0], 4), Some(Reserved)), // includes broadcast
];

/// Ordered like [`IPV4_RANGES`].
const IPV6_RANGES: &[(Ipv6Net, Option<ForbiddenReason>)] = &[
    (v6([0, 0, 0], 0, 128), Some(Unspecified)),
    (v6([0, 0, 0], 1, 128), Some(Loopback)),
    (v6([0x64, 0xff9b, 1], 0, 48), Some(Private)), // local-use NAT64
    (v6([0x2001, 1, 0], 1, 128), None),            // Port Control Protocol anycast
    (v6([0x2001, 1, 0], 2, 128), None),            // TURN anycast
    (v6([0x2001, 1, 0], 3, 128), None),            // DNS-SD registration anycast
    (v6([0x2001, 2, 0], 0, 48), Some(Benchmarking)),
    (v6([0x2001, 3, 0], 0, 32), None),                     // AMT
    (v6([0x2001, 4, 0x112], 0, 48), None),                 // AS112
    (v6([0x2001, 0x20, 0], 0, 28), None),                  // ORCHIDv2
    (v6([0x2001, 0x30, 0], 0, 28), None),                  // drone remote ID
    (v6([0x2001, 0, 0], 0, 23), Some(ProtocolAssignment)), // includes Teredo
    (v6([0x2001, 0xdb8, 0], 0, 32), Some(Documentation)),
    (v6([0x3fff, 0, 0], 0, 20), Some(Documentation)),
    (v6([0x2000, 0, 0], 0, 3), None), // all of global unicast
    (v6([0xfc00, 0, 0], 0, 7), Some(Private)),
    (v6([0xfe80, 0, 0], 0, 10), Some(LinkLocal)),
    (v6([0xff00, 0, 0], 0, 8), Some(Multicast)),
    (v6([0, 0, 0], 0, 0), Some(Reserved)), // site-local, discard-only, SRv6 and the unassigned
];

/// Why `address` may not be connected to, or `None` if it is public.
#[doc(alias = "SSRF")]
pub fn forbidden_reason(address: IpAddr) -> Option<ForbiddenReason> {
    match address {
        IpAddr::V4(address) => IPV4_RANGES.iter().find(|(net, _)| net.contains(&address))?.1,
        IpAddr::V6(address) => match embedded_ipv4(address) {
            Some(embedded) => forbidden_reason(embedded.into()),
            None => IPV6_RANGES.iter().find(|(net, _)| net.contains(&address))?.1,
        },
    }
}

/// The IPv4 address inside an IPv4-mapped, NAT64 or 6to4 address.
fn embedded_ipv4(address: Ipv6Addr) -> Option<Ipv4Addr> {
    match address.segments() {
        [0, 0, 0, 0, 0, 0xffff, high, low]
        | [0x64, 0xff9b, 0, 0, 0, 0, high, low]
        | [0x2002, high, low, ..] => Some((u32::from(high) << 16 | u32::from(low)).into()),
        _ => None,
    }
}

const fn v4([a, b, c, d]: [u8; 4], prefix_length: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, d), prefix_length)
}

/// The network `a:b:c::last`.
const fn v6([a, b, c]: [u16; 3], last: u16, prefix_length: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, c, 0, 0, 0, 0, last), prefix_length)
}
