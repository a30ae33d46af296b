//! The flags that lead to the broker, for the server and its remote workers.

use std::path::PathBuf;

use super::Exit;
use crate::cluster::{Login, LoginFiles, is_valid_name};

#[derive(clap::Args)]
#[command(next_help_heading = "The broker")]
pub struct BrokerFlags {
    /// A NATS server with JetStream, such as nats://USER:PASSWORD@host:4222 or tls://host:4222
    #[arg(long, env = "RETROHEAT_NATS", value_name = "URL", hide_env_values = true)]
    nats: Option<String>,
    /// Starts every name on the broker, so that several servers can share one
    #[arg(long, env = "RETROHEAT_NATS_PREFIX", value_name = "NAME", default_value = "retroheat")]
    #[arg(value_parser = name)]
    pub nats_prefix: String,
    /// The broker's token, just as it is, in place of one in the URL
    #[arg(long, env = "RETROHEAT_NATS_TOKEN", value_name = "SECRET", requires = "nats")]
    #[arg(hide_env_values = true, allow_hyphen_values = true)]
    nats_token: Option<String>,
    /// A NATS credentials file, or a file with a user's NKey seed
    #[arg(long, env = "RETROHEAT_NATS_CREDENTIALS", value_name = "FILE", requires = "nats")]
    nats_credentials: Option<PathBuf>,
    /// The authority that signed the broker's certificate, in PEM [default: the system's]
    #[arg(long, env = "RETROHEAT_NATS_CA", value_name = "FILE", requires = "nats")]
    nats_ca: Option<PathBuf>,
    /// A certificate to show the broker, in PEM
    #[arg(long, env = "RETROHEAT_NATS_CERT", value_name = "FILE", requires_all = ["nats", "nats_key"])]
    nats_cert: Option<PathBuf>,
    /// That certificate's private key, in PEM
    #[arg(long, env = "RETROHEAT_NATS_KEY", value_name = "FILE", requires = "nats_cert")]
    nats_key: Option<PathBuf>,
}

impl BrokerFlags {
    /// The URL is read here and not by clap, whose errors would repeat a password.
    pub fn login(&self) -> Result<Option<Login>, Exit> {
        let files = LoginFiles {
            credentials: self.nats_credentials.clone(),
            authority: self.nats_ca.clone(),
            certificate_and_key: self.nats_cert.clone().zip(self.nats_key.clone()),
        };
        let token = self.nats_token.clone().filter(|token| !token.is_empty());
        self.nats.as_deref().map(|urls| Login::new(urls, token, files)).transpose().map_err(Exit::BadInput)
    }
}

pub fn name(text: &str) -> Result<String, &'static str> {
    if is_valid_name(text) { Ok(text.into()) } else { Err("expected 1 to 64 letters, digits, - or _") }
}
