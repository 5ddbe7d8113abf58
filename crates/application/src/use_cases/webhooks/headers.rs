//! Changes to a webhook's custom headers, including the one that stands for credentials in its URL.

use std::collections::{BTreeMap, BTreeSet};

use cablegram_core::guard::WebhookUrl;
use cablegram_core::headers::{CustomHeaders, MASK};
use cablegram_core::id::WebhookId;
use cablegram_store::webhooks::Config;

use super::secrets::{encrypt, open_headers};
use crate::app::App;
use crate::error::{AppError, AppResult};

const AUTHORIZATION: &str = "Authorization";

/// A change to some of the headers. Names are compared without regard to case.
pub struct HeaderEdit {
    pub removal: Removal,
    pub set: BTreeMap<String, String>,
}

pub enum Removal {
    Only(Vec<String>),
    /// Credentials from the URL stay too.
    AllBut(Vec<String>),
}

pub(super) struct HeaderChanges {
    /// Of all of them.
    pub replacement: Option<CustomHeaders>,
    pub edit: Option<HeaderEdit>,
    /// From the credentials in a new URL.
    pub url_authorization: Option<String>,
}

pub(super) fn parse(app: &App, headers: BTreeMap<String, String>) -> AppResult<CustomHeaders> {
    CustomHeaders::parse(headers, &app.settings.brand)
        .map_err(|error| AppError::bad_field("headers", error))
}

/// In lower case, the headers that differ. `None` if anything else does.
pub(super) fn sole_changes(
    app: &App,
    id: WebhookId,
    before: &Config,
    after: &Config,
) -> Option<Vec<String>> {
    let rest = |config: &Config| Config {
        sealed_headers: None,
        has_url_credentials: false,
        ..config.clone()
    };
    let pairs = |config| -> BTreeSet<_> {
        let headers = open_headers(app, id, config);
        headers.iter().map(|(name, value)| (name.to_lowercase(), value.to_owned())).collect()
    };
    (rest(before) == rest(after)).then(|| {
        pairs(before).symmetric_difference(&pairs(after)).map(|(name, _)| name.clone()).collect()
    })
}

impl HeaderChanges {
    /// `config` still has its old URL. Returns the headers, unless they were left alone.
    pub fn apply(
        &self,
        app: &App,
        id: WebhookId,
        new_url: Option<&WebhookUrl>,
        becomes_pull: bool,
        config: &mut Config,
    ) -> AppResult<Option<CustomHeaders>> {
        // Credentials must not follow the webhook to another server, or show in a pull.
        let has_new_origin = new_url.is_some_and(|url| {
            let old = config.destination.url().and_then(|url| WebhookUrl::parse(url).ok());
            old.is_none_or(|old| old.as_url().origin() != url.as_url().origin())
        });
        let leaves_server = config.has_url_credentials && (has_new_origin || becomes_pull);
        let Self { replacement, edit, url_authorization } = self;
        if replacement.is_none() && edit.is_none() && url_authorization.is_none() && !leaves_server
        {
            return Ok(None);
        }
        let stored = open_headers(app, id, config);
        let pairs = replacement.as_ref().unwrap_or(&stored).iter();
        let mut headers = Headers {
            pairs: pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
            has_url_credentials: config.has_url_credentials && replacement.is_none(),
        };
        if let Some(authorization) = url_authorization {
            headers.set(AUTHORIZATION, authorization);
            headers.has_url_credentials = true;
        } else if leaves_server && headers.has_url_credentials {
            headers.remove(AUTHORIZATION);
        }
        edit.iter().for_each(|edit| headers.edit(edit));

        config.has_url_credentials = headers.has_url_credentials;
        let headers = parse(app, headers.pairs)?;
        if headers.is_empty() {
            config.sealed_headers = None;
        } else if headers != stored {
            config.sealed_headers = Some(encrypt(app, id, &headers.to_bytes())?);
        }
        Ok(Some(headers))
    }

    /// Only names, as the values are secrets.
    pub fn for_audit(&self) -> Option<BTreeMap<String, String>> {
        let edited = || {
            let names = self.edit.as_ref()?.set.keys();
            Some(names.map(|name| (name.clone(), MASK.into())).collect())
        };
        self.replacement.as_ref().map(CustomHeaders::masked).or_else(edited)
    }
}

struct Headers {
    pairs: BTreeMap<String, String>,
    has_url_credentials: bool,
}

impl Headers {
    fn edit(&mut self, edit: &HeaderEdit) {
        match &edit.removal {
            Removal::Only(names) => names.iter().for_each(|name| self.remove(name)),
            Removal::AllBut(kept) => {
                let from_url = self.has_url_credentials.then_some(AUTHORIZATION);
                let kept = || kept.iter().map(String::as_str).chain(from_url);
                self.pairs.retain(|name, _| kept().any(|kept| kept.eq_ignore_ascii_case(name)));
            }
        }
        edit.set.iter().for_each(|(name, value)| self.set(name, value));
    }

    fn set(&mut self, name: &str, value: &str) {
        self.remove(name);
        self.pairs.insert(name.to_owned(), value.to_owned());
    }

    fn remove(&mut self, name: &str) {
        self.pairs.retain(|other, _| !other.eq_ignore_ascii_case(name.trim()));
        if AUTHORIZATION.eq_ignore_ascii_case(name.trim()) {
            self.has_url_credentials = false;
        }
    }
}
