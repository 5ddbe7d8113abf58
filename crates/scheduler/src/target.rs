//! What the scheduler needs to know about a webhook.

use cablegram_core::id::WebhookId;

/// One revision of a webhook's configuration. The driver's type also holds what it takes to send:
/// the URL, the secrets and the HTTP client.
pub trait Target {
    fn webhook_id(&self) -> WebhookId;

    /// Increases with every change to the webhook.
    fn revision(&self) -> i64;

    fn is_ordered(&self) -> bool;

    fn is_rate_limited(&self) -> bool;

    /// Whether the window and the circuit breaker of this revision still apply to `newer`.
    fn is_same_receiver(&self, newer: &Self) -> bool;
}
