//! Orgs. One that is being erased is never found.

use cablegram_core::id::OrgId;
use chrono::{DateTime, Utc};
use ipnet::IpNet;
use tokio_postgres::Row;

use crate::{Db, Result, StoreError, Transaction};

const COLUMNS: &str = "id, name, external_id, api_ip_allowlist, suspended, created_at";

#[derive(Clone, Debug)]
pub struct Org {
    pub id: OrgId,
    pub name: String,
    pub external_id: Option<String>,
    /// Empty means any address.
    pub api_ip_allowlist: Vec<IpNet>,
    pub suspended: bool,
    pub created_at: DateTime<Utc>,
}

/// `None` leaves a field as it is.
pub struct OrgUpdate<'a> {
    pub name: Option<&'a str>,
    pub external_id: Option<&'a str>,
    pub api_ip_allowlist: Option<&'a [IpNet]>,
    pub suspended: Option<bool>,
}

fn read(row: &Row) -> Result<Org> {
    let subnets: Vec<&str> = row.try_get("api_ip_allowlist")?;
    let subnets = subnets.into_iter().map(str::parse).collect::<Result<_, _>>();
    Ok(Org {
        id: row.try_get("id")?,
        name: row.try_get("name")?,
        external_id: row.try_get("external_id")?,
        api_ip_allowlist: subnets
            .map_err(|_| StoreError::Refused("an org's allowlist is damaged".into()))?,
        suspended: row.try_get("suspended")?,
        created_at: row.try_get("created_at")?,
    })
}

/// A taken `external_id` gives [`StoreError::Duplicate`], here and in [`update`].
pub async fn insert(db: &impl Db, name: &str, external_id: Option<&str>) -> Result<Org> {
    let sql =
        format!("INSERT INTO orgs (id, name, external_id) VALUES ($1, $2, $3) RETURNING {COLUMNS}");
    read(&db.one(&sql, &[&OrgId::generate(), &name, &external_id]).await?)
}

pub async fn find(db: &impl Db, org: OrgId) -> Result<Option<Org>> {
    let sql = format!("SELECT {COLUMNS} FROM orgs WHERE id = $1 AND erased_at IS NULL");
    db.optional(&sql, &[&org]).await?.as_ref().map(read).transpose()
}

/// The org with `id`, or else the one with `external_id`.
pub async fn resolve(db: &impl Db, id: Option<OrgId>, external_id: &str) -> Result<Option<OrgId>> {
    let sql = "SELECT id FROM orgs WHERE (id = $1 OR external_id = $2) AND erased_at IS NULL
               ORDER BY (id = $1) IS TRUE DESC LIMIT 1";
    Ok(db.optional(sql, &[&id, &external_id]).await?.map(|row| row.try_get(0)).transpose()?)
}

/// Newest first.
pub async fn list(db: &impl Db, before: Option<OrgId>, limit: i64) -> Result<Vec<Org>> {
    let sql = format!(
        "SELECT {COLUMNS} FROM orgs WHERE erased_at IS NULL AND ($1 IS NULL OR id < $1)
         ORDER BY id DESC LIMIT $2"
    );
    db.rows(&sql, &[&before, &limit]).await?.iter().map(read).collect()
}

pub async fn update(db: &impl Db, org: OrgId, update: &OrgUpdate<'_>) -> Result<Option<Org>> {
    let allowlist: Option<Vec<String>> =
        update.api_ip_allowlist.map(|subnets| subnets.iter().map(IpNet::to_string).collect());
    let sql = format!(
        "UPDATE orgs SET name = coalesce($2, name), external_id = coalesce($3, external_id),
                         api_ip_allowlist = coalesce($4, api_ip_allowlist),
                         suspended = coalesce($5, suspended)
         WHERE id = $1 AND erased_at IS NULL RETURNING {COLUMNS}"
    );
    let OrgUpdate { name, external_id, suspended, .. } = update;
    let row = db.optional(&sql, &[&org, name, external_id, &allowlist, suspended]).await?;
    row.as_ref().map(read).transpose()
}

/// Makes changes to the org's set of webhooks take turns. False if there is no such org.
pub async fn lock(tx: &Transaction, org: OrgId) -> Result<bool> {
    let sql = "SELECT FROM orgs WHERE id = $1 AND erased_at IS NULL FOR NO KEY UPDATE";
    Ok(tx.optional(sql, &[&org]).await?.is_some())
}

/// Shuts the org down at once, and leaves its data for a dispatcher to delete in batches.
pub async fn begin_erasing(tx: &Transaction, org: OrgId) -> Result<bool> {
    // Webhooks before their org, the order in which a change to one of them locks the two.
    tx.execute("SELECT FROM webhooks WHERE org_id = $1 FOR NO KEY UPDATE", &[&org]).await?;
    let mark = "UPDATE orgs SET erased_at = now(), external_id = NULL
                WHERE id = $1 AND erased_at IS NULL";
    let archive =
        "UPDATE webhooks SET archived_at = now() WHERE org_id = $1 AND archived_at IS NULL";
    let revoke = "UPDATE api_keys SET revoked_at = now() WHERE org_id = $1 AND revoked_at IS NULL";
    let found = tx.execute(mark, &[&org]).await? > 0;
    tx.execute(archive, &[&org]).await?;
    tx.execute(revoke, &[&org]).await?;
    Ok(found)
}
