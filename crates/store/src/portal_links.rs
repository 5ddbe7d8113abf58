//! Links into the portal, stored as hashes of their tokens.

use cablegram_core::id::{KeyId, OrgId};
use chrono::{DateTime, Utc};
use tokio_postgres::Row;

use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

/// The key that created a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Issuer {
    RootKey,
    OperatorKey(KeyId),
    OrgKey(KeyId),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Theme {
    Light,
    Dark,
    /// As the reader's system is set.
    #[default]
    Auto,
}

impl Theme {
    pub const ALL: &[Self] = &[Self::Light, Self::Dark, Self::Auto];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Light => "light",
            Self::Dark => "dark",
            Self::Auto => "auto",
        }
    }
}

/// What a link gives its pages, even the one that says that it has expired.
#[derive(Clone, Debug, Default)]
pub struct Presentation {
    pub theme: Theme,
    pub return_url: Option<String>,
}

pub struct PortalLink {
    /// None for the operator's own pages.
    pub org: Option<OrgId>,
    pub issuer: Issuer,
    pub read_only: bool,
    /// Of the webhooks that are created through it. None for the org's default.
    pub format: Option<String>,
    pub presentation: Presentation,
    pub expires_at: DateTime<Utc>,
}

fn read(row: &Row) -> Result<PortalLink> {
    Ok(PortalLink {
        org: row.try_get("org_id")?,
        issuer: match (row.try_get("key_id")?, row.try_get("operator_key_id")?) {
            (Some(key), _) => Issuer::OrgKey(key),
            (None, Some(key)) => Issuer::OperatorKey(key),
            (None, None) => Issuer::RootKey,
        },
        read_only: row.try_get("read_only")?,
        format: row.try_get("format")?,
        presentation: read_presentation(row)?,
        expires_at: row.try_get("expires_at")?,
    })
}

fn read_presentation(row: &Row) -> Result<Presentation> {
    let stored: Option<&str> = row.try_get("theme")?;
    let theme =
        Theme::ALL.iter().copied().find(|it| Some(it.as_str()) == stored).unwrap_or_default();
    Ok(Presentation { theme, return_url: row.try_get("return_url")? })
}

pub async fn insert(db: &impl Db, token_hash: &[u8], link: &PortalLink) -> Result<()> {
    let (key, operator_key) = match link.issuer {
        Issuer::RootKey => (None, None),
        Issuer::OperatorKey(key) => (None, Some(key)),
        Issuer::OrgKey(key) => (Some(key), None),
    };
    let statement = sql!(
        "INSERT INTO portal_links
                (token_hash, org_id, key_id, operator_key_id, read_only, format, expires_at,
                 theme, return_url)
         VALUES (:token_hash, :org_id, :key_id, :operator_key_id, :read_only, :format, :expires_at,
                 :theme, :return_url)",
        token_hash = token_hash,
        org_id = link.org,
        key_id = key,
        operator_key_id = operator_key,
        read_only = link.read_only,
        format = &link.format,
        expires_at = link.expires_at,
        theme = link.presentation.theme.as_str(),
        return_url = &link.presentation.return_url,
    );
    db.execute(statement).await.map(drop)
}

/// The link with any of these hashes, unless it has expired.
pub async fn find(db: &impl Db, token_hashes: &[&[u8]]) -> Result<Option<PortalLink>> {
    let statement = sql!(
        "SELECT org_id, key_id, operator_key_id, read_only, format, expires_at, theme, return_url
         FROM portal_links WHERE token_hash = ANY (:token_hashes) AND expires_at > now()",
        token_hashes = token_hashes,
    );
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// Of the link with any of these hashes, even if it has expired.
pub async fn find_presentation(
    db: &impl Db,
    token_hashes: &[&[u8]],
) -> Result<Option<Presentation>> {
    let statement = sql!(
        "SELECT theme, return_url FROM portal_links WHERE token_hash = ANY (:token_hashes)",
        token_hashes = token_hashes,
    );
    db.optional(statement).await?.as_ref().map(read_presentation).transpose()
}

pub async fn delete(db: &impl Db, token_hash: &[u8]) -> Result<()> {
    let statement = sql!("DELETE FROM portal_links WHERE token_hash = :hash", hash = token_hash);
    db.execute(statement).await.map(drop)
}
