//! The flags that say who may use the server. A value that could never match a request is refused.

use std::net::{IpAddr, SocketAddr};

use axum::http::HeaderValue;
use reqwest::Url;

use super::Exit;
use crate::api::{Access, Token};

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
pub struct AccessFlags {
    /// Require `Authorization: Bearer SECRET` on /v1
    #[arg(long, env = "RETROHEAT_TOKEN", value_name = "SECRET", hide_env_values = true)]
    #[arg(allow_hyphen_values = true)]
    pub token: Option<String>,
    /// Let pages of these sites use the API (CORS), such as https://lab.example.com
    #[arg(long, env = "RETROHEAT_ALLOW_ORIGIN", value_name = "ORIGINS")]
    allow_origin: Vec<String>,
    /// Host names to answer to, besides localhost and addresses [default: any, except on loopback with no token]
    #[arg(long, env = "RETROHEAT_ALLOW_HOST", value_name = "NAMES")]
    allow_host: Vec<String>,
}

impl AccessFlags {
    /// For a server that listens on `address`.
    pub fn access(&self, address: SocketAddr) -> Result<Access, Exit> {
        let token = self.token.as_deref().map(Token::new).transpose();
        let token = token.map_err(|why| Exit::BadInput(why.into()))?;
        let expected = "a scheme and a host with no path or wildcard, such as https://lab.example.com";
        let origins = items(&self.allow_origin, "--allow-origin", expected, origin)?;
        let expected = "a host name with no path or wildcard, such as heat.example.com";
        let hosts = items(&self.allow_host, "--allow-host", expected, host)?;

        let is_local = address.ip().is_loopback();
        if token.is_none() && !is_local {
            tracing::warn!(%address, "there is no --token: whoever reaches this address can use and delete every job");
        }
        let checks_hosts = !hosts.is_empty() || is_local && token.is_none();
        Ok(Access { token, origins, hosts: checks_hosts.then_some(hosts) })
    }
}

/// The items of lists with commas or spaces between them. An empty variable is an empty list.
fn items<T>(
    lists: &[String],
    flag: &str,
    expected: &str,
    read: fn(&str) -> Option<T>,
) -> Result<Vec<T>, Exit> {
    let texts = lists.iter().flat_map(|list| list.split(',')).flat_map(str::split_whitespace);
    let refusal = |text| Exit::BadInput(format!("{flag}: {text:?} can never match; expected {expected}"));
    texts.map(|text| read(text).ok_or_else(|| refusal(text))).collect()
}

/// A name as it stands in a `Host` header. The port is dropped, since a proxy or a container may map it.
fn host(text: &str) -> Option<String> {
    if text.parse::<IpAddr>().is_ok() {
        return Some(text.into());
    }
    let url = if text.contains("://") { site(text) } else { site(&format!("http://{text}")) }?;
    Some(url.host_str()?.trim_end_matches('.').into())
}

/// An origin as a browser sends it: in lower case and ASCII, with no slash and no default port.
fn origin(text: &str) -> Option<HeaderValue> {
    let url = site(text)?;
    let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
    format!("{}://{}{port}", url.scheme(), url.host_str()?).parse().ok()
}

/// A URL that has a scheme, a host, perhaps a port, and nothing else.
fn site(text: &str) -> Option<Url> {
    let url = Url::parse(&text.trim_end_matches('/').to_lowercase()).ok()?;
    let host = url.host_str()?;
    let is_label = |label: &str| {
        !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    let is_host = host.starts_with('[') || host.trim_end_matches('.').split('.').all(is_label);
    let has_login = !url.username().is_empty() || url.password().is_some();
    let has_path = !matches!(url.path(), "" | "/") || url.query().or(url.fragment()).is_some();
    (is_host && !has_login && !has_path).then_some(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_and_origins_become_what_a_browser_sends() {
        for text in ["Heat.Lab", "heat.lab:8443", "heat.lab/", "heat.lab.", "https://heat.lab:8443/"] {
            assert_eq!(host(text).unwrap(), "heat.lab", "{text}");
        }
        assert_eq!(host("wärme.lab").unwrap(), "xn--wrme-loa.lab");
        assert!(["::1", "[::1]:80", "10.0.0.1:80"].into_iter().all(|text| host(text).is_some()));
        for (text, sent) in [
            ("HTTPS://Lab.Example:443/", "https://lab.example"),
            ("http://lab.example:80", "http://lab.example"),
            ("http://lab.example:443", "http://lab.example:443"),
            ("https://wärme.lab", "https://xn--wrme-loa.lab"),
            ("http://[::1]:3000", "http://[::1]:3000"),
            ("tauri://localhost", "tauri://localhost"),
        ] {
            assert_eq!(origin(text).unwrap(), sent);
        }
    }

    #[test]
    fn what_can_never_match_is_refused() {
        for text in
            ["*", "*.lab", ".lab", "a.lab/app", "a.lab?x", "ada@a.lab", "a.lab:port", "a;b", "\"a\"", "/"]
        {
            assert!(host(text).is_none() && origin(&format!("https://{text}")).is_none(), "{text}");
        }
        assert!(
            ["lab.example", "lab.example:8443", "null", "*"].into_iter().all(|text| origin(text).is_none())
        );
    }
}
