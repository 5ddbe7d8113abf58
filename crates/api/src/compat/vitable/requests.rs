//! Vitable's query strings.

use cablegram_store::history::event_pages::EventCriteria;
use cablegram_web::Saturating;
use chrono::{DateTime, TimeDelta, Utc};
use serde::Deserialize;
use utoipa::IntoParams;

use crate::http::Epoch;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct EventQuery {
    /// A page past the end is empty.
    #[param(value_type = Option<i64>, minimum = 1, default = 1)]
    pub page: Option<Saturating>,
    #[param(value_type = Option<i64>, minimum = 1, maximum = 100, default = 20)]
    pub limit: Option<Saturating>,
    pub event_name: Option<String>,
    pub resource_type: Option<String>,
    pub resource_id: Option<String>,
    /// Events accepted at or after this time.
    #[param(value_type = Option<String>, format = DateTime)]
    pub created_after: Option<Epoch>,
    /// Events accepted at or before this time.
    #[param(value_type = Option<String>, format = DateTime)]
    pub created_before: Option<Epoch>,
}

impl From<EventQuery> for EventCriteria {
    fn from(query: EventQuery) -> Self {
        Self {
            event_type: query.event_name,
            resource_type: query.resource_type,
            resource_id: query.resource_id,
            from: query.created_after.map(Into::into),
            before: query.created_before.map(just_after),
        }
    }
}

/// Makes an inclusive bound exclusive. Times are shown in whole seconds, so one covers all of its second.
fn just_after(Epoch(time): Epoch) -> DateTime<Utc> {
    time + TimeDelta::milliseconds(if time.timestamp_subsec_nanos() == 0 { 1000 } else { 1 })
}
