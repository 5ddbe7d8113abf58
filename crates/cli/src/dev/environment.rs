//! The settings that `cablegram dev` gives both services, on top of the user's own.

use std::net::{Ipv4Addr, SocketAddr, TcpListener, ToSocketAddrs};
use std::path::Path;

use anyhow::Context;
use cablegram_dev_servers::free_port;

use super::key_file::Keys;
use crate::error::CliError;
use crate::input;
use crate::terminal::note;

const DEFAULT_PORT: u16 = 8080;
/// Lets webhooks reach the demo receiver, and the developer's own on `localhost`.
const LOCALHOST: &str = "127.0.0.1/32";

pub struct Environment {
    pub listen: SocketAddr,
    pub operator_key: String,
    /// Names, without the `CABLEGRAM_` prefix, and values.
    pub settings: Vec<(&'static str, String)>,
}

impl Environment {
    pub fn new(keys: &Keys) -> anyhow::Result<Self> {
        let listen = match setting("LISTEN")? {
            Some(address) => requested_address(&address)?,
            None => default_address()?,
        };
        let operator_key = setting("OPERATOR_KEY")?.unwrap_or_else(|| keys.operator_key.clone());
        let subnets = setting("ALLOWED_SUBNETS")?
            .map_or(LOCALHOST.to_owned(), |configured| format!("{LOCALHOST},{configured}"));
        let settings = vec![
            ("LISTEN", listen.to_string()),
            ("OPERATOR_KEY", operator_key.clone()),
            (
                "ENCRYPTION_KEY",
                setting("ENCRYPTION_KEY")?.unwrap_or_else(|| keys.encryption_key.clone()),
            ),
            ("ALLOWED_SUBNETS", subnets),
            ("LOG_FORMAT", setting("LOG_FORMAT")?.unwrap_or_else(|| "text".to_owned())),
        ];
        Ok(Self { listen, operator_key, settings })
    }
}

pub fn is_set(name: &str) -> bool {
    !matches!(setting(name), Ok(None))
}

/// What the user set, in the variable or in the file that its `_FILE` variant names.
fn setting(name: &str) -> Result<Option<String>, CliError> {
    let variable = |suffix| {
        std::env::var(format!("CABLEGRAM_{name}{suffix}"))
            .ok()
            .filter(|text| !text.trim().is_empty())
    };
    let value = match (variable(""), variable("_FILE")) {
        (None, Some(path)) => Some(input::read_text(Path::new(&path), None)?),
        (value, _) => value,
    };
    Ok(value.map(|value| value.trim().to_owned()))
}

fn default_address() -> anyhow::Result<SocketAddr> {
    let mut address = SocketAddr::from((Ipv4Addr::LOCALHOST, DEFAULT_PORT));
    if TcpListener::bind(address).is_err() {
        address.set_port(free_port()?);
        note(&format!("Port {DEFAULT_PORT} is taken, so the API will use {}.", address.port()));
    }
    Ok(address)
}

fn requested_address(text: &str) -> anyhow::Result<SocketAddr> {
    let address = text
        .to_socket_addrs()
        .ok()
        .and_then(|mut found| found.find(|address| address.ip().is_loopback()));
    let mut address = address.ok_or_else(|| {
        CliError::BadInput(format!(
            "CABLEGRAM_LISTEN is {text}, but `dev` needs a loopback address such as 127.0.0.1:8080"
        ))
    })?;
    if address.port() == 0 {
        address.set_port(free_port()?);
    }
    TcpListener::bind(address)
        .with_context(|| format!("cannot listen on {address}, which CABLEGRAM_LISTEN names"))?;
    Ok(address)
}
