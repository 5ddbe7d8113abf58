//! The URL rules. No test here opens a socket.

use std::net::IpAddr;

use cablegram_core::address::ForbiddenReason::{LinkLocal, Loopback, Private};
use cablegram_core::guard::{Guard, Refusal, WebhookUrl};

const PUBLIC: &str = "93.184.215.14";

fn judge(allowed_subnets: &[&str], url: &str, addresses: &[&str]) -> Result<(), Refusal> {
    let guard = Guard::new(
        allowed_subnets.iter().map(|net| net.parse().unwrap()).collect(),
        vec![443, 8443],
    );
    let addresses: Vec<IpAddr> = addresses.iter().map(|ip| ip.parse().unwrap()).collect();
    guard.judge(&WebhookUrl::parse(url)?, &addresses)
}

#[test]
fn a_url_typed_by_hand_is_normalized() {
    let url = WebhookUrl::parse("  HTTPS://Hooks.Example.COM:443/In?a=B \n").unwrap();
    assert_eq!(url.as_str(), "https://hooks.example.com/In?a=B");
    assert_eq!((url.domain(), url.ip()), (Some("hooks.example.com"), None));
}

#[test]
fn anything_but_a_plain_http_url_is_refused() {
    let refusal = |url: &str| WebhookUrl::parse(url).unwrap_err();
    assert_eq!(refusal("example.com/hook"), Refusal::NotHttps);
    assert_eq!(refusal("file:///etc/hosts"), Refusal::NotHttps);
    assert_eq!(refusal("https://user:password@example.com/"), Refusal::Credentials);
    assert_eq!(refusal("https://example.com/a\r\nb"), Refusal::ControlCharacter);
    assert_eq!(refusal("https://example.com/\0"), Refusal::ControlCharacter);
    assert!(matches!(refusal("https://"), Refusal::Malformed(_)));
}

#[test]
fn the_length_limit_holds_for_the_stored_form() {
    let with_path =
        |path: String| WebhookUrl::parse(&format!("https://example.com/{path}")).map(drop);
    assert_eq!(with_path("a".repeat(2028)), Ok(()));
    assert_eq!(with_path("a".repeat(2029)), Err(Refusal::TooLong));
    assert_eq!(with_path("é".repeat(1000)), Err(Refusal::TooLong));
}

#[test]
fn an_obfuscated_address_is_refused_without_a_resolver() {
    let loopback = [
        "[::ffff:127.0.0.1]",
        "2130706433",
        "0x7f.1",
        "0177.0.0.1",
        "127.1",
        "[::1]",
        "localhost.",
        "a.b.LOCALHOST",
        "①②⑦.0.0.1",
    ];
    let hosts = loopback
        .map(|host| (host, Loopback))
        .into_iter()
        .chain([("169.254.169.254", LinkLocal), ("[fd00::1]", Private)]);
    for (host, expected) in hosts {
        let verdict = judge(&[], &format!("https://{host}/"), &[]);
        assert!(
            matches!(verdict, Err(Refusal::Address { reason, .. }) if reason == expected),
            "{host}: {verdict:?}"
        );
    }
    assert_eq!(judge(&[], "https://notlocalhost/", &[]), Ok(()));
}

#[test]
fn a_public_or_unresolved_host_needs_https_on_an_allowed_port() {
    for addresses in [&[PUBLIC][..], &[]] {
        assert_eq!(judge(&["127.0.0.1/32"], "https://example.com/", addresses), Ok(()));
        assert_eq!(judge(&["127.0.0.1/32"], "https://example.com:8443/", addresses), Ok(()));
        assert_eq!(
            judge(&["127.0.0.1/32"], "https://example.com:22/", addresses),
            Err(Refusal::Port(22))
        );
        assert_eq!(
            judge(&["127.0.0.1/32"], "http://example.com:443/", addresses),
            Err(Refusal::NotHttps)
        );
    }
}

#[test]
fn one_forbidden_address_refuses_the_whole_name() {
    let verdict = judge(&[], "https://example.com/", &[PUBLIC, "10.0.0.1"]);
    assert_eq!(verdict.unwrap_err().to_string(), "the host's address is not public (private)");
}

#[test]
fn an_allowed_subnet_allows_any_scheme_and_port_for_its_own_addresses_only() {
    let allowed = &["127.0.0.1/32"];
    assert_eq!(judge(allowed, "http://127.0.0.1:3000/", &[]), Ok(()));
    assert_eq!(judge(allowed, "http://localhost:3000/", &[]), Ok(()));
    assert!(judge(allowed, "http://127.0.0.2:3000/", &[]).is_err());
    assert_eq!(
        judge(allowed, "http://example.com/", &["127.0.0.1", PUBLIC]),
        Err(Refusal::NotHttps)
    );
}

#[test]
fn debug_shows_no_path_or_query() {
    let url = WebhookUrl::parse("https://example.com/token?key=value").unwrap();
    assert_eq!(format!("{url:?}"), "WebhookUrl(https://example.com)");
}

#[test]
fn plain_http_and_any_port_are_separate_and_open_no_private_address() {
    let urls =
        ["http://a.example", "https://a.example:81", "http://a.example:81", "https://a.example:80"];
    for (plain_http, any_port, admitted) in [
        (false, false, [false, false, false, false]),
        (true, false, [true, false, false, false]),
        (false, true, [false, true, false, true]),
        (true, true, [true, true, true, true]),
    ] {
        let guard =
            Guard::new(Vec::new(), vec![443]).with_plain_http(plain_http).with_any_port(any_port);
        let admits = |address: &str| {
            urls.map(|url| {
                guard.judge(&WebhookUrl::parse(url).unwrap(), &[address.parse().unwrap()]).is_ok()
            })
        };
        assert_eq!(admits(PUBLIC), admitted);
        for private in ["10.0.0.1", "169.254.169.254", "fd00::1"] {
            assert_eq!(admits(private), [false; 4]);
        }
    }
}
