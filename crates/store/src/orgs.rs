//! Orgs. No look-up returns one that is being erased.

use cablegram_core::id::OrgId;
use chrono::{DateTime, Utc};
use const_format::formatcp;
use ipnet::IpNet;
use tokio_postgres::Row;

use crate::db::{Db, Transaction};
use crate::error::{Result, StoreError};
use crate::keyset::IdRange;
use crate::metadata::{self, Metadata};
use crate::sql::{column, dynamic_sql, sql};

const COLUMNS: &str = "id, name, external_id, api_ip_allowlist, suspended, created_at,
    imported_id, metadata, default_format, throttle_rate, updated_at, contact_email";

#[derive(Clone, Debug)]
pub struct Org {
    pub id: OrgId,
    pub name: String,
    pub external_id: Option<String>,
    /// Empty means any address.
    pub api_ip_allowlist: Vec<IpNet>,
    pub suspended: bool,
    pub created_at: DateTime<Utc>,
    pub imported_id: Option<String>,
    pub metadata: Metadata,
    pub default_format: Option<String>,
    pub throttle_rate: Option<i32>,
    pub contact_email: Option<String>,
    /// `None` until something other than an import changes it.
    pub updated_at: Option<DateTime<Utc>>,
}

/// `None` leaves a field as it is, and `Some(None)` clears it.
#[derive(Default)]
pub struct OrgUpdate<'a> {
    pub name: Option<&'a str>,
    pub external_id: Option<Option<&'a str>>,
    pub api_ip_allowlist: Option<&'a [IpNet]>,
    pub suspended: Option<bool>,
    pub imported_id: Option<&'a str>,
    pub metadata: Option<&'a Metadata>,
    pub default_format: Option<Option<&'a str>>,
    pub throttle_rate: Option<Option<i32>>,
    pub contact_email: Option<Option<&'a str>>,
    /// Leaves `updated_at` as it is.
    pub is_initial: bool,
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
        imported_id: row.try_get("imported_id")?,
        metadata: metadata::read(row)?,
        default_format: row.try_get("default_format")?,
        throttle_rate: row.try_get("throttle_rate")?,
        contact_email: row.try_get("contact_email")?,
        updated_at: row.try_get("updated_at")?,
    })
}

/// An `external_id` that is in use fails with [`StoreError::Duplicate`], here and in [`update`].
pub async fn insert(db: &impl Db, name: &str, external_id: Option<&str>) -> Result<Org> {
    let statement = sql!(
        formatcp!(
            "INSERT INTO orgs (id, name, external_id) VALUES (:id, :name, :external_id)
             RETURNING {COLUMNS}"
        ),
        id = OrgId::generate(),
        name = name,
        external_id = external_id,
    );
    read(&db.one(statement).await?)
}

