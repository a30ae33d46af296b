//! The web page, built into the program. It needs no token, since it holds no data.

use axum::Router;
use axum::http::header;
use axum::routing::get;

macro_rules! assets {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_bytes!(concat!("web/", $name)).as_slice())),*]
    };
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let assets = assets![
        "icon.svg",
        "style.css",
        "js/api.js",
        "js/camera.js",
        "js/charts.js",
        "js/command.js",
        "js/dom.js",
        "js/folders.js",
        "js/form.js",
        "js/frames.js",
        "js/image-tools.js",
        "js/image-view.js",
        "js/job-list.js",
        "js/job.js",
        "js/main.js",
        "js/materials.js",
        "js/meshes.js",
        "js/numbers.js",
        "js/overlay.js",
        "js/palettes.js",
        "js/picking.js",
        "js/pointer.js",
        "js/progress.js",
        "js/result.js",
        "js/slice.js",
        "js/spec.js",
        "js/tables.js",
        "js/units.js",
        "js/unknowns.js",
        "js/uploads.js",
        "js/verdict.js",
        "js/viewer.js",
        "vendor/LICENSES.txt",
        "vendor/three.core.min.js",
        "vendor/three.module.min.js",
        "vendor/uPlot.iife.min.js",
        "vendor/uPlot.min.css",
    ];
    let file = |name: &str, content: &'static [u8]| {
        let headers = [(header::CONTENT_TYPE, media_type(name))];
        get(move || std::future::ready((headers.clone(), content)))
    };
    let page = Router::new().route("/", file("index.html", include_bytes!("web/index.html")));
    assets
        .into_iter()
        .fold(page, |page, (name, content)| page.route(&format!("/web/{name}"), file(name, content)))
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/plain; charset=utf-8",
    }
}
