//! Receivers as they are really run: dead addresses, limits, odd responses and odd certificates.

mod addresses;
mod certificates;
mod excerpts;
mod headers;
mod history;
mod http2;
mod keep_alive;
mod name_servers;
mod shared_hosts;
mod uploads;
