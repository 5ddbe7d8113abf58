//! Connects to the first of a host's addresses that answers, as in Happy Eyeballs (RFC 8305).

use std::{
    collections::VecDeque,
    future::poll_fn,
    io,
    net::{IpAddr, SocketAddr},
    task::Poll,
    time::Duration,
};

use cablegram_platform::fairness::Permit;
use futures_util::{FutureExt, future::BoxFuture};
use tokio::{
    net::TcpStream,
    time::{Instant, sleep},
};

/// How long an address has to itself before the next one is dialled as well.
const STAGGER: Duration = Duration::from_millis(250);
const MAX_PARALLEL_DIALS: usize = 8;
/// Without a socket for the next address, the oldest dial gives way after this long.
const MIN_DIAL_TIME: Duration = Duration::from_secs(1);

pub struct DialError {
    pub address: SocketAddr,
    pub error: io::Error,
}

struct PendingDial {
    address: SocketAddr,
    started: Instant,
    stream: BoxFuture<'static, io::Result<TcpStream>>,
}

/// The order to try: `first`, then the rest with the address families alternating.
pub fn dial_order(addresses: &[IpAddr], first: Option<IpAddr>, port: u16) -> Vec<SocketAddr> {
    let start = addresses.iter().position(|address| Some(*address) == first).unwrap_or(0);
    let (before, from_start) = addresses.split_at(start);
    let starts_with_ipv4 = from_start.first().is_some_and(IpAddr::is_ipv4);
    let (mut same, mut other): (VecDeque<_>, VecDeque<_>) = from_start
        .iter()
        .chain(before)
        .map(|address| SocketAddr::new(*address, port))
        .partition(|address| address.is_ipv4() == starts_with_ipv4);
    let mut order = Vec::with_capacity(addresses.len());
    while order.len() < addresses.len() {
        order.extend(same.pop_front().into_iter().chain(other.pop_front()));
    }
    order
}

/// The caller has the right to one socket, and `extra_socket` grants each further one.
pub async fn connect(
    addresses: &[SocketAddr],
    extra_socket: impl Fn() -> Option<Permit>,
) -> Result<(TcpStream, SocketAddr), Vec<DialError>> {
    let mut untried = addresses.iter().copied().peekable();
    let mut dials = VecDeque::<PendingDial>::new();
    let mut permits = Vec::new();
    let mut errors = Vec::new();
    loop {
        if untried.peek().is_some() && dials.len() > permits.len() {
            match extra_socket().filter(|_| dials.len() < MAX_PARALLEL_DIALS) {
                Some(permit) => permits.push(permit),
                None => drop(dials.pop_front_if(|dial| dial.started.elapsed() >= MIN_DIAL_TIME)),
            }
        }
        if let Some(address) = untried.next_if(|_| dials.len() <= permits.len()) {
            let stream = TcpStream::connect(address).boxed();
            dials.push_back(PendingDial { address, started: Instant::now(), stream });
        }
        if dials.is_empty() {
            return Err(errors);
        }
        tokio::select! {
            biased;
            (address, result) = next_finished(&mut dials) => {
                match result.and_then(|stream| stream.set_nodelay(true).map(|()| stream)) {
                    Ok(stream) => return Ok((stream, address)),
                    Err(error) => errors.push(DialError { address, error }),
                }
            }
            () = sleep(STAGGER), if untried.peek().is_some() => {}
        }
    }
}

async fn next_finished(dials: &mut VecDeque<PendingDial>) -> (SocketAddr, io::Result<TcpStream>) {
    poll_fn(|context| {
        for index in 0..dials.len() {
            if let Poll::Ready(result) = dials[index].stream.poll_unpin(context) {
                let address = dials[index].address;
                dials.remove(index);
                return Poll::Ready((address, result));
            }
        }
        Poll::Pending
    })
    .await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_families_alternate_from_the_preferred_address() {
        let [a, b, c, x, y] = ["192.0.2.1", "192.0.2.2", "192.0.2.3", "2001:db8::1", "2001:db8::2"]
            .map(|text| text.parse::<IpAddr>().unwrap());
        let order = |first| -> Vec<_> {
            dial_order(&[a, b, c, x, y], first, 443).iter().map(SocketAddr::ip).collect()
        };
        assert_eq!(order(None), [a, x, b, y, c]);
        assert_eq!(order(Some(c)), [c, x, a, y, b]);
        assert_eq!(order(Some(y)), [y, a, x, b, c]);
        assert_eq!(order(Some("192.0.2.9".parse().unwrap())), order(None));
    }
}
