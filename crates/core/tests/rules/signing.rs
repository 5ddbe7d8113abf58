//! Signatures, checked against the Standard Webhooks project's own library.

use base64::prelude::{BASE64_STANDARD, Engine};
use cablegram_core::signing::{Secret, SecretError, Signer, verify};
use proptest::prelude::*;
use standardwebhooks::Webhook;

fn secret(text: &str) -> Secret {
    Secret::parse(text).unwrap()
}

fn signature_of(text: &str) -> String {
    Signer::new(&secret(text), None).standard_signature("id", 1, b"{}", false)
}

fn signature_with_raw_key(key: impl Into<Vec<u8>>) -> String {
    Webhook::from_bytes(key.into()).unwrap().sign("id", 1, b"{}").unwrap()
}

#[test]
fn a_secret_is_decoded_leniently_or_else_used_whole() {
    let key = hex::decode("9dec2c79cadeb6f6a5b9e6ad95e6acb75e").unwrap();
    assert_eq!(signature_of("whsec_newsecretvalueatleast16"), signature_with_raw_key(key.clone()));
    assert_eq!(signature_of("newsecretvalueatleast16"), signature_with_raw_key(key));
    assert_eq!(
        signature_of("whsec_at_least_16_chars"),
        signature_with_raw_key("whsec_at_least_16_chars")
    );
}

#[test]
fn a_secret_with_surrounding_whitespace_signs_as_given_and_trimmed() {
    let clean = Secret::generate();
    let by_library = Webhook::new(clean.expose()).unwrap().sign("id", 1, b"{}").unwrap();
    assert!(!clean.has_surrounding_whitespace());
    for (before, after) in [("", "\n"), ("", "\r\n"), (" ", ""), ("\u{feff}", "\u{a0}\t")] {
        let text = format!("{before}{}{after}", clean.expose());
        let both = format!("{} {by_library}", signature_with_raw_key(text.as_str()));
        assert_eq!(signature_of(&text), both);
        assert!(secret(&text).has_surrounding_whitespace());
        assert!(both.split(' ').all(|signature| verify(&secret(&text), "id", 1, b"{}", signature)));

        let rotated = Signer::new(&Secret::generate(), Some(&secret(&text)));
        assert!(rotated.standard_signature("id", 1, b"{}", true).ends_with(&both));
    }
    let blank = " ".repeat(16);
    assert_eq!(signature_of(&blank), signature_with_raw_key(blank));
}

#[test]
fn the_brand_signature_is_a_plain_hmac_of_the_body() {
    // RFC 4231, test case 1.
    let signer = Signer::new(&secret(&"\x0b".repeat(20)), None);
    assert_eq!(
        signer.brand_signature(b"Hi There"),
        "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7"
    );
}

#[test]
fn a_secrets_length_is_counted_in_characters() {
    let parse = |length| Secret::parse(&"é".repeat(length)).map(drop);
    assert_eq!(
        [15, 16, 255, 256].map(parse),
        [Err(SecretError::TooShort), Ok(()), Ok(()), Err(SecretError::TooLong)]
    );
}

#[test]
fn a_generated_secret_is_32_fresh_bytes_that_debug_hides() {
    let generated = Secret::generate();
    let key = BASE64_STANDARD.decode(generated.expose().strip_prefix("whsec_").unwrap()).unwrap();
    assert_eq!(key.len(), 32);
    assert_ne!(generated.expose(), Secret::generate().expose());
    assert_eq!(format!("{generated:?}"), "Secret(..)");
}

fn secrets() -> impl Strategy<Value = String> {
    prop::collection::vec(any::<u8>(), 8..150)
        .prop_map(|key| format!("whsec_{}", BASE64_STANDARD.encode(key)))
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn each_live_secret_signs_as_the_library_does(
        current in secrets(), previous in secrets(), id in "[a-z_0-9]{1,40}", time in 0..i64::MAX, body: String,
    ) {
        let by_library = |secret| Webhook::new(secret).unwrap().sign(&id, time, body.as_bytes()).unwrap();
        let signer = Signer::new(&secret(&current), Some(&secret(&previous)));
        let header = |overlap| signer.standard_signature(&id, time, body.as_bytes(), overlap);
        prop_assert_eq!(header(false), by_library(&current));
        prop_assert_eq!(header(true), format!("{} {}", by_library(&current), by_library(&previous)));
    }

    #[test]
    fn verifying_notices_any_change(text in secrets(), other in secrets(), body: Vec<u8>) {
        let (secret, other) = (secret(&text), secret(&other));
        let header = Signer::new(&Secret::generate(), Some(&secret)).standard_signature("id", 7, &body, true);
        prop_assert!(verify(&secret, "id", 7, &body, &header));
        prop_assert!(!verify(&other, "id", 7, &body, &header));
        prop_assert!(!verify(&secret, "id2", 7, &body, &header));
        prop_assert!(!verify(&secret, "id", 8, &body, &header));
        prop_assert!(!verify(&secret, "id", 7, &[&body[..], b" "].concat(), &header));
        prop_assert!(!verify(&secret, "id", 7, &body, ""));
    }
}
