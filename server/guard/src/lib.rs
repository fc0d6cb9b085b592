//! What makes a service a resource server of the META-pipe authorization service.

mod issuer;
mod layer;
mod refusal;
mod site;

pub use crate::issuer::{Caller, Issuer};
pub use crate::layer::{Guard, Guarded, refuse_odd_paths};
pub use crate::refusal::Refusal;
pub use crate::site::Site;
