//! What the tests share.

mod browser;
mod http;
mod process;
mod proxy;
mod relay;
mod site;
mod visitor;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use self::browser::{Browser, CALLBACK, Flow, LOGOUT_SECRET, PROXY_SECRET, parameter};
pub use self::http::{Request, Response};
pub use self::process::{Ended, Metapipe, Running};
pub use self::proxy::{ALWAYS, Act, Call, Proxy};
pub use self::relay::{Relay, Way};
pub use self::site::{ALICE, BOB, Site};
pub use self::visitor::Visitor;

pub fn data(name: &str) -> String {
    format!("{}/../test-data/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// Waits for something that is bound to happen. The limit only keeps a failing test from hanging.
#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(90), "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The names in a folder, hidden ones too.
pub fn names(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().into_iter().flatten();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

pub fn files_below(folder: &Path) -> Vec<PathBuf> {
    let paths = names(folder).into_iter().map(|name| folder.join(name));
    paths
        .flat_map(|path| if path.is_dir() { files_below(&path) } else { vec![path] })
        .filter(|path| path.is_file())
        .collect()
}

pub fn read(path: impl AsRef<Path>) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned()
}
