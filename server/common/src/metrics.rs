//! Prometheus metrics. Labels hold route patterns and settings, never anything of a user's.

use std::time::Instant;

use anyhow::Result;
use axum::Router;
use axum::extract::{MatchedPath, Request};
use axum::middleware::{Next, from_fn};
use prometheus_client::encoding::{EncodeLabelSet, text};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

/// The media type of [`Metrics::encode`].
pub const MEDIA_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// A client can make up methods, and each would be a new series.
const METHODS: [&str; 6] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];

/// Something that a part counts when it is asked.
pub struct Reading {
    /// The metric's name, after `metapipe_`.
    pub name: &'static str,
    /// What it counts.
    pub help: &'static str,
    /// The labels and the count of each series.
    pub series: Vec<(Vec<(&'static str, String)>, i64)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Route {
    part: &'static str,
    route: String,
    method: &'static str,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Outcome {
    status: u16,
    #[prometheus(flatten)]
    route: Route,
}

/// The requests of one process. Clones share their counts.
#[derive(Clone)]
pub struct Metrics {
    requests: Family<Outcome, Counter>,
    latency: Family<Route, Histogram>,
}

impl Default for Metrics {
    fn default() -> Self {
        let latency = Family::new_with_constructor(
            (|| Histogram::new(exponential_buckets(0.000_25, 4.0, 9))) as fn() -> _,
        );
        Self { requests: Family::default(), latency }
    }
}

impl Metrics {
    /// Counts and times the requests to one part's routes.
    pub fn observe(&self, part: &'static str, router: Router) -> Router {
        let metrics = self.clone();
        router.route_layer(from_fn(move |path: MatchedPath, request: Request, next: Next| {
            let metrics = metrics.clone();
            let method = METHODS.into_iter().find(|known| request.method() == *known).unwrap_or("other");
            async move {
                let start = Instant::now();
                let response = next.run(request).await;
                let route = Route { part, route: path.as_str().to_owned(), method };
                metrics.latency.get_or_create(&route).observe(start.elapsed().as_secs_f64());
                metrics.requests.get_or_create(&Outcome { status: response.status().as_u16(), route }).inc();
                response
            }
        }))
    }

    /// The requests so far and `readings`, as Prometheus reads them.
    pub fn encode(&self, readings: Vec<Reading>) -> Result<String> {
        let mut registry = Registry::with_prefix("metapipe");
        registry.register("requests", "Requests answered", self.requests.clone());
        registry.register("request_seconds", "Time until the head of the reply", self.latency.clone());
        for Reading { name, help, series } in readings {
            let family = Family::<_, Gauge>::default();
            for (labels, count) in series {
                family.get_or_create(&labels).set(count);
            }
            registry.register(name, help, family);
        }
        let mut page = String::new();
        text::encode(&mut page, &registry)?;
        Ok(page)
    }
}
