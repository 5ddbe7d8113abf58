//! A TCP proxy that a test can break, to simulate network faults.

use std::net::SocketAddr;

use tokio::io::copy_bidirectional;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use crate::task::{self, Task};

pub struct Proxy {
    address: SocketAddr,
    link: watch::Sender<Link>,
    _task: Task,
}

#[derive(Clone, Copy, PartialEq)]
enum Link {
    Up,
    Blackholed,
    Cut,
}

impl Proxy {
    /// Forwards to `upstream`, a `host:port`.
    pub async fn to(upstream: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let (link, watcher) = watch::channel(Link::Up);
        let task =
            task::serve(listener, move |client| relay(client, upstream.clone(), watcher.clone()));
        Self { address, link, _task: task }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Keeps connections open, old and new, but forwards nothing.
    ///
    /// They stay dead after [`Self::restore`], as when a firewall has forgotten them.
    pub fn blackhole(&self) {
        self.link.send_replace(Link::Blackholed);
    }

    /// Closes every connection, and each new one at once.
    pub fn cut(&self) {
        self.link.send_replace(Link::Cut);
    }

    /// Lets new connections through again.
    pub fn restore(&self) {
        self.link.send_replace(Link::Up);
    }
}

async fn relay(mut client: TcpStream, upstream: String, mut link: watch::Receiver<Link>) {
    if *link.borrow_and_update() == Link::Up {
        let Ok(mut server) = TcpStream::connect(upstream).await else { return };
        let _ = server.set_nodelay(true);
        tokio::select! {
            _ = copy_bidirectional(&mut client, &mut server) => return,
            _ = link.wait_for(|&link| link != Link::Up) => {}
        }
        // The server learns that its peer is gone only once the network is back.
        let _ = link.wait_for(|&link| link != Link::Blackholed).await;
    }
    let mut sink = tokio::io::sink();
    tokio::select! {
        _ = tokio::io::copy(&mut client, &mut sink) => {}
        _ = link.wait_for(|&link| link == Link::Cut) => {}
    }
}
