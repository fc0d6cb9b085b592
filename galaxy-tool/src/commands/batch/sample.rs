//! One sample of a batch.

use metapipe_client::Request;

pub struct Sample {
    pub name: String,
    pub folder: String,
    pub request: Request,
    /// Known once its files are checked.
    pub fingerprint: String,
}
