//! A job's stored input, fetched to be read again.

use std::path::Path;

use axum::http::HeaderMap;
use metapipe_client::Observer;
use metapipe_client::input::{Files, InputFile, Lane};
use metapipe_client::jobs::{Job, names};
use metapipe_client::progress::{Activity, Event};
use tokio::io::AsyncWriteExt;

use crate::failure::{Failure, Result};
use crate::visitor::Visitor;

pub(crate) async fn fetch(visitor: &Visitor, job: &Job, folder: &Path, observer: &Observer) -> Result<Files> {
    let mut files = Vec::new();
    for name in [names::CONTIGS, names::READS[0], names::READS[1]] {
        let Some(input) = job.inputs.get(name) else { continue };
        let mut response = visitor.download(&input.url, HeaderMap::new()).await?;
        let mut done = 0;
        let total = response.content_length().unwrap_or_default();
        let mut file = tokio::fs::File::create(folder.join(name)).await?;
        while let Some(chunk) = visitor.app.upstream.agent.chunk(&mut response).await? {
            file.write_all(&chunk).await?;
            done += chunk.len() as u64;
            observer.tell(Event::Bytes { activity: Activity::Downloading, name, done, total });
        }
        file.flush().await?;
        let label = metapipe_report::remembered_name(job, name);
        files.push(InputFile::new(folder.join(name)).named(label.as_deref().unwrap_or(name)));
    }
    match &files[..] {
        [contigs] if job.inputs.contains_key(names::CONTIGS) => Ok(Files::Contigs(contigs.clone())),
        [reads] => Ok(Files::Reads(vec![Lane::One(reads.clone())])),
        [forward, reverse] => Ok(Files::Reads(vec![Lane::Two([forward.clone(), reverse.clone()])])),
        _ => Err(Failure::absent("input")),
    }
}
