//! webhook.co's query strings.

use cablegram_application::error::{AppError, AppResult, Location, ValidationKind};
use cablegram_core::id::WebhookId;
use cablegram_core::status::DeliveryStatus;
use cablegram_store::history::summaries::DeliveryFilter;
use cablegram_store::webhooks::DeliveryMode;
use cablegram_web::{QueryString, Saturating};
use serde::Deserialize;
use utoipa::IntoParams;

use super::responses::Status;

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct DeliveryQuery {
    /// Deliveries to this webhook.
    #[param(value_type = Option<String>)]
    pub destination_id: Option<WebhookId>,
    /// The same, without tests and direct sends.
    #[param(value_type = Option<String>)]
    pub subscription_id: Option<WebhookId>,
    #[param(value_type = Option<i64>, minimum = 1, maximum = 100, default = 50)]
    pub limit: Option<Saturating>,
    /// The `nextCursor` of the previous page.
    pub cursor: Option<String>,
}

/// Selects the deliveries that have any of the query's statuses.
pub fn select_statuses(query: &QueryString) -> AppResult<DeliveryFilter> {
    let wanted: Vec<Status> =
        query.all("status").map(str::parse).collect::<Result<_, _>>().map_err(|_| {
            let rule =
                "Must be queued, pending, delivered, forwarded, failed, dead, blocked or cancelled";
            AppError::invalid(Location::query("status"), ValidationKind::ValueError, rule)
        })?;
    let is_wanted = |status: &DeliveryStatus| {
        [DeliveryMode::Push, DeliveryMode::Pull]
            .iter()
            .any(|mode| wanted.contains(&Status::of(*status, *mode)))
    };
    // Both mean "succeeded": asking for only one of them also filters by how it was delivered.
    let mode = match (wanted.contains(&Status::Delivered), wanted.contains(&Status::Forwarded)) {
        (true, false) => Some(DeliveryMode::Push),
        (false, true) => Some(DeliveryMode::Pull),
        _ => None,
    };
    Ok(DeliveryFilter {
        statuses: DeliveryStatus::ALL.iter().copied().filter(is_wanted).collect(),
        mode,
        ..DeliveryFilter::default()
    })
}
