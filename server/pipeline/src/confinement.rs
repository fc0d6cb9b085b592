//! Keeping a worker, and every program that it starts, to its own job.
//!
//! The programs parse what users upload, so a crafted input may take one over. The server passes on only
//! the [variables](Rules::passes) that programs need. The worker then [`confine`]s itself before it reads
//! any input: [`reach`] lists the files that it may use, and [`kernel`] has the rest refused.

#[cfg_attr(not(target_os = "linux"), path = "confinement/unsupported.rs")]
mod kernel;
mod reach;
mod software;

use std::path::Path;

use anyhow::{Result, ensure};

use self::reach::Reach;
use crate::allocation::Allocation;
use crate::engine::error::SiteError;
use crate::settings::{Analysis, Mode, Rules};

/// How far a worker is confined.
#[derive(Clone, Debug)]
pub struct Confinement {
    /// What its programs can still do, and why.
    gap: Option<String>,
}

impl Confinement {
    /// The state of a process that has not called [`confine`].
    pub(crate) fn none() -> Self {
        Self { gap: Some("the analysis is not confined, because its worker does not ask for that".into()) }
    }

    /// Says in a sentence what is not confined, unless everything is.
    pub fn gap(&self) -> Option<&str> {
        self.gap.as_deref()
    }

    /// Fails if the site asks for more confinement than this.
    pub(crate) fn satisfy(&self, rules: &Rules) -> Result<()> {
        if let Some(gap) = self.gap() {
            let refusal = SiteError(format!("this service requires confinement, but {gap}"));
            ensure!(rules.mode != Mode::Required, refusal);
        }
        Ok(())
    }
}

/// Confines the calling thread, and whatever it starts, to the attempt or allocation in `folder`.
///
/// Call it before the process has a second thread, since that thread would stay free. It cannot be undone.
pub fn confine(folder: &Path) -> Result<Confinement> {
    let attempt = Allocation::at(folder)?.attempt;
    let spec = attempt.read_spec()?;
    // A rule can name only a folder that exists.
    attempt.create_folders()?;

    let mut reach = Reach::of_site(&spec.analysis, &spec.confinement, spec.databases.as_deref());
    reach.read.extend(spec.inputs.into_values().chain(spec.history.earlier).chain([attempt.sealed_spec()]));
    reach.write.extend([attempt.scratch(), attempt.checkpoints()]);
    reach.report = Some(attempt.0);
    enter(&reach, &spec.confinement)
}

/// Runs `work` on a thread that is confined as a worker would be, and that may write in `scratch`.
pub(crate) fn rehearse<T: Send>(
    settings: &Analysis,
    scratch: &Path,
    work: impl FnOnce(Confinement) -> T + Send,
) -> Result<T> {
    let mut reach = Reach::of_site(settings, &settings.confinement, settings.store().as_deref());
    reach.write.push(scratch.into());
    let confined = || enter(&reach, &settings.confinement).map(work);
    std::thread::scope(|scope| scope.spawn(confined).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Finds out how far this machine would confine a worker.
pub fn available_confinement(settings: &Analysis) -> Result<Confinement> {
    let rules = settings.confinement.clone();
    let trial = std::thread::spawn(move || enter(&Reach::default(), &rules));
    trial.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn enter(reach: &Reach, rules: &Rules) -> Result<Confinement> {
    let gap = match rules.mode {
        Mode::Off => Some("the analysis is not confined, because the settings turn that off".into()),
        Mode::Auto | Mode::Required => kernel::enforce(reach)?,
    };
    Ok(Confinement { gap })
}
