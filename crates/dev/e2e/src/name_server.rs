//! A loopback name server whose answers the test sets.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use hickory_resolver::proto::op::{Message, OpCode, Query, ResponseCode};
use hickory_resolver::proto::rr::{RData, Record, RecordType};
use parking_lot::Mutex;
use tokio::net::UdpSocket;

use crate::task::{self, Task};

pub struct NameServer {
    address: SocketAddr,
    zone: Arc<Mutex<Zone>>,
    _task: Task,
}

/// How a name server treats every query, whatever its name.
#[derive(Clone, Copy, Debug)]
pub enum DnsOutage {
    Silent,
    /// SERVFAIL.
    Failing,
    /// REFUSED.
    Refusing,
}

#[derive(Default)]
struct Zone {
    hosts: HashMap<String, Answer>,
    /// How many more A queries for each host get SERVFAIL.
    ipv4_failures: HashMap<String, usize>,
    outage: Option<DnsOutage>,
    ttl: u32,
    delay: Duration,
    queried_names: Vec<String>,
}

enum Answer {
    Addresses(Vec<IpAddr>),
    Error(ResponseCode),
    Silence,
}

impl NameServer {
    pub async fn start() -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let address = socket.local_addr().unwrap();
        let zone = Arc::<Mutex<Zone>>::default();
        Self { address, _task: task::spawn(serve(Arc::new(socket), zone.clone())), zone }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Points `host` at these addresses, which must be loopback ones.
    pub fn set_addresses(&self, host: &str, addresses: &[&str]) {
        let addresses: Vec<IpAddr> = addresses.iter().map(|text| text.parse().unwrap()).collect();
        assert!(addresses.iter().all(|address| address.to_canonical().is_loopback()));
        self.answer(host, Answer::Addresses(addresses));
    }

    /// Answers SERVFAIL for `host`.
    pub fn fail(&self, host: &str) {
        self.answer(host, Answer::Error(ResponseCode::ServFail));
    }

    /// Answers REFUSED for `host`, as a filtering resolver does.
    pub fn refuse(&self, host: &str) {
        self.answer(host, Answer::Error(ResponseCode::Refused));
    }

    /// Answers SERVFAIL to the next `count` A queries for `host`, and as usual to AAAA.
    pub fn fail_ipv4(&self, host: &str, count: usize) {
        self.zone.lock().ipv4_failures.insert(host.to_owned(), count);
    }

    /// Drops queries for `host`.
    pub fn ignore(&self, host: &str) {
        self.answer(host, Answer::Silence);
    }

    pub fn set_outage(&self, outage: Option<DnsOutage>) {
        self.zone.lock().outage = outage;
    }

    /// The TTL of every answer. It starts as zero.
    pub fn set_ttl(&self, seconds: u32) {
        self.zone.lock().ttl = seconds;
    }

    /// Sends every reply this much later.
    pub fn set_delay(&self, delay: Duration) {
        self.zone.lock().delay = delay;
    }

    /// The name of every A and AAAA query so far.
    pub fn queried_names(&self) -> Vec<String> {
        self.zone.lock().queried_names.clone()
    }

    fn answer(&self, host: &str, answer: Answer) {
        self.zone.lock().hosts.insert(host.to_owned(), answer);
    }
}

async fn serve(socket: Arc<UdpSocket>, zone: Arc<Mutex<Zone>>) {
    let mut buffer = [0; 4096];
    loop {
        let Ok((length, peer)) = socket.recv_from(&mut buffer).await else { continue };
        let Some(reply) = zone.lock().reply(&buffer[..length]) else { continue };
        let (socket, delay) = (socket.clone(), zone.lock().delay);
        tokio::spawn(async move {
            if !delay.is_zero() {
                tokio::time::sleep(delay).await;
            }
            let _ = socket.send_to(&reply, peer).await;
        });
    }
}

impl Zone {
    fn reply(&mut self, packet: &[u8]) -> Option<Vec<u8>> {
        let request = Message::from_vec(packet).ok()?;
        let query = request.queries.first()?;
        let host = query.name().to_ascii().trim_end_matches('.').to_lowercase();
        if matches!(query.query_type(), RecordType::A | RecordType::AAAA) {
            self.queried_names.push(host.clone());
        }

        let mut reply = Message::response(request.metadata.id, OpCode::Query);
        reply.metadata.recursion_available = true;
        reply.add_query(query.clone());
        reply.metadata.response_code = match (self.outage, self.hosts.get(&host)) {
            (Some(DnsOutage::Silent), _) | (None, Some(Answer::Silence)) => return None,
            (Some(DnsOutage::Refusing), _) => ResponseCode::Refused,
            (Some(DnsOutage::Failing), _) => ResponseCode::ServFail,
            (None, Some(Answer::Error(code))) => *code,
            // The dispatcher asks about the root to learn whether its name servers work.
            (None, None) if query.name().is_root() => ResponseCode::NoError,
            (None, None) => ResponseCode::NXDomain,
            (None, Some(Answer::Addresses(addresses))) => match self.ipv4_failures.get_mut(&host) {
                Some(left @ 1..) if query.query_type() == RecordType::A => {
                    *left -= 1;
                    ResponseCode::ServFail
                }
                _ => {
                    reply.add_answers(records(query, addresses, self.ttl));
                    ResponseCode::NoError
                }
            },
        };
        reply.to_vec().ok()
    }
}

fn records(query: &Query, addresses: &[IpAddr], ttl: u32) -> Vec<Record> {
    let data = addresses.iter().map(|&address| RData::from(address));
    let wanted = data.filter(|data| data.record_type() == query.query_type());
    wanted.map(|data| Record::from_rdata(query.name().clone(), ttl, data)).collect()
}
