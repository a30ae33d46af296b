//! The manual, built into the program, so that a warning can link to it on a machine with no network.

use axum::Router;
use axum::http::header;
use axum::response::Html;
use axum::routing::get;
use pulldown_cmark::{CowStr, Event, Options, Parser, Tag, TagEnd, html};

macro_rules! pages {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../docs/", $name)))),*]
    };
}

const PAGES: &[(&str, &str)] = &pages![
    "camera.md",
    "spec.md",
    "formats.md",
    "cad.md",
    "clients.md",
    "http.md",
    "deploying.md",
    "cluster.md",
    "method.md",
    "paper.md",
    "speed.md",
    "architecture.md",
];

/// The pages keep their files' names, so that their links to each other hold.
pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let route = |router: Router<S>, &(name, text): &'static (&str, &str)| {
        router.route(&format!("/manual/{name}"), get(move || async move { Html(page(text)) }))
    };
    let plot = ([(header::CONTENT_TYPE, "image/svg+xml")], include_str!("../../docs/trains.svg"));
    let figures = Router::new().route("/manual/trains.svg", get(move || std::future::ready(plot.clone())));
    PAGES.iter().fold(figures, route)
}

fn title(text: &str) -> &str {
    text.lines().next().unwrap_or_default().trim_start_matches("# ")
}

fn page(text: &str) -> String {
    let contents: String =
        PAGES.iter().map(|(name, text)| format!("<li><a href=\"{name}\">{}</a></li>", title(text))).collect();
    format!(include_str!("web/manual.html"), title = title(text), body = rendered(text), contents = contents)
}

fn rendered(text: &str) -> String {
    let mut events: Vec<Event<'_>> = Parser::new_ext(text, Options::ENABLE_TABLES).collect();
    for first in 0..events.len() {
        let (head, rest) = events.split_at_mut(first + 1);
        match &mut head[first] {
            Event::Start(Tag::Heading { id, .. }) => *id = Some(anchor(rest)),
            // The repository's other files are not served, so links to them become plain text.
            Event::Start(Tag::Link { dest_url, .. }) if dest_url.starts_with("../") => {
                head[first] = Event::Text("".into());
                let end = rest.iter_mut().find(|event| **event == Event::End(TagEnd::Link));
                end.into_iter().for_each(|end| *end = Event::Text("".into()));
            }
            _ => {}
        }
    }
    let mut body = String::new();
    html::push_html(&mut body, events.into_iter());
    body
}

/// The anchor that code hosts give the heading whose words come first in `events`.
fn anchor(events: &[Event<'_>]) -> CowStr<'static> {
    let heading = events.iter().take_while(|event| !matches!(event, Event::End(TagEnd::Heading(_))));
    let words = heading.filter_map(|event| {
        if let Event::Text(text) | Event::Code(text) = event { Some(text.as_ref()) } else { None }
    });
    let kept = words.flat_map(str::chars).filter(|sign| sign.is_alphanumeric() || " -_".contains(*sign));
    kept.collect::<String>().to_lowercase().replace(' ', "-").into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_page_is_served_and_every_link_between_them_leads_somewhere() {
        let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/docs")).unwrap();
        let written =
            folder.filter(|entry| entry.as_ref().unwrap().path().extension().is_some_and(|end| end == "md"));
        assert_eq!(written.count(), PAGES.len());
        for (name, text) in PAGES {
            for link in rendered(text).split("href=\"").skip(1).map(|rest| rest.split('"').next().unwrap()) {
                let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
                let target =
                    PAGES.iter().find(|(other, _)| other == if file.is_empty() { name } else { &file });
                let is_there = target.is_some_and(|(_, text)| {
                    anchor.is_empty() || rendered(text).contains(&format!("id=\"{anchor}\""))
                });
                assert!(is_there || link.starts_with("https://"), "{name} links to {link}");
            }
        }
    }
}
