//! Requests as a client would make them.

use reqwest::multipart::{Form, Part};
use reqwest::{Method, RequestBuilder, Response};
use serde_json::Value;

use super::{DEADLINE, Server};

pub fn client() -> reqwest::Client {
    #[expect(deprecated, reason = "it is the provider that the program is built with")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    reqwest::Client::builder().no_proxy().tls_certs_only([]).read_timeout(DEADLINE).build().unwrap()
}

pub fn form(parts: &[(&str, &str)]) -> Form {
    let add = |form: Form, &(name, content): &(&str, &str)| {
        form.part(name.to_owned(), Part::text(content.to_owned()))
    };
    parts.iter().fold(Form::new(), add)
}

/// Sends a request that must be refused in this way, and gives the problem document.
pub async fn expect_problem(request: RequestBuilder, status: u16, code: &str) -> Value {
    let answer = request.send().await.unwrap();
    let (answered, headers) = (answer.status(), answer.headers().clone());
    let text = answer.text().await.unwrap();
    assert_eq!(answered, status, "{text}");
    assert_eq!(headers["content-type"], "application/problem+json");
    assert_eq!(headers.contains_key("retry-after"), [429, 503].contains(&status));
    let problem: Value = serde_json::from_str(&text).unwrap();
    assert!(problem["code"] == code && problem["status"] == status, "{problem}");
    problem
}

impl Server {
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.url))
    }

    pub fn get(&self, path: &str) -> RequestBuilder {
        self.request(Method::GET, path)
    }

    pub fn post(&self, path: &str) -> RequestBuilder {
        self.request(Method::POST, path)
    }

    pub fn delete(&self, id: &str) -> RequestBuilder {
        self.request(Method::DELETE, &format!("/v1/jobs/{id}"))
    }

    pub async fn expect(&self, request: RequestBuilder, status: u16) -> Response {
        let answer = request.send().await.unwrap();
        assert_eq!(answer.status(), status, "{}", answer.text().await.unwrap());
        answer
    }

    pub async fn text(&self, path: &str) -> String {
        self.expect(self.get(path), 200).await.text().await.unwrap()
    }

    pub async fn json(&self, path: &str) -> Value {
        serde_json::from_str(&self.text(path).await).unwrap()
    }

    pub fn offer(&self, spec: &Value) -> RequestBuilder {
        self.post("/v1/jobs").json(spec)
    }

    /// Gives the id of the job.
    pub async fn accepted(&self, submission: RequestBuilder) -> String {
        let job: Value = self.expect(submission, 202).await.json().await.unwrap();
        job["id"].as_str().unwrap().into()
    }

    pub async fn submit(&self, spec: &Value) -> String {
        self.accepted(self.offer(spec)).await
    }

    /// Submits a job and waits until its process has reported a phase.
    pub async fn submit_and_start(&self, spec: &Value) -> (String, Events) {
        let id = self.submit(spec).await;
        let mut events = self.follow(&id).await;
        events.until("phase").await;
        (id, events)
    }

    pub async fn job(&self, id: &str) -> Value {
        self.json(&format!("/v1/jobs/{id}")).await
    }

    pub async fn all_jobs(&self) -> Vec<Value> {
        let (mut jobs, mut query) = (Vec::new(), String::new());
        loop {
            let page = self.json(&format!("/v1/jobs?limit=1000{query}")).await;
            jobs.extend_from_slice(page["jobs"].as_array().unwrap());
            let Some(next) = page["next"].as_str() else { return jobs };
            query = format!("&after={next}");
        }
    }

    pub async fn cancel(&self, id: &str) -> Value {
        self.expect(self.post(&format!("/v1/jobs/{id}/cancel")), 202).await.json().await.unwrap()
    }

    pub async fn file(&self, id: &str, name: &str) -> Vec<u8> {
        self.expect(self.get(&format!("/v1/jobs/{id}/files/{name}")), 200).await.bytes().await.unwrap().into()
    }

    pub async fn follow(&self, id: &str) -> Events {
        Events::new(self.expect(self.get(&format!("/v1/jobs/{id}/events")), 200).await)
    }

    /// Every event of a job, checked for what holds in any stream.
    pub async fn history(&self, id: &str) -> Vec<Event> {
        let events = self.follow(id).await.rest().await;
        assert!(events.iter().map(|event| event.id).eq(1..=events.len()), "{events:#?}");
        assert_eq!(
            events.iter().position(|event| event.kind == "done"),
            Some(events.len() - 1),
            "{events:#?}"
        );
        events
    }

    /// Waits for the job's end, which must be this state, and gives the job.
    pub async fn ended(&self, id: &str, state: &str) -> Value {
        let job = self.history(id).await.pop().unwrap().data;
        assert_eq!(job["state"], state, "{job}");
        job
    }

    /// Runs a job to its success, and gives its id.
    pub async fn run(&self, spec: &Value) -> String {
        let id = self.submit(spec).await;
        self.ended(&id, "succeeded").await;
        id
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub id: usize,
    pub kind: String,
    pub data: Value,
}

pub struct Events {
    answer: Response,
    unread: Vec<u8>,
}

impl Events {
    pub fn new(answer: Response) -> Self {
        assert_eq!(answer.headers()["content-type"], "text/event-stream");
        assert_eq!(answer.headers()["x-accel-buffering"], "no");
        Self { answer, unread: Vec::new() }
    }

    /// `None` once the stream has closed or broken.
    pub async fn next(&mut self) -> Option<Event> {
        loop {
            let Some(end) = self.unread.windows(2).position(|pair| pair == b"\n\n") else {
                let chunk = super::in_time("an event", self.answer.chunk()).await;
                self.unread.extend(chunk.ok()??);
                continue;
            };
            let block = String::from_utf8(self.unread.drain(..end + 2).collect()).unwrap();
            let field = |name| block.lines().find_map(|line| line.strip_prefix(name));
            if let Some(data) = field("data: ") {
                let (id, kind) = (field("id: ").unwrap().parse().unwrap(), field("event: ").unwrap().into());
                return Some(Event { id, kind, data: serde_json::from_str(data).unwrap() });
            }
        }
    }

    pub async fn until(&mut self, kind: &str) -> Event {
        let mut passed = Vec::new();
        super::in_time(kind, async {
            while let Some(event) = self.next().await {
                if event.kind == kind {
                    return event;
                }
                passed.push(event);
            }
            panic!("no {kind} event in {passed:#?}");
        })
        .await
    }

    pub async fn rest(mut self) -> Vec<Event> {
        let mut events = Vec::new();
        super::in_time("the stream's end", async {
            while let Some(event) = self.next().await {
                events.push(event);
            }
        })
        .await;
        events
    }
}
