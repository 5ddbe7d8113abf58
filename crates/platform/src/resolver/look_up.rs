//! Looks up a host's IPv4 and IPv6 addresses together.

use std::pin::pin;
use std::time::{Duration, Instant};

use futures_util::future::{Either, select};
use hickory_resolver::proto::rr::{Name, RecordType};
use tokio::time::timeout;

use super::answer::{Answer, ResolveError};
use super::name_servers::{NameServers, Question};
use crate::fairness::Owner;
use crate::route;

/// How long one address family waits for the other: some name servers never answer for AAAA.
/// Going on without it is safe, since only addresses that were returned are ever connected to.
const OTHER_FAMILY_TIMEOUT: Duration = Duration::from_secs(2);
/// The wait for AAAA where it went unanswered the last time: RFC 8305's resolution delay.
const RESOLUTION_DELAY: Duration = Duration::from_millis(50);
/// An answer that lacks a family may lack the only addresses that work.
const PARTIAL_ANSWER_TTL: Duration = Duration::from_secs(2);

pub(super) async fn look_up(
    servers: &NameServers,
    owner: Owner,
    host: &str,
    previous: Option<&Answer>,
) -> Result<Answer, ResolveError> {
    let mut name = Name::from_ascii(host).map_err(|_| ResolveError::InvalidName)?;
    // An absolute name is never tried under a search domain, such as a cluster's.
    name.set_fqdn(true);

    let question = |kind| Question {
        owner,
        name: name.clone(),
        kind,
        has_resolved_before: previous.is_some(),
    };
    let ipv4 = pin!(look_up_family(servers, question(RecordType::A)));
    let ipv6 = pin!(look_up_family(servers, question(RecordType::AAAA)));
    let (first, other, other_is_ipv6) = match select(ipv4, ipv6).await {
        Either::Left((first, other)) => (first, other, true),
        Either::Right((first, other)) => (first, other, false),
    };
    let answer = match first {
        Ok(answer) => answer,
        Err(ResolveError::NotFound) => return other.await,
        Err(error) => return other.await.ok().filter(can_stand_alone).map(partial).ok_or(error),
    };

    if !can_stand_alone(&answer) {
        return match other.await {
            Ok(other) => Ok(merge(answer, other)),
            Err(ResolveError::NotFound) => Ok(answer),
            Err(error) => Err(error),
        };
    }
    let expects_silence = other_is_ipv6 && previous.is_some_and(|answer| answer.ignores_aaaa);
    let wait = if expects_silence { RESOLUTION_DELAY } else { OTHER_FAMILY_TIMEOUT };
    Ok(match timeout(wait, other).await {
        Ok(Ok(other)) => merge(answer, other),
        Ok(Err(ResolveError::NotFound)) => answer,
        Ok(Err(_)) => partial(answer),
        Err(_) => Answer { ignores_aaaa: other_is_ipv6, ..partial(answer) },
    })
}

async fn look_up_family(servers: &NameServers, question: Question) -> Result<Answer, ResolveError> {
    let lookup = match servers.query(&question).await {
        // A SERVFAIL is often passing, and asking again costs less than a failed attempt.
        Err(ResolveError::Failed) => servers.query(&question).await?,
        result => result?,
    };
    let addresses: Vec<_> =
        lookup.answers().iter().filter_map(|record| record.data.ip_addr()).collect();
    if addresses.is_empty() {
        return Err(ResolveError::NotFound);
    }
    Ok(Answer { addresses, valid_until: lookup.valid_until(), ignores_aaaa: false })
}

/// Without a route for IPv6, a failed A query must show as that, and not as an unreachable host.
fn can_stand_alone(answer: &Answer) -> bool {
    answer.addresses.first().is_some_and(|address| address.is_ipv4() || route::exists(*address))
}

fn merge(mut answer: Answer, other: Answer) -> Answer {
    answer.addresses.extend(other.addresses);
    answer.addresses.sort_by_key(|address| address.is_ipv6());
    answer.valid_until = answer.valid_until.min(other.valid_until);
    answer
}

fn partial(answer: Answer) -> Answer {
    Answer { valid_until: answer.valid_until.min(Instant::now() + PARTIAL_ANSWER_TTL), ..answer }
}
