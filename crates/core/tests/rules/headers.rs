//! A webhook's own headers.

use cablegram_core::headers::{CustomHeaders, HeaderError, MASK};

fn parse(pairs: &[(&str, &str)]) -> Result<CustomHeaders, HeaderError> {
    CustomHeaders::parse(
        pairs.iter().map(|&(name, value)| (name.into(), value.into())).collect(),
        "Acme",
    )
}

#[test]
fn values_survive_storage_and_are_otherwise_hidden() {
    let headers = parse(&[("AUTHORIZATION", " Basic a:b "), ("X-Empty", "")]).unwrap();
    let stored = CustomHeaders::from_bytes(&headers.to_bytes()).unwrap();
    assert_eq!(
        stored.iter().collect::<Vec<_>>(),
        [("AUTHORIZATION", "Basic a:b"), ("X-Empty", "")]
    );
    assert_eq!(headers.masked()["AUTHORIZATION"], MASK);
    assert!(!format!("{headers:?}").contains("Basic"));
}

#[test]
fn header_injection_is_refused() {
    for value in ["a\r\nHost: b", "a\n", "\ra", "a\0"] {
        assert_eq!(parse(&[("X-A", value)]), Err(HeaderError::InvalidValue("X-A".into())));
    }
    for name in ["", "X-A: b", "X\nA", "Zoë"] {
        assert_eq!(parse(&[(name, "a")]), Err(HeaderError::InvalidName(name.into())));
    }
}

#[test]
fn our_headers_and_hop_by_hop_headers_are_reserved_in_any_case() {
    for name in
        ["Webhook-Signature", "acme-signature", "X-ACME-EVENT-ID", "Host", "Transfer-Encoding"]
    {
        assert_eq!(parse(&[(name, "a")]), Err(HeaderError::Reserved(name.into())));
    }
}

#[test]
fn repeats_masks_and_excess_are_refused() {
    assert_eq!(parse(&[("X-A", "1"), ("x-a", "2")]), Err(HeaderError::Repeated("x-a".into())));
    assert_eq!(parse(&[("X-A", MASK)]), Err(HeaderError::Masked("X-A".into())));
    assert_eq!(parse(&[("X-A", &"a".repeat(8190))]), Err(HeaderError::TooLarge));
    let many = (0..21).map(|number| (format!("X-{number}"), String::new())).collect();
    assert_eq!(CustomHeaders::parse(many, "Acme"), Err(HeaderError::TooMany));
}
