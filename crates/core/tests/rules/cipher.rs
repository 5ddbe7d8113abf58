//! Encryption at rest, and the rotation of its key.

use cablegram_core::cipher::{Cipher, CipherError};
use secrecy::SecretString;

fn cipher(keys: &[&str]) -> Cipher {
    Cipher::new(&keys.iter().map(|key| key.repeat(32).into()).collect::<Vec<SecretString>>())
        .unwrap()
}

#[test]
fn a_value_opens_only_in_its_own_context() {
    let cipher = cipher(&["a"]);
    let sealed = cipher.seal(b"whsec_secret", b"one").unwrap();
    assert!(!sealed.windows(6).any(|part| part == b"whsec_"));
    assert_ne!(sealed, cipher.seal(b"whsec_secret", b"one").unwrap());
    assert_eq!(cipher.open(&sealed, b"one").unwrap(), b"whsec_secret");
    assert_eq!(cipher.open(&sealed, b"two"), Err(CipherError::Damaged));
}

#[test]
fn any_changed_or_missing_byte_is_noticed() {
    let cipher = cipher(&["a"]);
    let sealed = cipher.seal(b"whsec_secret", b"").unwrap();
    for position in 0..sealed.len() {
        let mut changed = sealed.clone();
        changed[position] ^= 1;
        assert!(cipher.open(&changed, b"").is_err());
        assert!(cipher.open(&sealed[..position], b"").is_err());
    }
}

#[test]
fn a_rotation_opens_the_old_and_seals_the_new() {
    let (old, both, new) = (cipher(&["a"]), cipher(&["b", "a"]), cipher(&["b"]));
    let before = old.seal(b"text", b"").unwrap();
    let after = both.seal(&both.open(&before, b"").unwrap(), b"").unwrap();
    assert_eq!((both.is_current(&before), both.is_current(&after)), (false, true));
    assert_eq!(new.open(&after, b"").unwrap(), b"text");
    assert_eq!(new.open(&before, b""), Err(CipherError::UnknownKey));
}

#[test]
fn a_missing_or_short_key_is_refused() {
    assert_eq!(Cipher::new(&[]).unwrap_err(), CipherError::NoKey);
    assert_eq!(Cipher::new(&["a".repeat(31).into()]).unwrap_err(), CipherError::ShortKey);
}
