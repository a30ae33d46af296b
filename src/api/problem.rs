//! Problem documents as HTTP answers.

use std::any::Any;

use axum::Json;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};

use crate::store::{Code, Problem};

pub const MEDIA_TYPE: &str = "application/problem+json";
/// How long a client is asked to wait while the server is full or not ready.
const RETRY_SECONDS: &str = "5";

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let advice = match status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                Some((header::RETRY_AFTER, RETRY_SECONDS))
            }
            _ => None,
        };
        let mut response = (status, [(header::CONTENT_TYPE, MEDIA_TYPE)], Json(&self)).into_response();
        response.headers_mut().extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response.extensions_mut().insert(self.code);
        response
    }
}

/// Logs the cause of a parsing process's failure, and keeps it from the client.
pub fn for_the_client(problem: Problem) -> Problem {
    if problem.code == Code::Internal { Problem::internal(problem.detail) } else { problem }
}

pub async fn no_such_route() -> Problem {
    Problem::new(Code::NotFound, "there is no such route; /docs lists them")
}

pub async fn no_such_method(method: Method) -> Problem {
    Problem::new(Code::MethodNotAllowed, format!("{method} is not among the methods in the Allow header"))
}

/// The panic hook has already logged the message.
pub fn panicked(_: Box<dyn Any + Send>) -> Response {
    Problem::internal("a handler panicked").into_response()
}
