//! `EGRESS_PROXY`: reaches it, opens tunnels through it, and tells its outages from a host's.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use base64::{Engine, prelude::BASE64_STANDARD};
use bytes::Bytes;
use cablegram_core::status::ErrorKind;
use cablegram_platform::{metrics::LocalFault, probe::OutageProbe, settings::Settings};
use http::{
    HeaderValue, Method, StatusCode,
    header::{HOST, PROXY_AUTHORIZATION},
};
use percent_encoding::percent_decode_str;
use tokio::{
    net::lookup_host,
    time::{Instant, timeout_at},
};
use url::Url;

use super::{dial_errors, happy_eyeballs};
use crate::{
    failure::Failure,
    http1,
    message::{Deadlines, Response},
    tls::{self, Connector, Protocols, TlsDefaults},
    transport::{Stream, Transport},
};

const PROBE_TIMEOUT: Duration = Duration::from_secs(2);
/// With less time left than this, failing to connect says nothing about the proxy.
const MIN_CONNECT_TIME: Duration = Duration::from_secs(1);
const CHECK_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Proxy {
    host: String,
    port: u16,
    tls: Option<Connector>,
    authorization: Option<HeaderValue>,
    accepts_connections: OutageProbe,
    answers: OutageProbe,
    accepts_login: OutageProbe,
}

impl Proxy {
    pub(crate) fn new(url: &Url, tls: &TlsDefaults) -> Result<Self> {
        Ok(Self {
            host: url.host_str().context("it has no host")?.trim_matches(['[', ']']).to_owned(),
            port: url.port_or_known_default().context("it has no port")?,
            tls: (url.scheme() == "https").then(|| tls.connector.clone()),
            authorization: basic_authorization(url)?,
            accepts_connections: OutageProbe::default(),
            answers: OutageProbe::default(),
            accepts_login: OutageProbe::default(),
        })
    }

    /// For `doctor`: whether the proxy answers, and accepts our credentials.
    pub async fn check(url: &Url, settings: &Settings) -> Result<()> {
        let proxy = Self::new(url, &TlsDefaults::new(settings)?)?;
        ensure!(!is_login_refused(&proxy.try_login(CHECK_TIMEOUT).await?), login_refused());
        Ok(())
    }

    /// The host that this asks for cannot exist, so the proxy connects to nothing.
    async fn try_login(&self, timeout: Duration) -> Result<Response, Failure> {
        let (target, deadline) = ("doctor.invalid:443", Instant::now() + timeout);
        let mut transport = Transport::new(self.connect(deadline).await?);
        self.ask(&mut transport, Method::CONNECT, target, deadline).await.ok_or_else(silent)
    }

    /// The proxy is the operator's own, so its name is resolved by the system and may be private.
    pub(crate) async fn connect(&self, deadline: Instant) -> Result<Box<dyn Stream>, Failure> {
        let connect = async {
            let addresses =
                lookup_host((self.host.as_str(), self.port)).await.map_err(|error| {
                    tracing::debug!(%error, "resolving the egress proxy failed");
                    outage("has a name that does not resolve")
                })?;
            let (stream, _) = happy_eyeballs::connect(&Vec::from_iter(addresses), || None)
                .await
                .map_err(|errors| match errors.iter().any(dial_errors::is_out_of_sockets) {
                    true => Failure::out_of_sockets(),
                    false => outage("accepts no connection"),
                })?;
            let stream: Box<dyn Stream> = Box::new(stream);
            let Some(connector) = &self.tls else { return Ok(stream) };
            match connector.handshake(&self.host, stream, Protocols::Http1Only).await {
                Ok((stream, _)) => Ok(Box::new(stream)),
                Err(error) => {
                    Err(outage(&format!("failed at TLS ({})", tls::explain_handshake(&error))))
                }
            }
        };
        let time_left = deadline - Instant::now();
        timeout_at(deadline, connect).await.map_err(|_| match time_left >= MIN_CONNECT_TIME {
            true => outage("accepts no connection in time"),
            false => Failure::no_connection_in_time(),
        })?
    }

