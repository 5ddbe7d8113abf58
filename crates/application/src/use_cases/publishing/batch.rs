//! Takes a request's events through validation and their commit, until each has an outcome.

use std::collections::HashSet;
use std::sync::Arc;

use cablegram_core::id::OrgId;

use super::repeats::{self, Repeat};
use super::validation;
use crate::app::App;
use crate::error::{AppError, AppResult, ErrorCode};
use crate::publisher::{OrgEvent, PublishError, Published, Refusal};

const TOO_MANY_DELIVERIES: &str =
    "The batch makes more than the limit of 100,000 deliveries. Split it.";
const TOO_MUCH_FILTERING: &str = "Matching this against the org's filters takes more than the limit \
    of 50 million steps. Send fewer events or shorter arrays at once, or simplify the filters.";

/// What became of one event.
pub type Outcome = AppResult<Published>;

/// What an event that is refused means for its request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// It is the only one, and its error is the request's.
    Single,
    /// The request fails, with an error that says which event it was.
    Atomic,
    /// The others are stored without it.
    Independent,
}

pub struct Batch {
    mode: Mode,
    spans_orgs: bool,
    /// The events that have no outcome yet, and the index of each in the request.
    open: Arc<Vec<OrgEvent>>,
    indexes: Vec<usize>,
    outcomes: Vec<(usize, Outcome)>,
}

impl Batch {
    pub fn new(
        mode: Mode,
        events: impl IntoIterator<Item = AppResult<OrgEvent>>,
    ) -> AppResult<Self> {
        let (mut open, mut indexes, mut outcomes) = (Vec::new(), Vec::new(), Vec::new());
        for (index, event) in events.into_iter().enumerate() {
            match event {
                Ok(event) => {
                    open.push(event);
                    indexes.push(index);
                }
                Err(error) => outcomes.push((index, mode.refuse(index, error)?)),
            }
        }
        let spans_orgs = open.windows(2).any(|pair| pair[0].org != pair[1].org);
        Ok(Self { mode, spans_orgs, open: Arc::new(open), indexes, outcomes })
    }

    pub async fn validate(&mut self, app: &App) -> AppResult<()> {
        let limit = if self.mode == Mode::Independent { usize::MAX } else { 1 };
        let mut invalid = HashSet::new();
        for (position, error) in validation::find_invalid(app, &self.open, limit).await? {
            self.settle(position, Err(error))?;
            invalid.insert(position);
        }
        self.remove(&invalid);
        Ok(())
    }

    /// Returns the outcomes in the order of the request.
    pub async fn commit(mut self, app: &App) -> AppResult<Vec<Outcome>> {
        while !self.open.is_empty() {
            match app.publisher.publish(Arc::clone(&self.open)).await {
                Ok(published) => {
                    self.outcomes
                        .extend(self.indexes.into_iter().zip(published.into_iter().map(Ok)));
                    break;
                }
                Err(PublishError::Refused(all)) => Box::pin(self.take_refusals(app, all)).await?,
                Err(PublishError::TooManyDeliveries(org)) => {
                    self.refuse_org(org, TOO_MANY_DELIVERIES)?;
                }
                Err(PublishError::TooMuchFiltering(org)) => {
                    self.refuse_org(org, TOO_MUCH_FILTERING)?;
                }
                Err(PublishError::Other(error)) => return Err(error),
            }
        }
        self.outcomes.sort_by_key(|(index, _)| *index);
        Ok(self.outcomes.into_iter().map(|(_, outcome)| outcome).collect())
    }

    /// Settles each refused event, or changes it so that the next commit takes it.
    async fn take_refusals(&mut self, app: &App, refusals: Vec<(usize, Refusal)>) -> AppResult<()> {
        let mut settled = HashSet::new();
        for (position, refusal) in refusals {
            let outcome = match refusal {
                Refusal::UnknownWebhook => Err(ErrorCode::WebhookNotFound.into()),
                Refusal::ExternalIdTaken => {
                    let message = "Another of the org's events has this external_id.";
                    Err(AppError::new(ErrorCode::ExternalIdTaken, message))
                }
                Refusal::IdempotencyConflict => {
                    match repeats::recognise(app, &self.open[position], &self.open[..position])
                        .await?
                    {
                        None => Err(ErrorCode::IdempotencyConflict.into()),
                        Some(Repeat::OfStored(receipt)) => Ok(Published { receipt, is_new: false }),
                        Some(Repeat::OfEarlier(data)) => {
                            Arc::make_mut(&mut self.open)[position].event.data = data;
                            continue;
                        }
                    }
                }
            };
            self.settle(position, outcome)?;
            settled.insert(position);
        }
        self.remove(&settled);
        Ok(())
    }

    /// A customer's webhooks decide what its events cost, so that must not fail other customers'.
    fn refuse_org(&mut self, org: OrgId, message: &'static str) -> AppResult<()> {
        let error = || AppError::new(ErrorCode::PayloadTooLarge, message);
        let positions = Vec::from_iter((0..self.open.len()).filter(|at| self.open[*at].org == org));
        if !self.spans_orgs || positions.is_empty() {
            return Err(error());
        }
        positions.iter().try_for_each(|position| self.settle(*position, Err(error())))?;
        self.remove(&HashSet::from_iter(positions));
        Ok(())
    }

    fn settle(&mut self, position: usize, outcome: Outcome) -> AppResult<()> {
        let index = self.indexes[position];
        let outcome =
            outcome.map_or_else(|error| self.mode.refuse(index, error), |it| Ok(Ok(it)))?;
        self.outcomes.push((index, outcome));
        Ok(())
    }

    fn remove(&mut self, positions: &HashSet<usize>) {
        if positions.is_empty() {
            return;
        }
        let all = self.indexes.iter().zip(self.open.iter()).enumerate();
        let kept = all.filter(|(position, _)| !positions.contains(position));
        let (indexes, open) = kept.map(|(_, (index, event))| (*index, event.clone())).unzip();
        (self.indexes, self.open) = (indexes, Arc::new(open));
    }
}

impl Mode {
    /// The event's outcome, or the request's error.
    fn refuse(self, index: usize, error: AppError) -> AppResult<Outcome> {
        match self {
            Self::Single => Err(error),
            Self::Atomic => Err(error.in_list_item("events", index)),
            Self::Independent => Ok(Err(error)),
        }
    }
}
