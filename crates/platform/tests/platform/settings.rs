//! Reading settings.

use std::time::Duration;

use secrecy::ExposeSecret;
use tempfile::NamedTempFile;

use crate::{KEY, load};

fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    file
}

/// As PowerShell's `>` saves it.
fn windows_file(text: &str) -> NamedTempFile {
    let text = format!("\u{feff}{}\r\n", text.replace('\n', "\r\n"));
    file(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
}

fn error(extra: &[(&str, &str)]) -> String {
    load(extra, None).err().unwrap().to_string()
}

#[test]
fn the_defaults_allow_only_public_https() {
    let settings = load(&[("ALLOWED_PORTS", " ")], None).unwrap();
    assert_eq!((settings.allowed_ports, settings.allowed_subnets), (vec![443], vec![]));
    assert_eq!(settings.listen.to_string(), "127.0.0.1:8080");
    assert_eq!(settings.retry_schedule.iter().sum::<Duration>().as_secs(), 272_105);
    assert_eq!(settings.encryption_key[0].expose_secret(), KEY);
}

#[test]
fn values_are_read_as_people_type_them() {
    let typed = [
        ("TRUSTED_PROXIES", " 10.0.0.1 , fd00::/8,"),
        ("NAMESERVERS", "127.0.0.1,[::1]:5353"),
        ("RETRY_SCHEDULE", "0s, 5M, 1h 30m"),
        ("LISTEN", "localhost:80"),
        ("PUBLIC_URL", "HTTPS://Example.com/hooks/"),
        ("PORTAL_FRAME_ORIGINS", "https://*.example.com/"),
        ("QUEUE_TYPE", "Quorum"),
    ];
    let settings = load(&typed, None).unwrap();
    assert_eq!(format!("{:?}", settings.trusted_proxies), "[10.0.0.1/32, fd00::/8]");
    assert_eq!(format!("{:?}", settings.nameservers), "[127.0.0.1:53, [::1]:5353]");
    assert_eq!(settings.retry_schedule, [0, 300, 5400].map(Duration::from_secs));
    assert_eq!(settings.listen.to_string(), "127.0.0.1:80");
    assert_eq!(settings.public_url.unwrap(), "https://example.com/hooks");
    assert_eq!(settings.portal_frame_origins, ["https://*.example.com"]);
}

#[test]
fn a_bad_value_is_refused_by_name() {
    let bad = [
        ("DATABASE_URL", ""),
        ("DATABASE_URL", "mysql://127.0.0.1/db"),
        ("DATABASE_POOL_SIZE", "0"),
        ("AMQP_URL", "amqps://127.0.0.1?cacertfile=/no/such/file"),
        ("ENCRYPTION_KEY", ","),
        ("QUEUE", "amq.jobs"),
        ("LISTEN", "8080"),
        ("ALLOWED_PORTS", "443,70000"),
        ("ALLOWED_SUBNETS", "10.0.0.0/33"),
        ("ATTEMPT_TIMEOUT", "10"),
        ("SWEEP_INTERVAL", "0s"),
        ("RETENTION", "9999999y"),
        ("BRAND", "Two Words"),
        ("PORTAL_FRAME_ORIGINS", "https://example.com;script-src"),
        ("LOG_LEVEL", "loud"),
    ];
    for (name, value) in bad {
        let error = error(&[(name, value)]);
        assert!(error.starts_with(&format!("CABLEGRAM_{name}")), "{error}");
    }
}

#[test]
fn no_error_shows_a_secret() {
    for name in ["DATABASE_URL", "AMQP_URL", "ENCRYPTION_KEY", "OPERATOR_KEY", "EGRESS_PROXY"] {
        for value in ["hunter2", "x://u:hunter2@h", "amqp://u:hunter2/@h"] {
            let error = error(&[(name, value)]);
            assert!(error.contains(name) && !error.contains("hunter2"), "{error}");
        }
    }
    let unclosed = file("brand = 'Acme'\noperator_key = \"hunter2");
    let error = load(&[], Some(unclosed.path())).err().unwrap().to_string();
    assert!(error.contains("line 2") && !error.contains("hunter2"), "{error}");
}

#[test]
fn a_file_holds_a_value_however_it_was_saved() {
    let keys = windows_file(&format!("new-{KEY}\n{KEY}"));
    let from_file = ("ENCRYPTION_KEY_FILE", keys.path().to_str().unwrap());
    let settings = load(&[("ENCRYPTION_KEY", ""), from_file], None).unwrap();
    let keys: Vec<_> = settings.encryption_key.iter().map(ExposeSecret::expose_secret).collect();
    assert_eq!(keys, [&format!("new-{KEY}"), KEY]);
    assert!(error(&[from_file]).contains("not both"));
}

#[test]
fn the_environment_overrides_the_toml_file() {
    let toml = windows_file(
        "brand = 'Acme'\nRATE_LIMIT = 5\nallowed_ports = [443, 8443]\nretry_schedule = []",
    );
    let settings = load(&[("RATE_LIMIT", "7")], Some(toml.path())).unwrap();
    assert_eq!((settings.brand.as_str(), settings.rate_limit), ("Acme", 7));
    assert_eq!((settings.allowed_ports, settings.retry_schedule), (vec![443, 8443], vec![]));
}

#[test]
fn a_toml_file_with_a_typo_or_a_legacy_encoding_is_refused() {
    let error = |bytes: &[u8]| load(&[], Some(file(bytes).path())).err().unwrap().to_string();
    assert!(error(b"retension = '1d'").contains("\"retension\" is not a setting"));
    assert!(error(b"# caf\xe9").contains("encoding"));
}
