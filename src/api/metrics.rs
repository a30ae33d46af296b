//! `/metrics`, in Prometheus's text format.
//!
//! Every label's value comes from a short fixed list, so no client can make the series multiply.

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use prometheus::core::Collector;
use prometheus::{Gauge, GaugeVec, IntCounter, Opts, Registry, TextEncoder};

use super::{App, Shared};
use crate::cluster::Dispatcher;
use crate::store::{self, Problem};

/// Metrics for Prometheus
#[utoipa::path(
    get, path = "/metrics", tag = "operation",
    responses((status = 200, description = "The metrics.", content_type = "text/plain", body = String)),
)]
pub async fn get_metrics(State(app): Shared) -> Result<impl IntoResponse, Problem> {
    let text = scrape(&app, &app.store.census().await?).map_err(Problem::internal)?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}

fn scrape(app: &App, census: &[(store::State, u64)]) -> prometheus::Result<String> {
    let page = Page(Registry::new_custom(Some("retroheat".into()), None)?);
    page.add(&app.metrics.requests)?;
    page.add(&app.metrics.durations)?;
    page.add(app.pool.recorder().durations())?;

    let versions = page.gauges("build_info", "The running version.", "version")?;
    versions.with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1.0);
    let jobs = page.gauges("jobs", "Stored jobs.", "state")?;
    for (state, count) in census {
        jobs.with_label_values(&[state.to_string()]).set(*count as f64);
    }
    let open_streams = app.settings.max_streams - app.streams.available_permits();
    page.gauge("open_streams", "Open event streams.", open_streams as f64)?;
    page.gauge("workers", "Local workers.", app.pool.workers() as f64)?;
    page.gauge("busy_workers", "Local workers that have a job.", app.pool.busy() as f64)?;
    if let Some(dispatcher) = &app.dispatcher {
        add_cluster(&page, dispatcher)?;
    }
    TextEncoder::new().encode_to_string(&page.0.gather())
}

fn add_cluster(page: &Page, dispatcher: &Dispatcher) -> prometheus::Result<()> {
    let status = dispatcher.status();
    page.gauge("broker_up", "Whether jobs can reach the remote workers.", status.broker.is_ok().into())?;
    let holdings = status.broker.unwrap_or_default();
    page.gauge("broker_offers", "Offers on the work queue, taken or not.", holdings.offers as f64)?;
    page.gauge("broker_file_bytes", "Inputs and results in the object store.", holdings.file_bytes as f64)?;
    page.gauge("remote_workers", "Jobs that the remote workers can run at once.", status.slots as f64)?;
    page.gauge("busy_remote_workers", "Jobs that remote workers have.", status.busy_slots as f64)?;
    let lost_leases = IntCounter::new("lost_leases_total", "Attempts whose remote worker fell silent.")?;
    lost_leases.inc_by(status.lost_leases);
    page.add(&lost_leases)
}

/// The metrics of one scrape.
struct Page(Registry);

impl Page {
    fn add(&self, metric: &(impl Collector + Clone + 'static)) -> prometheus::Result<()> {
        self.0.register(Box::new(metric.clone()))
    }

    fn gauge(&self, name: &str, help: &str, value: f64) -> prometheus::Result<()> {
        let gauge = Gauge::new(name, help)?;
        gauge.set(value);
        self.add(&gauge)
    }

    fn gauges(&self, name: &str, help: &str, label: &str) -> prometheus::Result<GaugeVec> {
        let gauges = GaugeVec::new(Opts::new(name, help), &[label])?;
        self.add(&gauges)?;
        Ok(gauges)
    }
}
