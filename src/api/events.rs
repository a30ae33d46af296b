//! A job's events as a server-sent stream.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt, stream};
use utoipa::openapi::schema::{ObjectBuilder, OneOfBuilder, Type};
use utoipa::openapi::{Ref, RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::Shared;
use super::extract::{JobPath, Path, optional_header, whole_number};
use crate::store::{Code, Event, Problem};

/// Describes one event of the stream in the OpenAPI document.
struct StreamedEvent;

impl PartialSchema for StreamedEvent {
    fn schema() -> RefOr<Schema> {
        let text = || ObjectBuilder::new().schema_type(Type::String);
        let kinds = [
            ("state", "StateChange"),
            ("phase", "PhaseChange"),
            ("iteration", "Iteration"),
            ("estimates", "Estimates"),
            ("done", "Job"),
        ];
        let events = kinds.map(|(kind, data)| {
            let data = text()
                .content_media_type("application/json")
                .content_schema(Some(Ref::from_schema_name(data)));
            let fields = [("id", text()), ("event", text().enum_values(Some([kind]))), ("data", data)];
            fields
                .into_iter()
                .fold(ObjectBuilder::new(), |event, (name, field)| event.property(name, field).required(name))
        });
        events.into_iter().fold(OneOfBuilder::new(), OneOfBuilder::item).into()
    }
}

impl ToSchema for StreamedEvent {}

/// Follow a job
///
/// Server-sent events with ids that count from 1, and JSON data: `state` (a `StateChange`), `phase`
/// (a `PhaseChange`), `iteration` (an `Iteration`), `estimates` (`Estimates`)
/// and last `done` (the `Job`), after which the stream
/// closes. If it closes earlier, ask again with `Last-Event-ID`.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/events", tag = "jobs",
    params(JobPath, (
        "Last-Event-ID" = Option<String>, Header, nullable = false, pattern = "^[0-9]{0,18}$",
        description = "Replay from after this event, and not from the first.",
    )),
    responses(
        (status = 200, description = "The stream.", content_type = "text/event-stream", body = StreamedEvent),
        (status = 204, description = "The client has already seen `done`."),
        (status = 400, description = "`Last-Event-ID` is not an event's id."),
        (status = 404, description = "There is no such job."),
        (status = 429, description = "Too many streams are open."),
    ),
)]
pub async fn follow_job(
    State(app): Shared,
    Path(path): Path<JobPath>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    // In the SSE standard an empty id stands for none.
    let parse = |id: &str| if id.is_empty() { Some(0) } else { whole_number(id) };
    let last_seen = optional_header(&headers, "Last-Event-ID", "an event's id", parse)?.unwrap_or(0);
    let Some(follower) = app.store.follow(path.id, last_seen).await? else {
        return Ok(StatusCode::NO_CONTENT.into_response());
    };
    let place = app.streams.clone().try_acquire_owned().map_err(|_| {
        let detail =
            format!("the limit of {} open streams is reached (--max-streams)", app.settings.max_streams);
        Problem::new(Code::TooManyStreams, detail)
    })?;
    let batches = stream::try_unfold((follower, place), |(mut follower, place)| async move {
        let batch = follower.next().await?;
        Ok::<_, Problem>(
            batch.map(|batch| (batch.iter().map(encoded).collect::<Vec<_>>(), (follower, place))),
        )
    });
    let events = batches.map_ok(|batch| stream::iter(batch).map(Ok::<_, Problem>)).try_flatten();
    let events = Sse::new(events.take_until(app.shutdown.clone().cancelled_owned()));
    // The header keeps nginx from holding events back.
    Ok(([("x-accel-buffering", "no")], events.keep_alive(KeepAlive::new())).into_response())
}

fn encoded(event: &Event) -> sse::Event {
    sse::Event::default().id(event.id.to_string()).event(&event.kind).data(&event.data)
}