    pub(crate) async fn tunnel(
        &self,
        target: &str,
        deadline: Instant,
    ) -> Result<Box<dyn Stream>, Failure> {
        let started = Instant::now();
        let mut transport = Transport::new(self.connect(deadline).await?);
        let Some(response) = self.ask(&mut transport, Method::CONNECT, target, deadline).await
        else {
            let kind =
                if Instant::now() < deadline { ErrorKind::Connect } else { ErrorKind::Timeout };
            // A proxy is also silent while it waits for a dead host.
            if self.answers.was_down(started.into(), self.is_answering()).await {
                return Err(silent());
            }
            let message = "no connection was made: the egress proxy did not reach the host; check \
                           that the server is up, and its firewall";
            return Err(Failure::new(kind, message));
        };
        if is_login_refused(&response) {
            return Err(login_refused());
        }
        let status = response.status;
        if !status.is_success() {
            let advice = match status {
                StatusCode::FORBIDDEN | StatusCode::PROXY_AUTHENTICATION_REQUIRED => {
                    "ask the sender's operator to allow it"
                }
                _ => "check that the server is up and reachable",
            };
            let message = format!(
                "no connection was made: the egress proxy answered {status} for this host; {advice}"
            );
            return Err(Failure::new(ErrorKind::Connect, message));
        }
        Ok(transport.into_stream())
    }

    pub(crate) fn authorization(&self) -> Option<&HeaderValue> {
        self.authorization.as_ref()
    }

    /// The proxy forwards plain HTTP, so its own responses look like the receiver's. Fails if it
    /// has refused our login, and returns a note for any other status that it may have given.
    pub(crate) async fn examine_forwarded(
        &self,
        response: &Response,
        since: Instant,
    ) -> Result<Option<String>, Failure> {
        let accepts_login = async {
            !self.try_login(PROBE_TIMEOUT).await.is_ok_and(|response| is_login_refused(&response))
        };
        if is_login_refused(response)
            && self.accepts_login.was_down(since.into(), accepts_login).await
        {
            return Err(login_refused());
        }
        let status = response.status.as_u16();
        Ok(matches!(status, 403 | 407 | 502..=504).then(|| {
            format!("the request went through the egress proxy, which may have given this {status} itself")
        }))
    }

    /// Takes the blame for a request that began at `since`, if the proxy has gone down under it.
    pub(crate) async fn reassign(&self, failure: Failure, since: Instant) -> Failure {
        let is_up = async { self.connect(Instant::now() + PROBE_TIMEOUT).await.is_ok() };
        if !failure.is_local() && self.accepts_connections.was_down(since.into(), is_up).await {
            return outage("accepts no connection");
        }
        failure
    }

    /// `OPTIONS *` is about the server itself, and any response will do.
    async fn is_answering(&self) -> bool {
        let deadline = Instant::now() + PROBE_TIMEOUT;
        let Ok(stream) = self.connect(deadline).await else { return false };
        self.ask(&mut Transport::new(stream), Method::OPTIONS, "*", deadline).await.is_some()
    }

    async fn ask(
        &self,
        transport: &mut Transport,
        method: Method,
        target: &str,
        deadline: Instant,
    ) -> Option<Response> {
        let host = if method == Method::CONNECT { target } else { &self.host };
        let mut request = http1::Request::new(method, target, &[], Bytes::new());
        request.add_header(&HOST, &host.parse().ok()?);
        if let Some(authorization) = &self.authorization {
            request.add_header(&PROXY_AUTHORIZATION, authorization);
        }
        let deadlines = Deadlines { response: deadline, body_timeout: Duration::ZERO };
        Some(http1::exchange(transport, request, deadlines).await.ok()?.response)
    }
}

fn outage(problem: &str) -> Failure {
    Failure::local(LocalFault::Proxy, format!("the egress proxy {problem}"))
}

/// Smokescreen also answers 407 for a host that it denies, and says why in a header.
fn is_login_refused(response: &Response) -> bool {
    response.status == StatusCode::PROXY_AUTHENTICATION_REQUIRED
        && !response.headers.contains_key("x-smokescreen-error")
}

fn login_refused() -> Failure {
    outage("refuses the sender's credentials (407)")
}

fn silent() -> Failure {
    outage("does not answer")
}

fn basic_authorization(url: &Url) -> Result<Option<HeaderValue>> {
    if url.username().is_empty() && url.password().is_none() {
        return Ok(None);
    }
    let encoded = format!("{}:{}", url.username(), url.password().unwrap_or_default());
    let login: Vec<_> = percent_decode_str(&encoded).collect();
    let mut value = HeaderValue::try_from(format!("Basic {}", BASE64_STANDARD.encode(login)))?;
    value.set_sensitive(true);
    Ok(Some(value))
}
