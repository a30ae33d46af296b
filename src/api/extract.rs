//! Extractors whose refusals are problem documents, which axum's own are not.

use axum::extract::{self, FromRequestParts};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use crate::store::{Code, JobId, Problem};

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// Every number with so many digits fits in an `i64`.
const MOST_DIGITS: usize = 18;

/// A path that does not parse names nothing, so it gets 404.
pub struct Path<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for Path<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        match extract::Path::from_request_parts(parts, state).await {
            Ok(extract::Path(value)) => Ok(Self(value)),
            Err(_) => Err(Problem::new(Code::NotFound, "the path names no job; an id is a UUID")),
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct JobPath {
    /// The job's id.
    #[param(value_type = String, format = "uuid")]
    pub id: JobId,
}

pub struct Query<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        match extract::Query::try_from_uri(&parts.uri) {
            Ok(extract::Query(value)) => Ok(Self(value)),
            Err(rejection) => Err(Problem::new(Code::BadRequest, rejection.body_text())),
        }
    }
}

/// Reads a header that may be absent. `expected` completes "it must be …".
pub fn optional_header<T>(
    headers: &HeaderMap,
    name: &str,
    expected: &str,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<Option<T>, Problem> {
    let refusal = || Problem::new(Code::BadRequest, format!("the header {name} must be {expected}"));
    headers.get(name).map(|value| value.to_str().ok().and_then(parse).ok_or_else(refusal)).transpose()
}

/// Digits only, and small enough for SQLite.
pub fn whole_number(text: &str) -> Option<i64> {
    (text.len() <= MOST_DIGITS && text.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| text.parse().ok())?
}
