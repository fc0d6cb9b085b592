//! Showing a run's events: bars on a terminal, and otherwise a line for each change of state.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use metapipe_client::progress::{Activity, Event, Journal};
use metapipe_client::text::printable;
use metapipe_client::{Observer, Origin};

use crate::console;

const TICK: Duration = Duration::from_millis(250);

/// Standard error, shared by any number of runs.
#[derive(Clone)]
pub struct Display {
    bars: Option<MultiProgress>,
}

impl Display {
    pub fn new() -> Self {
        Self { bars: console::is_terminal().then(MultiProgress::new) }
    }

    /// An observer for one run, whose lines begin with `label` if there is one. Its bars go with it.
    pub fn observer(&self, label: Option<&str>) -> Observer {
        let label = label.map(|label| format!("{}: ", printable(label, 60))).unwrap_or_default();
        let view = Mutex::new(View {
            display: self.clone(),
            label,
            journal: Journal::default(),
            bars: HashMap::new(),
            spinner: None,
        });
        Observer::new(move |event| view.lock().unwrap_or_else(PoisonError::into_inner).show(event))
    }

    pub fn line(&self, line: &str) {
        match &self.bars {
            Some(bars) => bars.suspend(|| console::note(line)),
            None => {
                console::note(format_args!("{} {line}", humantime::format_rfc3339_seconds(SystemTime::now())))
            }
        }
    }

    /// A bar that counts samples.
    pub fn counter(&self, what: &'static str, total: usize) -> ProgressBar {
        self.ticking_bar("{msg} [{bar:30}] {pos}/{len} {elapsed}", total as u64).with_message(what)
    }

    /// A bar that counts the bytes of a file.
    pub fn transfer(&self, title: &str, total: u64) -> ProgressBar {
        self.bar("{msg:36!} [{bar:20}] {bytes}/{total_bytes} {eta}", total).with_message(title.to_owned())
    }

    /// A bar that is redrawn while nothing happens.
    fn ticking_bar(&self, template: &str, total: u64) -> ProgressBar {
        let bar = self.bar(template, total);
        if self.bars.is_some() {
            bar.enable_steady_tick(TICK);
        }
        bar
    }

    fn bar(&self, template: &str, total: u64) -> ProgressBar {
        let Some(bars) = &self.bars else { return ProgressBar::hidden() };
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        bars.add(
            ProgressBar::new(total)
                .with_style(style.progress_chars("=> "))
                .with_finish(ProgressFinish::AndClear),
        )
    }
}

struct View {
    display: Display,
    label: String,
    journal: Journal,
    bars: HashMap<String, ProgressBar>,
    spinner: Option<ProgressBar>,
}

impl View {
    fn show(&mut self, event: Event<'_>) {
        match event {
            Event::Bytes { activity, name, done, total } if self.display.bars.is_some() => {
                self.advance(activity, name, done, total)
            }
            Event::Step(step) => self.line(step),
            Event::Warning(warning) => self.line(&format!("warning: {warning}")),
            Event::Job(id, Origin::Submitted) => self.line(&format!("submitted job {id}")),
            Event::Job(id, Origin::Resumed) => self.line(&format!("resumed job {id}")),
            Event::Job(id, Origin::Joined) => self.line(&format!("joined job {id}")),
            Event::Job(id, Origin::Reused) => self.line(&format!("found finished job {id}")),
            Event::Status(status) if self.display.bars.is_some() => {
                let spinner = self
                    .spinner
                    .get_or_insert_with(|| self.display.ticking_bar("{spinner} {elapsed:>3} {wide_msg}", 0));
                spinner.set_message(format!("{}{status}", self.label));
            }
            Event::Status(status) => {
                if let Some(line) = self.journal.admit(status) {
                    self.line(&line);
                }
            }
            _ => {}
        }
    }

    fn line(&self, line: &str) {
        self.display.line(&format!("{}{line}", self.label));
    }

    fn advance(&mut self, activity: Activity, name: &str, done: u64, total: u64) {
        let verb = match activity {
            Activity::Checking => "checking",
            Activity::Uploading => "uploading",
            Activity::Downloading => "downloading",
        };
        let title = format!("{}{verb} {name}", self.label);
        if done == total {
            self.bars.remove(&title);
            return;
        }
        let new_bar = |title: &String| self.display.transfer(title, total);
        self.bars.entry(title).or_insert_with_key(new_bar).set_position(done);
    }
}
