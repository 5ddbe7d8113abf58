//! An address that drops SYNs, as a dead host or a firewall does.

use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::time::timeout;

/// Far longer than a connection takes on loopback.
const UNANSWERED: Duration = Duration::from_millis(100);

/// A listener that never accepts. Its queue is full, so the kernel ignores further connections.
pub struct BlackHole {
    _listener: TcpListener,
    _queued: Vec<TcpStream>,
}

impl BlackHole {
    /// On an IPv4 loopback address, such as `127.0.0.2:8000`.
    pub async fn on(address: &str) -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(address.parse().unwrap()).unwrap();
        let listener = socket.listen(1).unwrap();
        let mut queued = Vec::new();
        while let Ok(connected) = timeout(UNANSWERED, TcpStream::connect(address)).await {
            queued.push(connected.unwrap());
            assert!(queued.len() < 200, "the queue of {address} never fills");
        }
        Self { _listener: listener, _queued: queued }
    }
}
