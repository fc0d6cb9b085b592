//! Keeping a wrapper that is replaced, so that workflows which were saved with it still load.

use std::fs;
use std::path::{Path, PathBuf};

use super::tool_conf::TOOL_FILE;

/// The value of a version token in `macros.xml`.
pub fn token<'a>(macros: &'a str, name: &str) -> Option<&'a str> {
    let (value, _) = macros.split_once(&format!("\"@{name}@\">"))?.1.split_once('<')?;
    // It becomes a file's name.
    Some(value)
        .filter(|value| value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".+-".contains(&byte)))
}

fn version(macros: &str) -> Option<String> {
    Some(format!("{}+galaxy{}", token(macros, "TOOL_VERSION")?, token(macros, "VERSION_SUFFIX")?))
}

/// A copy of the wrapper in `folder`, local changes and all, unless it has the version of `ours`.
/// Its tool file comes first, under a name of its own.
pub fn copy(folder: &Path, ours: &str, companions: &[&str]) -> Option<Vec<(PathBuf, String)>> {
    let read = |name: &str| fs::read_to_string(folder.join(name)).ok();
    let theirs = version(&read("macros.xml")?).filter(|theirs| Some(theirs) != version(ours).as_ref())?;
    let kept = folder.join("earlier").join(&theirs);
    let tool = (kept.join(format!("metapipe-{theirs}.xml")), read(TOOL_FILE)?);
    Some(
        [tool]
            .into_iter()
            .chain(companions.iter().filter_map(|name| Some((kept.join(name), read(name)?))))
            .collect(),
    )
}
