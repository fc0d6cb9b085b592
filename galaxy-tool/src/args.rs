//! Arguments that several commands share.

mod analysis;
mod identity;

pub use self::analysis::AnalysisArgs;
pub use self::identity::IdentityArgs;
