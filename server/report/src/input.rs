//! What a report says of the user's own files. A job can carry it, for a report that is made without them.

use metapipe_client::input::{Checked, Content, Input, Payload};
use metapipe_client::jobs::Job;
use metapipe_client::text::printable;
use metapipe_client::{Digest, Request};
use serde::{Deserialize, Serialize};

/// The job property that has a [`Description`].
const PROPERTY: &str = "client.input";
const MAX_NOTICES: usize = 20;

#[derive(Default, Serialize, Deserialize)]
pub struct Description {
    pub files: Vec<File>,
    pub notices: Vec<String>,
    pub reads: Option<Reads>,
}

#[derive(Serialize, Deserialize)]
pub struct File {
    role: String,
    pub file: String,
    pub size: u64,
    pub sha256: Digest,
    records_sha256: Digest,
}

#[derive(Serialize, Deserialize)]
pub struct Reads {
    pub pairs: u64,
    /// Single-end reads.
    pub singles: u64,
    pub bases: u64,
}

/// Has a new job carry the names of the request's files, and the notices on them. Call it after [`Request::read`].
pub fn remember_input(request: &mut Request) {
    if let Input::Checked(checked) = &request.input {
        let description = serde_json::to_value(Description::from(&**checked).bounded());
        request.properties.extend(description.map(|value| (PROPERTY.into(), value)));
    }
}

/// Returns the name of the file that a job was given for the input `role`, if the job carries it.
pub fn remembered_name(job: &Job, role: &str) -> Option<String> {
    Description::carried_by(job)?.files.into_iter().find(|file| file.role == role).map(|file| file.file)
}

impl Description {
    pub fn carried_by(job: &Job) -> Option<Self> {
        Self::deserialize(job.properties.get(PROPERTY)?).ok().map(Self::bounded)
    }

    fn bounded(mut self) -> Self {
        self.files.truncate(2);
        self.files.iter_mut().for_each(|file| file.file = printable(&file.file, 2000));
        self.notices = self.notices.iter().take(MAX_NOTICES).map(|notice| printable(notice, 400)).collect();
        self
    }
}

impl From<&Checked> for Description {
    fn from(checked: &Checked) -> Self {
        let file = |payload: &Payload| File {
            role: payload.role().into(),
            file: payload.file_name(),
            size: payload.size(),
            sha256: payload.digest(),
            records_sha256: payload.records_digest(),
        };
        let reads = match checked.content {
            Content::Reads(stats) => {
                Some(Reads { pairs: stats.pairs, singles: stats.singles, bases: stats.bases })
            }
            Content::Contigs(_) => None,
        };
        Self { files: checked.payloads.iter().map(file).collect(), notices: checked.notices.clone(), reads }
    }
}
