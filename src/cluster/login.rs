//! Where the broker is, and the secrets that it asks for. They are kept apart, so that only the first is ever shown.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use async_nats::{ConnectOptions, ServerAddr};
use percent_encoding::percent_decode_str;

/// Short, because leases run again from the moment the server is back.
const RECONNECT_PAUSE: Duration = Duration::from_millis(250);
/// How often the client checks that its connection is alive.
const PING_INTERVAL: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct LoginFiles {
    /// A user's JWT with its seed, or a seed alone.
    pub credentials: Option<PathBuf>,
    pub authority: Option<PathBuf>,
    pub certificate_and_key: Option<(PathBuf, PathBuf)>,
}

/// What is shown to the broker to get in.
#[derive(Clone)]
#[cfg_attr(test, derive(Debug, PartialEq))]
pub(super) enum Secret {
    None,
    Token(String),
    Password { user: String, password: String },
}

pub struct Login {
    /// Without user or password.
    addresses: Vec<ServerAddr>,
    pub(super) secret: Secret,
    credentials: Option<String>,
    files: LoginFiles,
}

impl Login {
    /// `urls` are separated by commas. No error repeats them.
    pub fn new(urls: &str, token: Option<String>, files: LoginFiles) -> Result<Self, String> {
        const EXPECTED: &str = "--nats: expected nats://HOST:PORT or tls://HOST:PORT, with USER:PASSWORD@ or TOKEN@ \
            before the host if need be; write , / ? # in a password as %2C %2F %3F %23";
        let mut addresses = Vec::new();
        let mut in_url = None;
        for text in urls.split(',').map(str::trim) {
            let mut url = text.parse::<ServerAddr>().map_err(|_| EXPECTED)?.into_inner();
            // What follows a stray / ? # or , in a password would be taken for a path, and what precedes it for the host.
            let is_plain = matches!(url.path(), "" | "/") && url.query().or(url.fragment()).is_none();
            let has_scheme = text.contains("://") || !urls.contains(',');
            if !(is_plain && has_scheme && url.has_host() && matches!(url.scheme(), "nats" | "tls")) {
                return Err(EXPECTED.into());
            }
            let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
            in_url = in_url.or(match (decoded(url.username()), url.password().map(decoded)) {
                (user, Some(password)) => Some(Secret::Password { user, password }),
                (token, None) => (!token.is_empty()).then_some(Secret::Token(token)),
            });
            url.set_password(None).and(url.set_username("")).map_err(|()| EXPECTED)?;
            addresses.push(ServerAddr::from_url(url).map_err(|_| EXPECTED)?);
        }
        let secret = match (in_url, token) {
            (Some(_), Some(_)) => return Err("--nats-token: the URL of --nats holds a secret too".into()),
            (in_url, token) => in_url.or(token.map(Secret::Token)).unwrap_or(Secret::None),
        };
        let read = |flag: &str, path: &PathBuf| {
            std::fs::read_to_string(path)
                .map_err(|error| format!("{flag}: cannot read {}: {error}", path.display()))
        };
        files.authority.iter().try_for_each(|path| read("--nats-ca", path).map(drop))?;
        if let Some((certificate, key)) = &files.certificate_and_key {
            read("--nats-cert", certificate).and(read("--nats-key", key))?;
        }
        let credentials =
            files.credentials.as_ref().map(|path| read("--nats-credentials", path)).transpose()?;
        let login = Self { addresses, secret, credentials, files };
        login.options(&login.secret).map_err(
            |_| "--nats-credentials: the file holds neither a user's JWT with its seed, nor a seed alone",
        )?;
        Ok(login)
    }

    /// A URL cannot tell `USER:PASSWORD` from a token with a colon, so this is tried if the first is refused.
    pub(super) fn secret_as_token(&self) -> Option<Secret> {
        let Secret::Password { user, password } = &self.secret else { return None };
        Some(Secret::Token(format!("{user}:{password}")))
    }

    pub(super) fn options(&self, secret: &Secret) -> std::io::Result<ConnectOptions> {
        let mut options = ConnectOptions::new()
            .name("retroheat")
            .ping_interval(PING_INTERVAL)
            .reconnect_delay_callback(|attempts| if attempts > 1 { RECONNECT_PAUSE } else { Duration::ZERO });
        options = match secret.clone() {
            Secret::Password { user, password } => options.user_and_password(user, password),
            Secret::Token(token) => options.token(token),
            Secret::None => options,
        };
        options = match self.credentials.as_deref().map(str::trim) {
            Some(seed) if seed.starts_with("SU") && !seed.contains(char::is_whitespace) => {
                options.nkey(seed.into())
            }
            // The parser needs the last line's end.
            Some(credentials) => options.credentials(&format!("{credentials}\n"))?,
            None => options,
        };
        // Whoever names a certificate means to have TLS, whatever the scheme.
        if let Some(authority) = self.files.authority.clone() {
            options = options.add_root_certificates(authority).require_tls(true);
        }
        if let Some((certificate, key)) = self.files.certificate_and_key.clone() {
            options = options.add_client_certificate(certificate, key).require_tls(true);
        }
        Ok(options)
    }

    pub(super) fn addresses(&self) -> &[ServerAddr] {
        &self.addresses
    }
}

impl fmt::Display for Login {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.addresses.iter().map(ServerAddr::as_url_str).collect::<Vec<_>>().join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_decoded_and_never_shown() {
        let login =
            Login::new("nats://ada:p%2Cw%40@one:4222, tls://two", None, LoginFiles::default()).unwrap();
        assert_eq!(login.secret, Secret::Password { user: "ada".into(), password: "p,w@".into() });
        assert_eq!(login.to_string(), "nats://one:4222,tls://two");
        assert_eq!(
            Login::new("token@host", None, LoginFiles::default()).unwrap().secret,
            Secret::Token("token".into())
        );
        assert!(Login::new("token@host", Some("other".into()), LoginFiles::default()).is_err());
        for url in [
            "",
            "http://ada:731@host",
            "nats://ada:731/x@host",
            "nats://ada:731#x@host",
            "nats://ada:731,x@host",
        ] {
            let refusal = Login::new(url, None, LoginFiles::default()).err().unwrap();
            assert!(refusal.starts_with("--nats") && !refusal.contains("731"), "{url}");
        }
    }
}
