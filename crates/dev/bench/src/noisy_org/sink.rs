//! The noisy org's receiver. It discards each body, and responds after the time in the path.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use anyhow::Result;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::runtime::Handle;
use tokio::time::sleep;

use crate::connection::{Connection, OK};

pub struct Sink {
    address: SocketAddr,
    requests: Arc<AtomicU64>,
}

impl Sink {
    /// Listens on loopback for as long as `runtime` runs.
    pub fn start(runtime: &Handle) -> Result<Self> {
        let _entered = runtime.enter();
        let socket = TcpSocket::new_v4()?;
        socket.bind(SocketAddr::from((Ipv4Addr::LOCALHOST, 0)))?;
        let listener = socket.listen(4096)?;
        let sink = Self { address: listener.local_addr()?, requests: Arc::default() };
        runtime.spawn(accept(listener, sink.requests.clone()));
        Ok(sink)
    }

    pub fn url(&self, response_time: Duration) -> String {
        format!("http://{}/{}", self.address, response_time.as_millis())
    }

    pub fn hanging_url(&self) -> String {
        format!("http://{}/hanging", self.address)
    }

    pub fn requests(&self) -> u64 {
        self.requests.load(Ordering::Relaxed)
    }
}

async fn accept(listener: TcpListener, requests: Arc<AtomicU64>) {
    loop {
        match listener.accept().await {
            // A connection ends when the sender closes it, which is not an error.
            Ok((stream, _)) => drop(tokio::spawn(serve(stream, requests.clone()))),
            Err(error) => return eprintln!("the noisy org's receiver cannot accept: {error}"),
        }
    }
}

async fn serve(stream: TcpStream, requests: Arc<AtomicU64>) -> Result<()> {
    stream.set_nodelay(true)?;
    let mut connection = Connection::new(stream);
    loop {
        let path = connection.skip_request().await?;
        requests.fetch_add(1, Ordering::Relaxed);
        match path.trim_start_matches('/').parse() {
            Ok(0) => {}
            Ok(milliseconds) => sleep(Duration::from_millis(milliseconds)).await,
            Err(_) => return connection.hang().await,
        }
        connection.write(OK).await?;
    }
}
