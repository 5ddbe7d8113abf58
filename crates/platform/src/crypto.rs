//! The process-wide rustls provider.

/// Makes every TLS connection use *ring*. Calling it again does nothing.
#[expect(deprecated, reason = "only because ring has no post-quantum key exchange")]
pub fn install_crypto_provider() {
    rustls::crypto::ring::default_provider().install_default().ok();
}
