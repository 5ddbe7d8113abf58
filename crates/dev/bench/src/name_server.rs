//! A loopback name server. It knows one host, and can leave the look-ups of all others hanging.

use std::cell::Cell;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::rc::Rc;

use anyhow::Result;
use hickory_resolver::proto::op::{Message, OpCode, ResponseCode};
use hickory_resolver::proto::rr::{RData, Record, RecordType};
use tokio::net::UdpSocket;
use tokio::task::JoinSet;

/// Resolves to 127.0.0.1.
pub const KNOWN_HOST: &str = "receiver.test";
/// Short, so that a run has many look-ups of the known host.
const TTL_SECONDS: u32 = 1;

pub struct NameServer {
    pub address: SocketAddr,
    ignores_unknown: Rc<Cell<bool>>,
    _task: JoinSet<Result<()>>,
}

impl NameServer {
    pub async fn start() -> Result<Self> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let address = socket.local_addr()?;
        let ignores_unknown = Rc::new(Cell::new(false));
        let mut task = JoinSet::new();
        task.spawn_local(serve(socket, ignores_unknown.clone()));
        Ok(Self { address, ignores_unknown, _task: task })
    }

    /// From now on, a query for an unknown host gets no reply instead of NXDOMAIN.
    pub fn ignore_unknown_hosts(&self) {
        self.ignores_unknown.set(true);
    }
}

async fn serve(socket: UdpSocket, ignores_unknown: Rc<Cell<bool>>) -> Result<()> {
    let mut buffer = [0; 4096];
    loop {
        let (length, peer) = socket.recv_from(&mut buffer).await?;
        if let Some(reply) = reply(&buffer[..length], ignores_unknown.get()) {
            socket.send_to(&reply, peer).await?;
        }
    }
}

fn reply(packet: &[u8], ignores_unknown: bool) -> Option<Vec<u8>> {
    let request = Message::from_vec(packet).ok()?;
    let query = request.queries.first()?;
    let name = query.name();
    let mut reply = Message::response(request.metadata.id, OpCode::Query);
    reply.metadata.recursion_available = true;
    reply.add_query(query.clone());

    let is_known = name.to_ascii().trim_end_matches('.').eq_ignore_ascii_case(KNOWN_HOST);
    if is_known && query.query_type() == RecordType::A {
        let address = RData::from(IpAddr::from(Ipv4Addr::LOCALHOST));
        reply.add_answer(Record::from_rdata(name.clone(), TTL_SECONDS, address));
    }
    // The dispatcher asks about the root to learn whether its name server works.
    if !is_known && !name.is_root() {
        if ignores_unknown {
            return None;
        }
        reply.metadata.response_code = ResponseCode::NXDomain;
    }
    reply.to_vec().ok()
}
