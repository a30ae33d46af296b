//! Who may ask: the token, and the defences against other sites' pages.

use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, header};
use axum::middleware::Next;
use axum::response::Response;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tower_http::cors::CorsLayer;

use super::extract::REQUEST_ID;
use crate::store::{Code, Problem};

/// How long a browser may keep the answer to a preflight request.
const PREFLIGHT_LIFETIME: Duration = Duration::from_secs(600);

/// Only the secret's digest is kept: it cannot be logged, and comparing it shows no length.
pub struct Token([u8; 32]);

impl Token {
    pub fn new(secret: &str) -> Result<Self, &'static str> {
        if secret.is_empty() || !secret.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err("--token must be printable ASCII without spaces, and not empty");
        }
        Ok(Self(Sha256::digest(secret).into()))
    }

    fn admits(&self, offered: &str) -> bool {
        Sha256::digest(offered).as_slice().ct_eq(&self.0).into()
    }
}

pub struct Access {
    pub token: Option<Token>,
    /// Other sites whose pages may use the API.
    pub origins: Vec<HeaderValue>,
    /// The names that the server answers to, besides `localhost` and addresses. `None` for any.
    pub hosts: Option<Vec<String>>,
}

/// Refuses a request to the API that `access` does not admit.
pub async fn guard(
    State(access): State<Arc<Access>>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    if request.uri().path().starts_with("/v1") {
        let headers = request.headers();
        access.check_host(headers)?;
        if !request.method().is_safe() {
            access.check_origin(headers)?;
        }
        access.check_token(headers)?;
    }
    Ok(next.run(request).await)
}

impl Access {
    pub(super) fn cors(&self) -> Option<CorsLayer> {
        let own_headers = ["idempotency-key", "last-event-id"].map(HeaderName::from_static);
        let usual_headers =
            [header::AUTHORIZATION, header::CONTENT_TYPE, header::CONTENT_ENCODING, REQUEST_ID];
        (!self.origins.is_empty()).then(|| {
            CorsLayer::new()
                .allow_origin(self.origins.clone())
                .allow_methods([Method::GET, Method::POST, Method::DELETE])
                .allow_headers([&own_headers[..], &usual_headers].concat())
                .expose_headers([
                    header::LOCATION,
                    header::RETRY_AFTER,
                    header::CONTENT_DISPOSITION,
                    REQUEST_ID,
                ])
                .max_age(PREFLIGHT_LIFETIME)
        })
    }

    fn check_token(&self, headers: &HeaderMap) -> Result<(), Problem> {
        let Some(token) = &self.token else { return Ok(()) };
        let credentials = text(headers, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
        let detail = match credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
            Some((_, offered)) if token.admits(offered.trim()) => return Ok(()),
            Some(_) => "the token is not this server's",
            None => "send the header Authorization: Bearer TOKEN",
        };
        Err(Problem::new(Code::Unauthorized, detail))
    }

    /// A browser sends a form or a bodyless POST to any site without asking it first, so CORS
    /// alone would not stop those. It does say where they come from; other clients say nothing.
    fn check_origin(&self, headers: &HeaderMap) -> Result<(), Problem> {
        let origin = headers.get(header::ORIGIN);
        let own = match (headers.get("sec-fetch-site"), origin) {
            (Some(site), _) => site == "same-origin" || site == "none",
            (None, Some(_)) => {
                let authority = text(headers, header::ORIGIN).and_then(|origin| origin.split_once("://"));
                authority.is_some_and(|(_, authority)| Some(authority) == text(headers, header::HOST))
            }
            (None, None) => true,
        };
        if own || origin.is_some_and(|origin| self.origins.contains(origin)) {
            return Ok(());
        }
        Err(Problem::new(Code::ForbiddenOrigin, "pages of other sites need --allow-origin"))
    }

    /// A site can point its own name at the loopback address, and so pass for the same origin.
    fn check_host(&self, headers: &HeaderMap) -> Result<(), Problem> {
        let (Some(names), Some(host)) = (&self.hosts, text(headers, header::HOST)) else { return Ok(()) };
        let known = Authority::from_str(host).is_ok_and(|authority| {
            // A dot at the end only says that the name is complete.
            let host = authority.host().trim_end_matches('.');
            let mut names = names.iter().map(String::as_str).chain(["localhost"]);
            IpAddr::from_str(host.trim_matches(['[', ']'])).is_ok()
                || names.any(|name| name.eq_ignore_ascii_case(host))
        });
        let detail = "use localhost or an address, or start the server with --allow-host or --token";
        if known { Ok(()) } else { Err(Problem::new(Code::ForbiddenHost, detail)) }
    }
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}
