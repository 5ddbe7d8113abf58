//! Every reason for which a request can fail.

/// The `code` of an error. Clients branch on it, so a name never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum ErrorCode {
    InvalidUrl,
    WeakSecret,
    OrgRequired,
    UnreadableBody,
    InvalidApiKey,
    InsufficientScope,
    ScopeGrantForbidden,
    OperatorRequired,
    IpNotAllowed,
    SubscriptionExpired,
    NotFound,
    OrgNotFound,
    ApiKeyNotFound,
    EventTypeNotFound,
    WebhookNotFound,
    EventNotFound,
    DeliveryNotFound,
    AttemptNotFound,
    FormatNotFound,
    RecoveryNotFound,
    MethodNotAllowed,
    RequestTimeout,
    ExternalIdTaken,
    BuiltInOrg,
    IdempotencyConflict,
    WebhookDisabled,
    DeliverySucceeded,
    NotAPullWebhook,
    BuiltInFormat,
    FormatInUse,
    EventTypeExists,
    EventExpunged,
    EventCancelled,
    PayloadTooLarge,
    UnsupportedEncoding,
    /// An invalid body, query or header.
    ValidationError,
    InvalidEventTypes,
    WebhookLimitReached,
    RateLimited,
    InternalError,
    NotImplemented,
    DatabaseUnavailable,
    Overloaded,
}

impl ErrorCode {
    pub fn as_str(self) -> &'static str {
        self.into()
    }

    /// The default message, which is also the entry in the OpenAPI document.
    pub fn description(self) -> &'static str {
        use ErrorCode::*;
        match self {
            InvalidUrl => {
                "Webhook URL must be HTTPS and must not target a private, link-local, loopback, \
                 or metadata address."
            }
            WeakSecret => "Secret must be at least 16 characters.",
            OrgRequired => "With an operator key, name an org in the Cablegram-Org header.",
            UnreadableBody => "The body was cut short or is not compressed as it claims.",
            InvalidApiKey => "The API key is missing, unknown, revoked or expired.",
            InsufficientScope => "The API key lacks the scope that this needs.",
            ScopeGrantForbidden => "A key can neither grant nor rotate a scope that it lacks.",
            OperatorRequired => "Only an operator key may do this.",
            IpNotAllowed => "The client's address is not in the org's API IP allowlist.",
            SubscriptionExpired => "The org is suspended.",
            NotFound => "No such route. See /docs.",
            OrgNotFound => "Org not found.",
            ApiKeyNotFound => "API key not found.",
            EventTypeNotFound => "Event type not found.",
            WebhookNotFound => "Webhook not found.",
            EventNotFound => "Event not found.",
            DeliveryNotFound => "Delivery not found.",
            AttemptNotFound => "Attempt not found.",
            FormatNotFound => "Format not found.",
            RecoveryNotFound => "Recovery not found. One is kept for a week after it ends.",
            BuiltInFormat => "A built-in format cannot be changed or deleted.",
            FormatInUse => "The format is a default, or a webhook has it.",
            EventTypeExists => "An event type with this name already exists.",
            EventExpunged => "The event's data has been erased, so it cannot be sent.",
            EventCancelled => "The event has been cancelled, so it cannot be sent.",
            NotImplemented => {
                "Cablegram does not implement this route of Svix's. docs/migrating.md lists them."
            }
            MethodNotAllowed => "This route does not take that method. See the Allow header.",
            RequestTimeout => "The body did not arrive in time.",
            ExternalIdTaken => "This external_id is already in use.",
            BuiltInOrg => {
                "The built-in operator org cannot be erased or given another external_id."
            }
            IdempotencyConflict => "This idempotency key was used for a different event.",
            NotAPullWebhook => "The webhook has a URL; only a pull webhook can be pulled.",
            WebhookDisabled => "The webhook is disabled. Enable it first.",
            DeliverySucceeded => "The delivery has already succeeded.",
            PayloadTooLarge => "The body is over its size limit.",
            UnsupportedEncoding => "The only Content-Encoding understood is gzip.",
            ValidationError => "The body, query or a header has the wrong shape.",
            InvalidEventTypes => "An event type is not in the catalog.",
            WebhookLimitReached => "An org may have at most 1,000 webhooks.",
            RateLimited => "The org has made too many requests. Wait for Retry-After seconds.",
            InternalError => "Something went wrong. The server's log has the cause.",
            DatabaseUnavailable => "The database is unavailable. Try again shortly.",
            Overloaded => "The server is busy. Try again shortly.",
        }
    }
}
