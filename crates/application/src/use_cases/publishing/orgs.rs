//! Finds the org of each event that names one.

use std::collections::{BTreeSet, HashMap};

use cablegram_core::id::OrgId;
use cablegram_store::orgs;

use crate::access::Principal;
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};

pub struct OrgNames {
    default: Option<OrgId>,
    /// Only those that the caller may publish for.
    known: HashMap<String, OrgId>,
}

impl OrgNames {
    pub async fn resolve(
        app: &App,
        principal: &Principal,
        names: BTreeSet<&str>,
    ) -> AppResult<Self> {
        let (default, known) = match principal {
            Principal::Org(caller) if names.is_empty() => (Some(caller.org), HashMap::new()),
            Principal::Org(caller) if caller.as_operator().is_err() => {
                (Some(caller.org), Box::pin(own_names(app, caller.org, names)).await?)
            }
            _ => {
                let names = Vec::from_iter(names);
                (principal.org(), Box::pin(app.key_cache.resolve_orgs(&names)).await?)
            }
        };
        Ok(Self { default, known })
    }

    pub fn org_of(&self, name: Option<&str>) -> AppResult<OrgId> {
        match name {
            Some(name) => Ok(self.known.get(name).copied().ok_or(ErrorCode::OrgNotFound)?),
            None => self.default.ok_or_else(|| {
                let message = "With an operator key, name an org in the Cablegram-Org header, or \
                               in each event's `org`.";
                AppError::new(ErrorCode::OrgRequired, message)
            }),
        }
    }
}

async fn own_names(
    app: &App,
    org: OrgId,
    names: BTreeSet<&str>,
) -> AppResult<HashMap<String, OrgId>> {
    let own = orgs::find(&app.db.share_of(org), org).await?.ok_or(ErrorCode::OrgNotFound)?;
    let is_own = |name: &&str| name.parse() == Ok(org) || own.external_id.as_deref() == Some(name);
    Ok(names.into_iter().filter(is_own).map(|name| (name.to_owned(), org)).collect())
}
