//! Issuing and checking the tokens that give access to the portal.

use std::net::IpAddr;

use cablegram_core::scope::Scope;
use cablegram_store::orgs::{self, Org};
use cablegram_store::portal_links::{self, Issuer, PortalLink, Presentation};
use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use secrecy::{ExposeSecret, SecretString};
use serde_json::json;
use url::Url;

use super::audit::{self, AuditAction};
use crate::access::{Actor, Caller, KeyHash, Operator, Via};
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};
use crate::fairness::Owner;

const MAX_RETURN_URL_LENGTH: usize = 2048;
const TOKEN_BYTES: usize = 24;
const DEFAULT_LIFETIME: TimeDelta = TimeDelta::hours(1);
const MAX_LIFETIME: TimeDelta = TimeDelta::days(30);
const OPERATOR_SESSION_LIFETIME: TimeDelta = TimeDelta::hours(8);

/// The secret in a portal link, which then becomes the session cookie.
pub struct PortalToken(SecretString);

impl PortalToken {
    fn generate() -> Self {
        Self(hex::encode(rand::random::<[u8; TOKEN_BYTES]>()).into())
    }

    pub fn parse(text: &str) -> AppResult<Self> {
        let is_well_formed = hex::decode(text).is_ok_and(|bytes| bytes.len() == TOKEN_BYTES);
        is_well_formed.then(|| Self(text.into())).ok_or_else(|| ErrorCode::InvalidApiKey.into())
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    /// A one-way derivation of the token, different for each `purpose`.
    pub fn derive(&self, purpose: &str) -> [u8; 32] {
        KeyHash::of(format!("{purpose}:{}", self.expose()).as_bytes()).0
    }

    fn owner(&self) -> Owner {
        Owner::credential(&self.hash())
    }

    /// One for each kind of key that may have issued it.
    fn possible_hashes(&self, app: &App) -> [[u8; 32]; 3] {
        [self.hash(), self.operator_key_hash(), self.root_key_hash(app)]
    }

    fn hash(&self) -> [u8; 32] {
        self.derive("link")
    }

    /// Version 0.1.0 would give such a link every scope, so it must not find it.
    fn operator_key_hash(&self) -> [u8; 32] {
        self.derive("operator key")
    }

    /// Includes the root key, so that changing that key invalidates its links.
    fn root_key_hash(&self, app: &App) -> [u8; 32] {
        let key = app.settings.operator_key.as_ref().map_or("", ExposeSecret::expose_secret);
        self.derive(&format!("operator:{key}"))
    }
}

pub struct IssuedToken {
    pub token: PortalToken,
    pub expires_at: DateTime<Utc>,
}

/// What a token currently gives access to.
pub struct PortalAccess {
    pub caller: Caller,
    pub org: Org,
    pub format: Option<String>,
    pub presentation: Presentation,
    pub expires_at: DateTime<Utc>,
}

#[derive(Default)]
pub struct LinkOptions {
    /// By default, an hour.
    pub expires_in_seconds: Option<u32>,
    pub read_only: bool,
    /// Of the webhooks that are created through the link, in place of the org's default.
    pub format: Option<String>,
    pub presentation: Presentation,
}

pub async fn issue(app: &App, caller: &Caller, options: LinkOptions) -> AppResult<IssuedToken> {
    caller.require(Scope::WebhooksRead)?;
    let LinkOptions { expires_in_seconds, read_only, format, mut presentation } = options;
    presentation.return_url =
        presentation.return_url.as_deref().map(parse_return_url).transpose()?;
    let lifetime =
        expires_in_seconds.map_or(DEFAULT_LIFETIME, |seconds| TimeDelta::seconds(seconds.into()));
    if lifetime.is_zero() || lifetime > MAX_LIFETIME {
        return Err(AppError::bad_field("expires_in", "Must be from 1 second to 30 days"));
    }
    let token = PortalToken::generate();
    let expires_at = (Utc::now() + lifetime).round_subsecs(0);
    let (issuer, hash) = match caller.actor {
        Actor::OrgKey(key) => (Issuer::OrgKey(key), token.hash()),
        Actor::OperatorKey(key, _) => (Issuer::OperatorKey(key), token.operator_key_hash()),
        Actor::RootKey => (Issuer::RootKey, token.root_key_hash(app)),
    };
    let tx = app.db.share_of(caller.org).begin().await?;
    portal_links::insert(
        &tx,
        &hash,
        &PortalLink { org: Some(caller.org), issuer, read_only, format, presentation, expires_at },
    )
    .await?;
    let changes = json!({"read_only": read_only, "expires_at": expires_at.timestamp()});
    audit::record(&tx, caller, AuditAction::PortalLinkCreated, caller.org, changes).await?;
    tx.commit().await?;
    Ok(IssuedToken { token, expires_at })
}

fn parse_return_url(text: &str) -> AppResult<String> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.map(String::from).filter(|url| url.len() <= MAX_RETURN_URL_LENGTH).ok_or_else(|| {
        let message = "Must be an http:// or https:// URL of at most 2,048 characters";
        AppError::bad_field("return_url", message)
    })
}

