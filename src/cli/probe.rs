//! `retroheat probe`: a health check for images that hold no other HTTP client.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use super::Exit;
use super::client::Client;

pub const USUAL_ADDRESS: &str = "127.0.0.1:8080";

#[derive(clap::Args)]
pub struct Arguments {
    /// What the server was given as --listen
    #[arg(long, env = "RETROHEAT_LISTEN", value_name = "ADDRESS", default_value = USUAL_ADDRESS)]
    listen: String,
}

pub async fn probe(Arguments { listen }: Arguments) -> Result<(), Exit> {
    let url = listen.parse().map_or_else(|_| format!("http://{listen}"), url_of);
    // Docker reads exit code 1 as unhealthy, and reserves the others.
    let checked = async { Client::direct(&url, None)?.check_liveness().await };
    checked.await.map_err(|exit| Exit::Failed(exit.to_string()))
}

/// Where a server that listens on `address` is reached from its own machine.
pub fn url_of(mut address: SocketAddr) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    format!("http://{address}")
}
