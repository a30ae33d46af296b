//! Reads server-sent events as this service writes them, with one `data` line each.

use std::time::Duration;

use reqwest::Response;
use reqwest::header::CONTENT_TYPE;

use crate::cli::Exit;
use crate::store::Event;

pub struct EventStream {
    answer: Response,
    /// This much silence is a dead connection.
    timeout: Duration,
    unread: Vec<u8>,
    /// Whether anything has come, if only a keep-alive.
    pub was_heard: bool,
}

impl EventStream {
    pub fn new(answer: Response, timeout: Duration) -> Result<Self, Exit> {
        let media_type = answer.headers().get(CONTENT_TYPE);
        if !media_type.is_some_and(|media_type| media_type.as_bytes().starts_with(b"text/event-stream")) {
            let status = answer.status();
            return Err(Exit::Trouble(format!("the server answered {status} with no event stream")));
        }
        Ok(Self { answer, timeout, unread: Vec::new(), was_heard: false })
    }

    /// `None` when the stream ends or breaks.
    pub async fn next(&mut self) -> Option<Event> {
        let mut event = Event::default();
        loop {
            let line = self.line().await?;
            match line.split_once(':').map(|(field, value)| (field, value.trim())) {
                Some(("id", id)) => event.id = id.parse().ok()?,
                Some(("event", kind)) => event.kind = kind.into(),
                Some(("data", data)) => event.data = data.into(),
                None if !event.data.is_empty() => return Some(event),
                _ => {}
            }
        }
    }

    async fn line(&mut self) -> Option<String> {
        loop {
            if let Some(end) = self.unread.iter().position(|&byte| byte == b'\n') {
                return String::from_utf8(self.unread.drain(..=end).collect()).ok();
            }
            let chunk = tokio::time::timeout(self.timeout, self.answer.chunk()).await.ok()?.ok()??;
            self.unread.extend_from_slice(&chunk);
            self.was_heard = true;
        }
    }
}
