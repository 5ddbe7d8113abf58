//! A loopback name server whose answers the test decides. Nothing it says may be cached.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use hickory_resolver::proto::op::{Message, OpCode, ResponseCode};
use hickory_resolver::proto::rr::{RData, Record};
use parking_lot::Mutex;
use tokio::net::UdpSocket;

use crate::task::{self, Task};

pub struct NameServer {
    address: SocketAddr,
    zone: Arc<Mutex<Zone>>,
    _task: Task,
}

#[derive(Default)]
struct Zone {
    hosts: HashMap<String, Answer>,
    asked: Vec<String>,
}

enum Answer {
    Addresses(Vec<IpAddr>),
    Failure,
    Silence,
}

impl NameServer {
    pub async fn start() -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let address = socket.local_addr().unwrap();
        let zone = Arc::<Mutex<Zone>>::default();
        Self { address, _task: task::spawn(serve(socket, zone.clone())), zone }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Points `host` at these addresses, which must be loopback ones.
    pub fn point(&self, host: &str, addresses: &[&str]) {
        let addresses: Vec<IpAddr> = addresses.iter().map(|text| text.parse().unwrap()).collect();
        assert!(addresses.iter().all(|address| address.to_canonical().is_loopback()));
        self.answer(host, Answer::Addresses(addresses));
    }

    /// Answers SERVFAIL for `host`.
    pub fn fail(&self, host: &str) {
        self.answer(host, Answer::Failure);
    }

    /// Leaves questions about `host` unanswered.
    pub fn ignore(&self, host: &str) {
        self.answer(host, Answer::Silence);
    }

    /// Every name asked about so far.
    pub fn asked(&self) -> Vec<String> {
        self.zone.lock().asked.clone()
    }

    fn answer(&self, host: &str, answer: Answer) {
        self.zone.lock().hosts.insert(host.to_owned(), answer);
    }
}

async fn serve(socket: UdpSocket, zone: Arc<Mutex<Zone>>) {
    let mut buffer = [0; 4096];
    loop {
        let Ok((length, peer)) = socket.recv_from(&mut buffer).await else { continue };
        let reply = zone.lock().reply(&buffer[..length]);
        if let Some(reply) = reply {
            let _ = socket.send_to(&reply, peer).await;
        }
    }
}

impl Zone {
    fn reply(&mut self, packet: &[u8]) -> Option<Vec<u8>> {
        let request = Message::from_vec(packet).ok()?;
        let query = request.queries.first()?;
        let host = query.name().to_ascii().trim_end_matches('.').to_lowercase();
        self.asked.push(host.clone());

        let mut reply = Message::response(request.metadata.id, OpCode::Query);
        reply.metadata.recursion_available = true;
        reply.add_query(query.clone());
        match self.hosts.get(&host) {
            None => reply.metadata.response_code = ResponseCode::NXDomain,
            Some(Answer::Failure) => reply.metadata.response_code = ResponseCode::ServFail,
            Some(Answer::Silence) => return None,
            Some(Answer::Addresses(addresses)) => {
                let data = addresses.iter().map(|&address| RData::from(address));
                let wanted = data.filter(|data| data.record_type() == query.query_type());
                reply.add_answers(
                    wanted.map(|data| Record::from_rdata(query.name().clone(), 0, data)),
                );
            }
        }
        reply.to_vec().ok()
    }
}