pub async fn find(db: &impl Db, org: OrgId) -> Result<Option<Org>> {
    let statement = sql!(
        formatcp!("SELECT {COLUMNS} FROM orgs WHERE id = :id AND erased_at IS NULL"),
        id = org
    );
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// The org with `id`, or else the one that has `external_id` as its imported id, or as its own.
pub async fn resolve(db: &impl Db, name: &str) -> Result<Option<OrgId>> {
    Ok(resolve_many(db, &[name]).await?.pop().map(|(_, org)| org))
}

/// [`resolve`] for each of `names`, leaving out those that name no org.
pub async fn resolve_many(db: &impl Db, names: &[&str]) -> Result<Vec<(String, OrgId)>> {
    let statement = sql!(
        "SELECT name, id FROM unnest(:names, :ids) AS given(name, as_id),
         LATERAL (SELECT coalesce(
             (SELECT id FROM orgs WHERE id = as_id AND erased_at IS NULL),
             (SELECT id FROM orgs WHERE imported_id = given.name AND erased_at IS NULL),
             (SELECT id FROM orgs WHERE external_id = given.name AND erased_at IS NULL)
         ) AS id OFFSET 0) found
         WHERE id IS NOT NULL",
        names = names,
        ids = column(names, |name| name.parse::<OrgId>().ok()),
    );
    let rows = db.rows(statement).await?;
    rows.iter().map(|row| Ok((row.try_get("name")?, row.try_get("id")?))).collect()
}

/// Newest first.
pub async fn list(db: &impl Db, before: Option<OrgId>, limit: i64) -> Result<Vec<Org>> {
    let statement = sql!(
        formatcp!(
            "SELECT {COLUMNS} FROM orgs WHERE erased_at IS NULL AND (:before IS NULL OR id < :before)
             ORDER BY id DESC LIMIT :limit"
        ),
        before = before, limit = limit,
    );
    db.rows(statement).await?.iter().map(read).collect()
}

/// Without the built-in org.
pub async fn list_customers(db: &impl Db, range: IdRange, limit: i64) -> Result<Vec<Org>> {
    let statement = dynamic_sql!(
        &format!(
            "SELECT {COLUMNS} FROM orgs
             WHERE erased_at IS NULL AND id > :after AND id < :before AND id <> :built_in
             ORDER BY id {} LIMIT :limit",
            range.order.keyword()
        ),
        after = range.after,
        before = range.before,
        built_in = OrgId::OPERATOR,
        limit = limit,
    )?;
    db.rows(statement).await?.iter().map(read).collect()
}

pub async fn update(db: &impl Db, org: OrgId, update: &OrgUpdate<'_>) -> Result<Option<Org>> {
    let allowlist: Option<Vec<String>> =
        update.api_ip_allowlist.map(|subnets| subnets.iter().map(IpNet::to_string).collect());
    let statement = sql!(
        formatcp!(
            "UPDATE orgs
             SET name = coalesce(:name, name),
                 external_id = CASE WHEN :sets_external_id THEN :external_id ELSE external_id END,
                 api_ip_allowlist = coalesce(:api_ip_allowlist, api_ip_allowlist),
                 suspended = coalesce(:suspended, suspended),
                 imported_id = coalesce(:imported_id, imported_id),
                 metadata = coalesce(:metadata, metadata),
                 default_format = CASE WHEN :sets_format THEN :format ELSE default_format END,
                 throttle_rate = CASE WHEN :sets_rate THEN :rate ELSE throttle_rate END,
                 contact_email = CASE WHEN :sets_email THEN :email ELSE contact_email END,
                 updated_at = CASE WHEN :is_initial THEN updated_at ELSE now() END
             WHERE id = :id AND erased_at IS NULL RETURNING {COLUMNS}"
        ),
        id = org,
        name = update.name,
        sets_external_id = update.external_id.is_some(),
        external_id = update.external_id.flatten(),
        api_ip_allowlist = allowlist,
        suspended = update.suspended,
        imported_id = update.imported_id,
        metadata = update.metadata.map(metadata::to_column),
        sets_format = update.default_format.is_some(),
        format = update.default_format.flatten(),
        sets_rate = update.throttle_rate.is_some(),
        rate = update.throttle_rate.flatten(),
        sets_email = update.contact_email.is_some(),
        email = update.contact_email.flatten(),
        is_initial = update.is_initial,
    );
    db.optional(statement).await?.as_ref().map(read).transpose()
}

/// Locks the org, to serialize changes to its set of webhooks. False if there is no such org.
pub async fn lock(tx: &Transaction, org: OrgId) -> Result<bool> {
    let statement =
        sql!("SELECT FROM orgs WHERE id = :id AND erased_at IS NULL FOR NO KEY UPDATE", id = org);
    Ok(tx.optional(statement).await?.is_some())
}

/// Shuts the org down at once, and leaves its data for a dispatcher to delete in batches.
pub async fn begin_erasing(tx: &Transaction, org: OrgId) -> Result<bool> {
    // Lock order: webhooks before their org, as when a webhook is changed.
    let lock_webhooks =
        sql!("SELECT FROM webhooks WHERE org_id = :org_id FOR NO KEY UPDATE", org_id = org);
    let mark_org = sql!(
        "UPDATE orgs SET erased_at = now(), external_id = NULL, imported_id = NULL
         WHERE id = :org_id AND erased_at IS NULL",
        org_id = org,
    );
    let archive_webhooks = sql!(
        "UPDATE webhooks SET archived_at = now() WHERE org_id = :org_id AND archived_at IS NULL",
        org_id = org,
    );
    let revoke_keys = sql!(
        "UPDATE api_keys SET revoked_at = now() WHERE org_id = :org_id AND revoked_at IS NULL",
        org_id = org,
    );
    tx.execute(lock_webhooks).await?;
    let found = tx.execute(mark_org).await? > 0;
    tx.execute(archive_webhooks).await?;
    tx.execute(revoke_keys).await?;
    Ok(found)
}
