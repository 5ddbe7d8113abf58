//! A webhook's settings.

use std::num::NonZeroU32;

use cablegram_core::filter::Filter;
use cablegram_core::routing::Subscription;
use cablegram_core::status::DisabledReason;
use chrono::{DateTime, Utc};

use super::previous_secrets::PreviousSecret;
use crate::metadata::Metadata;

/// The settings that an org can change. The `sealed_` fields are encrypted.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Config {
    pub destination: Destination,
    pub events: Vec<String>,
    pub description: Option<String>,
    pub sealed_secret: Vec<u8>,
    /// Newest first.
    pub previous_secrets: Vec<PreviousSecret>,
    pub sealed_headers: Option<Vec<u8>>,
    pub sealed_oauth2: Option<Vec<u8>>,
    pub sealed_tls: Option<Vec<u8>>,
    pub filter: Option<String>,
    pub ordered: bool,
    /// Requests a second.
    pub rate_limit: Option<NonZeroU32>,
    /// None while enabled.
    pub disabled_reason: Option<DisabledReason>,
    pub archived_at: Option<DateTime<Utc>>,
    /// `None` for `cablegram`.
    pub format: Option<String>,
    pub external_id: Option<String>,
    pub imported_id: Option<String>,
    pub channels: Vec<String>,
    pub metadata: Metadata,
    /// Its `Authorization` header was made from credentials in its URL.
    pub has_url_credentials: bool,
}

impl Config {
    /// The memory that publishing needs for it.
    pub fn routing_bytes(&self) -> usize {
        let filter = self.filter.as_deref().and_then(|json| Filter::parse(json).ok());
        if self.archived_at.is_some() {
            0
        } else {
            Subscription::size(&self.events, filter.as_ref())
        }
    }
}

/// Where a webhook's deliveries go.
#[derive(Clone, Default, PartialEq, Eq)]
pub enum Destination {
    /// A dispatcher sends them to the URL.
    Push { url: String },
    /// The receiver fetches them from the API.
    #[default]
    Pull,
}

impl Destination {
    pub fn url(&self) -> Option<&str> {
        match self {
            Self::Push { url } => Some(url),
            Self::Pull => None,
        }
    }

    pub fn is_pull(&self) -> bool {
        matches!(self, Self::Pull)
    }

    /// A pull webhook is stored with a null `url`.
    pub(crate) fn from_column(url: Option<String>) -> Self {
        url.map_or(Self::Pull, |url| Self::Push { url })
    }
}

/// The kind of a [`Destination`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeliveryMode {
    Push,
    Pull,
}
