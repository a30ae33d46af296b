//! The OpenAPI document, and its browser at `/docs`.

use axum::Router;
use axum::http::{HeaderValue, header};
use tower_http::set_header::SetResponseHeaderLayer;
use utoipa::openapi::path::Operation;
use utoipa::openapi::schema::{KnownFormat, ObjectBuilder, SchemaFormat, Type};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, OpenApi, Ref, RefOr, Response, Schema};
use utoipa::{PartialSchema, ToSchema};
use utoipa_swagger_ui::{Config, SwaggerUi};

use super::problem;
use crate::pipeline::Estimates;
use crate::store::{PhaseChange, Problem, StateChange};

/// Swagger UI styles its elements inline.
const BROWSER_POLICY: &str = "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; \
    base-uri 'none'; frame-ancestors 'none'";

#[derive(utoipa::OpenApi)]
#[openapi(
    tags(
        (name = "jobs", description = "Submit, follow, cancel and delete."),
        (name = "results", description = "What a job that succeeded has found."),
        (name = "files", description = "See how a file is read before you submit it."),
        (name = "operation", description = "For probes and monitoring. These need no token."),
    ),
    components(schemas(Problem, StateChange, PhaseChange, Estimates)),
)]
struct Base;

/// Stands for a file's bytes in the document.
pub struct FileBytes;

impl PartialSchema for FileBytes {
    fn schema() -> RefOr<Schema> {
        let binary = Some(SchemaFormat::KnownFormat(KnownFormat::Binary));
        ObjectBuilder::new().schema_type(Type::String).format(binary).into()
    }
}

impl ToSchema for FileBytes {}

/// The document before the routes add themselves.
pub fn base() -> OpenApi {
    <Base as utoipa::OpenApi>::openapi()
}

/// Adds what all routes have in common, so that each declares only what is its own.
pub fn completed(mut document: OpenApi) -> OpenApi {
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    let components = document.components.get_or_insert_default();
    components.add_security_scheme("token", bearer);
    components.schemas.values_mut().for_each(mark_unsigned);
    for (path, item) in &mut document.paths.paths {
        for operation in [&mut item.get, &mut item.post, &mut item.delete].into_iter().flatten() {
            if path.starts_with("/v1") {
                add_access(operation);
            }
            add_problem_bodies(operation);
        }
    }
    document
}

/// utoipa calls a `u64` an `int64`, which would rule out half of the values that are taken.
fn mark_unsigned(schema: &mut RefOr<Schema>) {
    let RefOr::T(Schema::Object(object)) = schema else { return };
    if object.minimum.is_some() && object.format == Some(SchemaFormat::KnownFormat(KnownFormat::Int64)) {
        object.format = Some(SchemaFormat::Custom("uint64".into()));
    }
    object.properties.values_mut().for_each(mark_unsigned);
}

fn add_access(operation: &mut Operation) {
    // The empty requirement says that a server may run without a token.
    let token = SecurityRequirement::new("token", Vec::<String>::new());
    operation.security = Some(vec![token, SecurityRequirement::default()]);
    for (status, description) in [
        ("401", "The server has a token, and the request does not."),
        ("403", "The request comes from another site's page."),
    ] {
        operation.responses.responses.insert(status.into(), Response::new(description).into());
    }
}

fn add_problem_bodies(operation: &mut Operation) {
    for (status, response) in &mut operation.responses.responses {
        if let RefOr::T(response) = response
            && status.starts_with(['4', '5'])
        {
            let body = Content::new(Some(Ref::from_schema_name("Problem")));
            response.content.insert(problem::MEDIA_TYPE.into(), body.into());
        }
    }
}

/// Serves the document at `/openapi.json` and the browser at `/docs`.
pub fn browser<S: Clone + Send + Sync + 'static>(document: OpenApi) -> Router<S> {
    // The default validator is a web service that would be sent the document's address.
    let config = Config::default().validator_url("none");
    let policy = HeaderValue::from_static(BROWSER_POLICY);
    Router::from(SwaggerUi::new("/docs").url("/openapi.json", document).config(config))
        .layer(SetResponseHeaderLayer::overriding(header::CONTENT_SECURITY_POLICY, policy))
}
