//! The keys and values that a caller keeps with an org or a webhook.

use std::collections::BTreeMap;

use serde_json::Value;
use tokio_postgres::Row;
use tokio_postgres::types::Json;

use crate::error::Result;

pub type Metadata = BTreeMap<String, String>;

pub(crate) fn read(row: &Row) -> Result<Metadata> {
    Ok(row.try_get::<_, Option<Json<Metadata>>>("metadata")?.map(|json| json.0).unwrap_or_default())
}

pub(crate) fn to_column(metadata: &Metadata) -> Value {
    metadata.clone().into_iter().collect()
}
