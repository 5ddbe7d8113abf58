//! `cablegram import file`.

mod catalog;
mod columns;
mod delimited;
mod json_lines;
mod row;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use cablegram_core::decoding::{EncodingError, decode};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::json;

use self::catalog::Catalog;
use self::columns::Record;
use self::row::{Defaults, Row};
use super::importer::{CONCURRENT_ORGS, Importer};
use super::report::{Item, Kind};
use crate::error::CliError;
use crate::{input, terminal};

/// What spreadsheets in Western Europe and the Americas save as plain "CSV".
const ASSUMED_ENCODING: &str = "windows-1252";

#[derive(clap::Args)]
#[command(after_help = "\
Each row is a webhook, with the columns org, url, events, secret and format.
It may also have id, org name, description and enabled. Orgs are created as needed.")]
pub struct Args {
    /// CSV with any separator, or JSON Lines; - for standard input
    file: PathBuf,
    /// The format of rows that have none [default: as for the org's new webhooks]
    #[arg(long, value_name = "NAME")]
    format: Option<String>,
    /// The events of rows that have none, such as '*'
    #[arg(long)]
    events: Option<String>,
    /// Add event types that the catalog lacks. That is the default while it is empty
    #[arg(long)]
    add_event_types: bool,
    /// The file's encoding, if it is none of UTF-8, UTF-16 and Windows-1252
    #[arg(long)]
    encoding: Option<String>,
}

pub async fn import(args: Args, importer: &Importer<'_>) -> anyhow::Result<()> {
    let (text, is_encoding_assumed) = read(&args.file, args.encoding.as_deref())?;
    let records =
        if json_lines::is_json(&text) { json_lines::read(&text) } else { delimited::read(&text)? };
    let mut catalog = Catalog::load(importer, args.add_event_types).await?;
    let defaults = Defaults { events: args.events, format: args.format, is_encoding_assumed };

    let orgs = by_org(importer, records, |record| {
        let mut row = Row::parse(record, &defaults)?;
        catalog.check(&mut row).map(|()| row)
    });
    importer.expect(orgs.iter().map(Vec::len).sum(), "webhooks");
    let imports = stream::iter(&orgs).map(|rows| import_org(importer, rows));
    let imported = imports.buffer_unordered(CONCURRENT_ORGS).try_concat().await?;
    catalog.add_missing(importer, &imported).await
}

/// The text, and whether its encoding was only assumed.
fn read(path: &Path, encoding: Option<&str>) -> Result<(String, bool), CliError> {
    let bytes = input::read_bytes(path)?;
    let mut decoded = decode(&bytes, encoding);
    let is_assumed = encoding.is_none() && matches!(decoded, Err(EncodingError::NotUtf8 { .. }));
    if is_assumed {
        terminal::note(
            "The file is not UTF-8, so it is read as Windows-1252. For another encoding, pass --encoding.",
        );
        decoded = decode(&bytes, Some(ASSUMED_ENCODING));
    }
    let text =
        decoded.map_err(|error| CliError::BadInput(format!("{}: {error}", path.display())))?;
    Ok((text.replace("\r\n", "\n").replace('\r', "\n"), is_assumed))
}

/// Each org's webhooks, in the file's order. Rows that differ only in their events are one webhook.
fn by_org(
    importer: &Importer<'_>,
    records: Vec<Record>,
    mut parse: impl FnMut(&Record) -> Result<Row, String>,
) -> Vec<Vec<Row>> {
    let (mut orgs, mut positions) = (Vec::<Vec<Row>>::new(), HashMap::new());
    for record in &records {
        let added = parse(record).and_then(|row| {
            let position = *positions.entry(row.org.clone()).or_insert(orgs.len());
            orgs.resize_with(orgs.len().max(position + 1), Vec::new);
            match orgs[position].iter_mut().find(|earlier| earlier.is_same_webhook(&row)) {
                Some(earlier) => return earlier.merge(row),
                None => orgs[position].push(row),
            }
            Ok(())
        });
        if let Err(reason) = added {
            importer.omit(&item(record.line, record.org()), reason);
        }
    }
    orgs
}

fn item(line: usize, org: Option<&str>) -> Item {
    let org = org.map(|org| format!(" ({org})")).unwrap_or_default();
    Item { line: Some(line), name: format!("line {line}{org}") }
}

/// Returns the rows that were accepted.
async fn import_org<'a>(importer: &Importer<'_>, rows: &'a [Row]) -> anyhow::Result<Vec<&'a Row>> {
    let mut accepted = Vec::new();
    for row in rows {
        let item = item(row.line, Some(&row.org));
        let org = json!({"external_id": row.org, "name": row.org_name});
        if let Some(imported) = importer.import(&item, &org, Some(row.as_webhook())).await? {
            if accepted.is_empty() {
                importer.count(Kind::Org, &item, imported.org);
            }
            accepted.push(row);
        }
        importer.progress.inc(1);
    }
    Ok(accepted)
}