/// For the page that refuses a link. It is kept for a week after the link expires.
pub async fn presentation(app: &App, token: &PortalToken) -> AppResult<Option<Presentation>> {
    let hashes = token.possible_hashes(app);
    let hashes = hashes.each_ref().map(|hash| &hash[..]);
    Ok(portal_links::find_presentation(&app.db.share_of(token.owner()), &hashes).await?)
}

/// A link is subject to its key's scopes and expiry and, if that is an org's, to the org's allowlist.
pub async fn authenticate(
    app: &App,
    token: &PortalToken,
    address: Option<IpAddr>,
) -> AppResult<PortalAccess> {
    let hashes = token.possible_hashes(app);
    let hashes = hashes.each_ref().map(|hash| &hash[..]);
    let link = portal_links::find(&app.db.share_of(token.owner()), &hashes).await?;
    let Some(PortalLink { org: Some(org), issuer, read_only, format, presentation, expires_at }) =
        link
    else {
        return Err(ErrorCode::InvalidApiKey.into());
    };
    let acting_for_org = async |operator: Operator| {
        let found = orgs::find(&app.db.share_of(org), org).await?;
        AppResult::Ok((operator.acting_for(org), found.ok_or(ErrorCode::InvalidApiKey)?))
    };
    let (mut caller, org) = match issuer {
        Issuer::OrgKey(key) => {
            let found =
                app.key_cache.find_uncached(org, key).await?.ok_or(ErrorCode::InvalidApiKey)?;
            found.check_address(address)?;
            (found.caller(Via::Dashboard, address)?, found.org)
        }
        Issuer::OperatorKey(key) => {
            let operator = app.key_cache.operator_uncached(org, key, Via::Dashboard, address);
            acting_for_org(operator.await?).await?
        }
        Issuer::RootKey => acting_for_org(Operator::root(Via::Dashboard, address)).await?,
    };
    // The operator's links are given to customers too, so a suspension applies to them.
    if read_only || org.suspended {
        caller.scopes = caller.scopes.read_only();
    }
    Ok(PortalAccess { caller, org, format, presentation, expires_at })
}

/// Exchanges the root key for a token, so that no cookie holds the key itself.
pub async fn sign_in(app: &App, key: &str, address: Option<IpAddr>) -> AppResult<IssuedToken> {
    if !app.key_cache.is_root_key(KeyHash::of(key.trim().as_bytes())) {
        return Err(AppError::bad_field("key", "That is not the operator key."));
    }
    let token = PortalToken::generate();
    let expires_at = Utc::now() + OPERATOR_SESSION_LIFETIME;
    let link = PortalLink {
        org: None,
        issuer: Issuer::RootKey,
        read_only: false,
        format: None,
        presentation: Presentation::default(),
        expires_at,
    };
    let operator = Operator::root(Via::Dashboard, address);
    let tx = app.db.share_of(Owner::Operator).begin().await?;
    portal_links::insert(&tx, &token.root_key_hash(app), &link).await?;
    audit::record(&tx, &operator, AuditAction::OperatorSignedIn, operator.actor, json!({})).await?;
    tx.commit().await?;
    Ok(IssuedToken { token, expires_at })
}

/// Accepts only a token from [`sign_in`], not a link that the operator made for an org.
pub async fn authenticate_operator(
    app: &App,
    token: &PortalToken,
    address: Option<IpAddr>,
) -> AppResult<Option<Operator>> {
    let link =
        portal_links::find(&app.db.share_of(token.owner()), &[&token.root_key_hash(app)]).await?;
    Ok(link.filter(|link| link.org.is_none()).map(|_| Operator::root(Via::Dashboard, address)))
}

pub async fn sign_out(app: &App, token: &PortalToken) -> AppResult<()> {
    Ok(portal_links::delete(&app.db.share_of(token.owner()), &token.root_key_hash(app)).await?)
}
