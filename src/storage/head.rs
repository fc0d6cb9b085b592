//! Asking storage about a file.

use http::Method;
use url::Url;

use crate::http::Reply;
use crate::{Digest, Fault, Result, Session};

/// What storage says about a file.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stored {
    pub(super) size: Option<u64>,
    pub(super) digest: Option<Digest>,
}

impl Session {
    /// One attempt at learning whether a file exists.
    pub(super) async fn head(&self, url: &Url) -> Result<Option<Stored>, Fault> {
        let reply = self.send(Method::HEAD, url).await?;
        if reply.is_absent() {
            return Ok(None);
        }
        let reply = reply.success().await?;
        Ok(Some(Stored { size: reply.content_length(), digest: stated_digest(&reply)? }))
    }
}

pub(super) fn stated_digest(reply: &Reply) -> Result<Option<Digest>> {
    reply.header(Digest::HEADER).map_or(Ok(None), Digest::from_header)
}
