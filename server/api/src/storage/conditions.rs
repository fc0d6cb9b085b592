//! Conditional and range requests (RFC 9110 §13, §14). A file's one validator is its digest.

use std::ops::{Bound, Range};

use axum::http::header::IF_RANGE;
use axum::http::{HeaderMap, Method, StatusCode};
use headers::{ETag, HeaderMapExt, IfMatch, IfNoneMatch};
use metapipe_client::Digest;
use metapipe_guard::Refusal;

pub(super) fn etag(digest: &Digest) -> String {
    format!("\"{digest}\"")
}

/// Evaluates the preconditions in the order of §13.2.2, against the file with the digest `current`.
/// Returns `false` if a `GET` or `HEAD` is to be answered with 304.
pub(super) fn check(method: &Method, headers: &HeaderMap, current: Option<&Digest>) -> Result<bool, Refusal> {
    let failed = |detail| Err(Refusal::new(StatusCode::PRECONDITION_FAILED, detail));
    let current: Option<ETag> = current.and_then(|digest| etag(digest).parse().ok());
    if let Some(wanted) = headers.typed_get::<IfMatch>()
        && !current.as_ref().is_some_and(|current| wanted.precondition_passes(current))
    {
        return failed("there is no file that If-Match names");
    }
    let known = headers.typed_get::<IfNoneMatch>().zip(current);
    match known.is_some_and(|(known, current)| !known.precondition_passes(&current)) {
        true if method == Method::PUT => failed("the file exists"),
        is_known => Ok(!is_known),
    }
}

/// The one range to send. A request for several gets the whole file, which §14.2 allows.
pub(super) fn range(method: &Method, headers: &HeaderMap, digest: &Digest, size: u64) -> Option<Range<u64>> {
    // Only `GET` has ranges. Under `If-Range`, anything but the exact strong tag is no match (§13.1.5).
    if method != Method::GET || headers.get_all(IF_RANGE).iter().any(|known| *known != etag(digest)) {
        return None;
    }
    match headers.typed_get::<headers::Range>()?.satisfiable_ranges(size).collect::<Vec<_>>()[..] {
        [(Bound::Included(first), Bound::Included(last))] => Some(first..size.min(last.saturating_add(1))),
        [(Bound::Included(first), Bound::Unbounded)] => Some(first..size),
        _ => None,
    }
}
