//! Issuing the tokens that open the portal, and finding what each still allows.

use std::net::IpAddr;

use cablegram_core::scope::Scope;
use cablegram_store::orgs::{self, Org};
use cablegram_store::portal_links::{self, PortalLink};
use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use secrecy::{ExposeSecret, SecretString};
use serde_json::json;

use super::audit;
use crate::access::{Actor, Caller, KeyHash, Operator, Via};
use crate::app::App;
use crate::error::{ApiError, ApiResult, Code};

const TOKEN_BYTES: usize = 24;
const DEFAULT_LIFE: TimeDelta = TimeDelta::hours(1);
const LONGEST_LIFE: TimeDelta = TimeDelta::days(30);
const OPERATOR_SESSION: TimeDelta = TimeDelta::hours(8);

/// What a link carries, and then the visitor's cookie.
pub struct Token(SecretString);

impl Token {
    fn generate() -> Self {
        Self(hex::encode(rand::random::<[u8; TOKEN_BYTES]>()).into())
    }

    pub fn parse(text: &str) -> ApiResult<Self> {
        let is_well_formed = hex::decode(text).is_ok_and(|bytes| bytes.len() == TOKEN_BYTES);
        is_well_formed.then(|| Self(text.into())).ok_or_else(|| Code::InvalidApiKey.into())
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    /// A value that only the token's holder can know, and that does not give the token away.
    pub fn derive(&self, purpose: &str) -> [u8; 32] {
        KeyHash::of(format!("{purpose}:{}", self.expose()).as_bytes()).0
    }

    fn hash(&self) -> [u8; 32] {
        self.derive("link")
    }

    /// Covers the operator key too, so that changing that key ends the links it asked for.
    fn operator_hash(&self, app: &App) -> [u8; 32] {
        let key = app.settings.operator_key.as_ref().map_or("", ExposeSecret::expose_secret);
        self.derive(&format!("operator:{key}"))
    }
}

pub struct Issued {
    pub token: Token,
    pub expires_at: DateTime<Utc>,
}

/// What a token lets its holder do at this moment.
pub struct Visit {
    pub caller: Caller,
    pub org: Org,
    pub expires_at: DateTime<Utc>,
}

pub async fn issue(
    app: &App,
    caller: &Caller,
    seconds: Option<u32>,
    read_only: bool,
) -> ApiResult<Issued> {
    caller.require(Scope::WebhooksRead)?;
    let life = seconds.map_or(DEFAULT_LIFE, |seconds| TimeDelta::seconds(seconds.into()));
    if life.is_zero() || life > LONGEST_LIFE {
        return Err(ApiError::bad_field("expires_in", "Must be from 1 second to 30 days"));
    }
    let (token, expires_at) = (Token::generate(), (Utc::now() + life).round_subsecs(0));
    let (key, hash) = match caller.actor {
        Actor::Key(key) => (Some(key), token.hash()),
        Actor::Operator => (None, token.operator_hash(app)),
    };
    let tx = app.store.begin().await?;
    portal_links::insert(
        &tx,
        &hash,
        &PortalLink { org: Some(caller.org), key, read_only, expires_at },
    )
    .await?;
    let changes = json!({"read_only": read_only, "expires_at": expires_at.timestamp()});
    audit::record(&tx, caller, "portal_link.created", caller.org, changes).await?;
    tx.commit().await?;
    Ok(Issued { token, expires_at })
}

/// A key's link answers to all that the key does: its scopes, its expiry, and its org's allowlist.
pub async fn visit(app: &App, token: &Token, address: Option<IpAddr>) -> ApiResult<Visit> {
    let link = portal_links::find(&app.store, &[&token.hash(), &token.operator_hash(app)]).await?;
    let Some(PortalLink { org: Some(org), key, read_only, expires_at }) = link else {
        return Err(Code::InvalidApiKey.into());
    };
    let (mut caller, org) = match key {
        Some(key) => {
            let grant = app.keyring.grant_of(org, key).await?.ok_or(Code::InvalidApiKey)?;
            grant.check_address(address)?;
            (grant.caller(Via::Dashboard, address)?, grant.org)
        }
        None => {
            let caller = Operator { via: Via::Dashboard, address }.acting_for(org);
            (caller, orgs::find(&app.store, org).await?.ok_or(Code::InvalidApiKey)?)
        }
    };
    // The operator's links are handed to customers too, so a suspension must bind them.
    if read_only || org.suspended {
        caller.scopes = caller.scopes.read_only();
    }
    Ok(Visit { caller, org, expires_at })
}

/// Trades the operator key for a token, so that no cookie holds the key itself.
pub async fn sign_in(app: &App, key: &str, address: Option<IpAddr>) -> ApiResult<Issued> {
    if !app.keyring.is_operator(KeyHash::of(key.trim().as_bytes())) {
        return Err(ApiError::bad_field("key", "That is not the operator key."));
    }
    let (token, expires_at) = (Token::generate(), Utc::now() + OPERATOR_SESSION);
    let link = PortalLink { org: None, key: None, read_only: false, expires_at };
    let operator = Operator { via: Via::Dashboard, address };
    let tx = app.store.begin().await?;
    portal_links::insert(&tx, &token.operator_hash(app), &link).await?;
    audit::record(&tx, &operator, "operator.signed_in", Actor::Operator, json!({})).await?;
    tx.commit().await?;
    Ok(Issued { token, expires_at })
}

/// The operator, if the token is from signing in. A link that the operator made for an org is not.
pub async fn operator(
    app: &App,
    token: &Token,
    address: Option<IpAddr>,
) -> ApiResult<Option<Operator>> {
    let link = portal_links::find(&app.store, &[&token.operator_hash(app)]).await?;
    Ok(link.filter(|link| link.org.is_none()).map(|_| Operator { via: Via::Dashboard, address }))
}

pub async fn sign_out(app: &App, token: &Token) -> ApiResult<()> {
    Ok(portal_links::delete(&app.store, &token.operator_hash(app)).await?)
}
