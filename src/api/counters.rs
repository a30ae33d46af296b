//! The metrics of the requests, which `metrics` shows.

use axum::http::{Method, StatusCode};
use prometheus::{HistogramVec, IntCounterVec, Opts, histogram_opts};

/// From a status request to a large upload.
const BUCKET_SECONDS: [f64; 8] = [0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1.0, 10.0];

/// What is counted as it happens. The rest is looked up for each scrape.
pub struct Metrics {
    pub requests: IntCounterVec,
    pub durations: HistogramVec,
}

impl Metrics {
    pub fn new() -> prometheus::Result<Self> {
        let requests = Opts::new("http_requests_total", "Requests answered.");
        let help = "Time until the answer's headers.";
        let durations = histogram_opts!("http_request_duration_seconds", help, BUCKET_SECONDS.into());
        Ok(Self {
            requests: IntCounterVec::new(requests, &["method", "route", "status"])?,
            durations: HistogramVec::new(durations, &["method", "route"])?,
        })
    }

    /// `route` is a pattern such as `/v1/jobs/{id}`.
    pub fn count_request(&self, method: &Method, route: &str, status: StatusCode, seconds: f64) {
        let method = ["GET", "POST", "DELETE"].into_iter().find(|known| method == known).unwrap_or("other");
        self.requests.with_label_values(&[method, route, status.as_str()]).inc();
        self.durations.with_label_values(&[method, route]).observe(seconds);
    }
}
