//! The load generator: prebuilt requests, one event each, over keep-alive connections.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout_at};

use crate::ledger::Ledger;
use crate::payload;
use crate::wire::Wire;

const CONNECTIONS: usize = 64;
const PAUSE: Duration = Duration::from_millis(10);
/// How long after its end a load may still be publishing before the sender counts as stuck.
const OVERTIME: Duration = Duration::from_secs(120);

#[derive(Clone, Copy)]
pub enum Pace {
    /// Each connection publishes again as soon as it is answered. Once this many deliveries are on
    /// their way, all pause until half have arrived, or a run would mostly measure a queue draining.
    Full { max_lead: u64 },
    /// Events fall due on a fixed timetable, however slow the answers are (an open loop).
    PerSecond(u32),
}

/// A whole HTTP request that publishes one event for one org.
pub fn request(api: SocketAddr, path: &str, key: &str, body: &str) -> Vec<u8> {
    format!(
        "POST {path} HTTP/1.1\r\nHost: {api}\r\nAuthorization: Bearer {key}\r\n\
         Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
    .into_bytes()
}

/// What to publish. The requests take turns.
#[derive(Clone)]
pub struct Load {
    pub api: SocketAddr,
    pub requests: Rc<[Vec<u8>]>,
    pub fan_out: u32,
    pub ledger: Rc<RefCell<Ledger>>,
}

struct Timetable {
    pace: Pace,
    start: Instant,
    end: Instant,
    taken: Cell<u32>,
    paused: Cell<bool>,
}

impl Load {
    /// Publishes for `duration`, and tells when it began.
    pub async fn publish(&self, pace: Pace, duration: Duration) -> Result<Instant> {
        let mut wires = Vec::new();
        for _ in 0..CONNECTIONS {
            wires.push(self.connect().await?);
        }
        let start = Instant::now();
        let end = start + duration;
        let timetable =
            Rc::new(Timetable { pace, start, end, taken: Cell::new(0), paused: Cell::new(false) });
        let mut connections = JoinSet::new();
        for wire in wires {
            connections.spawn_local(self.clone().publish_on(wire, timetable.clone()));
        }
        let ended = timeout_at(end + OVERTIME, connections.join_all()).await;
        ended.context("publishing got stuck")?.into_iter().collect::<Result<()>>()?;
        Ok(start)
    }

    async fn publish_on(self, mut wire: Wire<TcpStream>, timetable: Rc<Timetable>) -> Result<()> {
        let mut request = Vec::new();
        while let Some(due) = timetable.next_turn(&self.ledger).await {
            let event = self.ledger.borrow_mut().expect(due, self.fan_out);
            request.clone_from(&self.requests[event % self.requests.len()]);
            payload::write_number(&mut request, event);
            let answer = async {
                wire.write(&request).await?;
                wire.read_acceptance().await
            };
            if let Err(refusal) = answer.await {
                self.ledger.borrow_mut().refuse(event, refusal.to_string());
                sleep(PAUSE).await;
                wire = self.connect().await?;
            }
        }
        Ok(())
    }

    async fn connect(&self) -> Result<Wire<TcpStream>> {
        let stream = TcpStream::connect(self.api).await.context("connecting to the API")?;
        stream.set_nodelay(true)?;
        Ok(Wire::new(stream))
    }
}

impl Timetable {
    fn is_paused(&self, lead: u64, max_lead: u64) -> bool {
        self.paused.update(|paused| lead >= max_lead || (paused && lead > max_lead / 2));
        self.paused.get()
    }

    /// Waits until one more event is to be published, and tells when it was due.
    async fn next_turn(&self, ledger: &RefCell<Ledger>) -> Option<Instant> {
        match self.pace {
            Pace::Full { max_lead } => {
                while self.is_paused(ledger.borrow().awaited, max_lead) && Instant::now() < self.end
                {
                    sleep(PAUSE).await;
                }
                Some(Instant::now()).filter(|now| *now < self.end)
            }
            Pace::PerSecond(rate) => {
                let turn = self.taken.replace(self.taken.get() + 1);
                let due = self.start + Duration::from_secs(turn.into()) / rate;
                if due >= self.end {
                    return None;
                }
                // The timer ticks in milliseconds, which adds about one to every latency.
                sleep_until(due).await;
                Some(due)
            }
        }
    }
}
