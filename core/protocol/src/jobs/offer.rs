//! The stages and databases that a compute site would use for a job now.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::Digest;

/// The stages and databases that a compute site has now, for one set of parameters.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(default)]
#[non_exhaustive]
pub struct Offer {
    /// The stages that the site can run, named as in the attempt property `metapipe.skippedStages`.
    pub stages: BTreeSet<String>,
    /// The release of each database that the site would use, by the database's name.
    pub databases: BTreeMap<String, String>,
    /// The backend's version.
    pub version: String,
    /// The versions of the programs, and the releases of InterPro, by their names in the provenance.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub versions: BTreeMap<String, String>,
    /// The site's settings that decide results, by name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub settings: BTreeMap<String, String>,
}

impl Offer {
    pub(crate) fn digest(&self) -> String {
        Digest::of(serde_json::to_vec(self).unwrap_or_default()).short()
    }

    /// Only stages and databases can be gained, and clients that know no more must agree on this digest.
    pub(crate) fn gainable_digest(&self) -> String {
        Self { versions: BTreeMap::new(), settings: BTreeMap::new(), ..self.clone() }.digest()
    }
}
