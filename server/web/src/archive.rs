//! All of a job's results as one zip file, made while it is sent.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};

use axum::body::Body;
use axum::http::HeaderMap;
use futures_util::stream;
use metapipe_report::{PAGE, PROVENANCE};
use tokio::sync::mpsc;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

use crate::failure::Result;
use crate::results::Owned;

type Sender = mpsc::Sender<io::Result<Vec<u8>>>;

/// A failure on the way breaks the reply off, so that a part is never taken for the whole.
pub(crate) async fn zip(owned: Owned) -> Result<Body> {
    let own = [(PAGE, owned.report(PAGE).await?), (PROVENANCE, owned.report(PROVENANCE).await?)];
    let (sender, mut pieces) = mpsc::channel(2);
    tokio::spawn(async move {
        if let Err(failure) = write(&owned, own, &sender).await {
            let _ = sender.send(Err(io::Error::other(failure.message))).await;
        }
    });
    Ok(Body::from_stream(stream::poll_fn(move |context| pieces.poll_recv(context))))
}

async fn write(owned: &Owned, own: [(&str, Vec<u8>); 2], sender: &Sender) -> Result<()> {
    let written = Buffer::default();
    let mut zip = ZipWriter::new_stream(written.clone());
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .compression_level(Some(2))
        .last_modified_time(ended(owned).unwrap_or_default())
        .large_file(true);
    for (name, content) in &own {
        zip.start_file(name, options).map_err(io::Error::from)?;
        zip.write_all(content)?;
    }
    for (name, file) in owned.job.results()?.outputs {
        let is_taken = own.iter().any(|(other, _)| *other == name);
        let name = format!("{}{}", if is_taken { "service-" } else { "" }, name.replace(['/', '\\'], "_"));
        zip.start_file(name, options).map_err(io::Error::from)?;
        let mut response = owned.visitor.download(&file.url, HeaderMap::new()).await?;
        while let Some(chunk) = owned.visitor.app.upstream.agent.chunk(&mut response).await? {
            zip.write_all(&chunk)?;
            if sender.send(Ok(written.take())).await.is_err() {
                return Ok(());
            }
        }
    }
    zip.finish().map_err(io::Error::from)?;
    let _ = sender.send(Ok(written.take())).await;
    Ok(())
}

/// When the job finished, in UTC.
fn ended(owned: &Owned) -> Option<DateTime> {
    let time = owned.job.finished_attempt()?.time_ended?.to_string();
    let part = |at: usize| time.get(at..at + 2)?.parse().ok();
    DateTime::from_date_and_time(
        time.get(..4)?.parse().ok()?,
        part(5)?,
        part(8)?,
        part(11)?,
        part(14)?,
        part(17)?,
    )
    .ok()
}

/// What the zip writer has written, and nobody has taken yet.
#[derive(Clone, Default)]
struct Buffer(Arc<Mutex<Vec<u8>>>);

impl Buffer {
    fn take(&self) -> Vec<u8> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
