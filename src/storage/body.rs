//! An upload's body: a payload from some offset on, coded or plain, in pieces that show progress.

use std::iter::Peekable;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use tokio::task::spawn_blocking;

use crate::input::Payload;
use crate::transfer::Encoder;
use crate::{Error, ErrorKind, Result};

const PIECE_BYTES: usize = 64 * 1024;

/// Bytes to send, and how many plain bytes they stand for.
pub(super) type Piece = (Bytes, u64);

/// A payload from some offset on.
pub(super) struct Rest(Peekable<Box<dyn Iterator<Item = Result<Bytes>> + Send>>);

impl Rest {
    pub(super) fn new(payload: &Payload, mut offset: u64) -> Self {
        let mut skip = move |mut chunk: Bytes| {
            let skipped = offset.min(chunk.len() as u64);
            offset -= skipped;
            Some(chunk.split_off(skipped as usize)).filter(|rest| !rest.is_empty())
        };
        let chunks = payload.chunks().filter_map(move |chunk| chunk.map(&mut skip).transpose());
        Self((Box::new(chunks) as Box<dyn Iterator<Item = _> + Send>).peekable())
    }

    /// Reads up to the offset. That can take longer than a request may stand still.
    pub(super) async fn wound(mut self) -> Option<Self> {
        let wind = move || {
            self.0.peek();
            self
        };
        spawn_blocking(wind).await.ok()
    }

    pub(super) fn plain(self) -> impl Stream<Item = Result<Piece>> {
        let pieces = |mut chunk: Bytes| {
            let next = move || (!chunk.is_empty()).then(|| chunk.split_to(chunk.len().min(PIECE_BYTES)));
            stream::iter(std::iter::from_fn(next)).map(|piece| Ok((piece.clone(), piece.len() as u64)))
        };
        read_ahead(self.0).map_ok(pieces).try_flatten()
    }

    pub(super) fn coded(mut self) -> impl Stream<Item = Result<Piece>> {
        let failed = |error| {
            Error::new(ErrorKind::Input, format!("cannot compress the input: {error}"), "free some memory")
        };
        let mut encoder = Some(Encoder::new());
        let mut step = move || {
            let Some(mut running) = encoder.take().transpose().map_err(failed)? else { return Ok(None) };
            let Some(chunk) = self.0.next().transpose()? else {
                return Ok(Some((running.finish().map_err(failed)?.into(), 0)));
            };
            let coded = running.encode(&chunk).map_err(failed)?;
            encoder = Some(Ok(running));
            Ok(Some((coded.into(), chunk.len() as u64)))
        };
        read_ahead(std::iter::from_fn(move || step().transpose()))
    }
}

/// Streams a blocking iterator, preparing each item while the one before is being sent.
fn read_ahead<T: Send + 'static>(items: impl Iterator<Item = T> + Send + 'static) -> impl Stream<Item = T> {
    fn advance<I: Iterator>(mut items: I) -> Option<(I::Item, I)> {
        Some((items.next()?, items))
    }
    stream::unfold(spawn_blocking(|| advance(items)), |pending| async {
        // If the task is lost the body ends short of its stated length, which fails the request.
        let (item, rest) = pending.await.ok()??;
        Some((item, spawn_blocking(|| advance(rest))))
    })
}
