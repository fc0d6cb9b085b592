//! How much of their room a visitor has used.

use crate::visitor::{Allowance, Visitor};

pub(super) struct Quota {
    /// With the uploads that are not yet submitted.
    pub(super) used: u64,
    pub(super) limit: u64,
}

impl Quota {
    pub(super) fn new(visitor: &Visitor, allowance: &Allowance) -> Self {
        Self {
            used: allowance.stored_bytes + visitor.app.uploads.reserved(visitor.user()),
            limit: allowance.storage_limit,
        }
    }

    pub(super) fn is_tight(&self) -> bool {
        self.used >= self.limit - self.limit / 10
    }
}
