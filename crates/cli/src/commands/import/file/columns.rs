//! Recognises a file's columns by the names that people give them.

use std::collections::HashMap;

use strum::VariantArray;

#[derive(Clone, Copy, PartialEq, Eq, Hash, strum::Display, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Column {
    Org,
    Url,
    Events,
    Secret,
    Format,
    Id,
    OrgName,
    Description,
    Enabled,
    Disabled,
    DeletedAt,
}

const WORDS_FOR_ORG: [&str; 11] = [
    "org",
    "organization",
    "organisation",
    "customer",
    "tenant",
    "account",
    "company",
    "client",
    "workspace",
    "app",
    "application",
];

/// What exports write for a missing value.
const NULLS: [&str; 8] = ["", "-", "null", "\\n", "n/a", "#n/a", "none", "nan"];

impl Column {
    /// In lower case, with only letters and digits. Where a file has several, the earliest counts.
    fn names(self) -> Vec<String> {
        let for_org = |suffix| WORDS_FOR_ORG.map(|word| format!("{word}{suffix}"));
        let names: &[&str] = match self {
            Self::Org => return [for_org("externalid"), for_org("id"), for_org("")].concat(),
            Self::OrgName => return [for_org("name"), for_org("")].concat(),
            Self::Url => &[
                "url",
                "webhookurl",
                "endpointurl",
                "targeturl",
                "callbackurl",
                "uri",
                "endpoint",
                "target",
                "callback",
            ],
            Self::Events => &[
                "events",
                "eventtypes",
                "event",
                "eventtype",
                "enabledevents",
                "filtertypes",
                "topics",
                "topic",
                "subscriptions",
            ],
            Self::Secret => &[
                "secret",
                "signingsecret",
                "webhooksecret",
                "sharedsecret",
                "secretkey",
                "signingkey",
            ],
            Self::Format => &["format", "signatureformat"],
            Self::Id => &["webhookid", "endpointid", "id"],
            Self::Description => &["description"],
            Self::Enabled => &["enabled", "isenabled", "active", "isactive", "status"],
            Self::Disabled => &["disabled", "isdisabled"],
            Self::DeletedAt => &["deletedat", "archivedat", "deleted", "isdeleted"],
        };
        names.iter().map(|name| (*name).to_owned()).collect()
    }
}

/// Where each column is.
pub struct Header(HashMap<Column, usize>);

impl Header {
    pub fn new(titles: &[String]) -> Self {
        let simplify =
            |title: &String| title.to_lowercase().replace(|it: char| !it.is_alphanumeric(), "");
        let titles: Vec<_> = titles.iter().map(simplify).collect();
        let position = |name: &String| titles.iter().position(|title| title == name);
        let found = Column::VARIANTS
            .iter()
            .filter_map(|it| Some((*it, it.names().iter().find_map(position)?)));
        Self(found.collect())
    }

    pub fn has(&self, column: Column) -> bool {
        self.0.contains_key(&column)
    }

    pub fn reads(&self, position: usize) -> bool {
        self.0.values().any(|known| *known == position)
    }

    pub fn record(&self, line: usize, cells: &[String]) -> Record {
        let values = self.0.iter().filter_map(|(column, position)| {
            let cell = cells.get(*position)?;
            (!NULLS.contains(&cell.trim().to_lowercase().as_str())).then(|| (*column, cell.clone()))
        });
        Record { line, values: Ok(values.collect()) }
    }
}

pub struct Record {
    /// Counted from 1, as an editor does.
    pub line: usize,
    /// Without the blank ones. Or why the line cannot be read.
    pub values: Result<HashMap<Column, String>, String>,
}

impl Record {
    pub fn org(&self) -> Option<&str> {
        self.values.as_ref().ok()?.get(&Column::Org).map(String::as_str)
    }
}
