//! How a finished job compares with what its service would compute today.
//!
//! If the service makes no [`Offer`], none of its jobs counts as stale.

use super::document::{Attempt, Job};
use super::{Offer, Properties, names};
use crate::outputs::stage_title;
use crate::text::printable;

const BACKEND: &str = "backend";

impl Job {
    /// The stages and databases that the results lack, and that the service has now.
    pub fn gains(&self) -> Vec<String> {
        let Some((offer, attempt)) = self.offer.as_ref().zip(self.finished_attempt()) else {
            return Vec::new();
        };
        let skipped = attempt.property(names::SKIPPED_STAGES).unwrap_or_default();
        let mut gains: Vec<_> =
            offer.stages.iter().filter(|stage| skipped.split(',').any(|other| other == *stage)).collect();
        // Another version of the backend may use different names for its databases.
        if !skipped.is_empty() || version(attempt, BACKEND) == Some(&offer.version) {
            gains.extend(offer.databases.keys().filter(|name| version(attempt, name).is_none()));
        }
        gains.sort();
        gains.dedup();
        gains.into_iter().map(|name| printable(name, 40)).collect()
    }

    /// In what ways the results are older than the service, each in a few words that are safe to print.
    pub fn outdated(&self) -> Vec<String> {
        let Some((offer, attempt)) = self.offer.as_ref().zip(self.finished_attempt()) else {
            return Vec::new();
        };
        let versions = offer.databases.iter().chain(&offer.versions).map(|(name, now)| (name.as_str(), now));
        let versions = versions
            .chain([(BACKEND, &offer.version)])
            .map(|(name, now)| (name, version(attempt, name), now));
        let settings = offer
            .settings
            .iter()
            .map(|(name, now)| (name.as_str(), attempt.property(&names::setting(name)), now));
        let changed = versions.chain(settings).filter_map(|(name, then, now)| {
            let then = then.filter(|then| then != now && !now.is_empty())?;
            let [name, then, now] = [name, then, now].map(|text| printable(text, 80));
            Some(format!("they were made with {name} {then}, and the service now has {now}"))
        });
        let title = |name: &String| match stage_title(name) {
            title if title != name || offer.stages.contains(name) => title.to_owned(),
            _ => format!("the database {name}"),
        };
        let gains = Some(Vec::from_iter(self.gains().iter().map(title))).filter(|gains| !gains.is_empty());
        let gains =
            gains.map(|gains| format!("they lack {}, which the service now offers", gains.join(", ")));
        gains.into_iter().chain(changed).collect()
    }

    /// The digest of the current offer, if a new job would gain a stage or database from it. Returns `None`
    /// if this job was already a rerun for the same offer: the service then does not deliver what it offers,
    /// and the reruns would never end.
    pub fn stale_for(&self) -> Option<String> {
        let offer = self.offer.as_ref()?.gainable_digest();
        (!self.has_property(names::RECOMPUTED_FOR, &offer) && !self.gains().is_empty()).then_some(offer)
    }

    /// Whether the results are [outdated](Self::outdated), and this job was not already a rerun for the same offer.
    pub fn can_be_updated(&self) -> bool {
        let is_untried = |offer: &Offer| !self.has_property(names::UPDATED_FOR, &offer.digest());
        self.offer.as_ref().is_some_and(is_untried) && !self.outdated().is_empty()
    }

    /// The properties by which a job that replaces this one remembers the current offer.
    pub fn successor_properties(&self) -> Properties {
        let digests = |offer: &Offer| {
            [(names::RECOMPUTED_FOR, offer.gainable_digest()), (names::UPDATED_FOR, offer.digest())]
        };
        self.offer.iter().flat_map(digests).map(|(name, digest)| (name.into(), digest.into())).collect()
    }

    fn has_property(&self, name: &str, value: &str) -> bool {
        self.properties.get(name).is_some_and(|own| own == value)
    }
}

fn version<'a>(attempt: &'a Attempt, name: &str) -> Option<&'a str> {
    attempt.property(&names::version_of(name))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn job(offer: Value) -> Job {
        let properties = json!({
            "metapipe.skippedStages": "uniref50,priam",
            "metapipe.backend.version": "1",
            "metapipe.marref.version": "v6",
            "metapipe.diamond.version": "2.1",
            "metapipe.sensitivity.setting": "fast",
        });
        let attempts = json!([{"state": "FINISHED", "properties": properties}]);
        serde_json::from_value(json!({"jobId": "j", "offer": offer, "attempts": attempts})).unwrap()
    }

    #[test]
    fn a_stage_that_can_now_run_is_worth_one_new_job() {
        let mut job =
            job(json!({"stages": ["uniref50", "marref"], "databases": {"uniref50": "a"}, "version": "1"}));
        assert_eq!(job.gains(), ["uniref50"]);
        job.properties.insert(names::RECOMPUTED_FOR.into(), job.stale_for().unwrap().into());
        assert_eq!(job.stale_for(), None);
        assert_eq!(job.outdated(), ["they lack UniRef50, which the service now offers"]);
    }

    #[test]
    fn a_newer_release_is_only_worth_a_notice() {
        let job = job(json!({"stages": ["marref"], "databases": {"marref": "v7"}, "version": "2"}));
        assert_eq!(job.stale_for(), None);
        assert_eq!(
            job.outdated(),
            [
                "they were made with marref v6, and the service now has v7",
                "they were made with backend 1, and the service now has 2"
            ]
        );
    }

    #[test]
    fn each_change_is_worth_one_new_job_to_whoever_asks_for_an_update() {
        let mut job = job(json!(null));
        for sensitivity in ["sensitive", "ultra-sensitive"] {
            job.offer = serde_json::from_value(json!({"settings": {"sensitivity": sensitivity}})).unwrap();
            assert!(job.can_be_updated());
            job.properties = job.successor_properties();
            assert!(!job.can_be_updated());
        }
    }

    #[test]
    fn another_program_or_setting_that_the_job_used_is_worth_a_notice() {
        let versions = json!({"diamond": "2.2", "hmmer": "3.4"});
        let job = job(
            json!({"versions": versions, "settings": {"sensitivity": "sensitive", "min_read_length": "50"}}),
        );
        assert_eq!(job.stale_for(), None);
        assert_eq!(
            job.outdated(),
            [
                "they were made with diamond 2.1, and the service now has 2.2",
                "they were made with sensitivity fast, and the service now has sensitive"
            ]
        );
    }

    #[test]
    fn an_absent_or_foreign_offer_changes_nothing() {
        for offer in [json!(null), json!("soon"), json!({"price": 3}), json!({"stages": 7})] {
            assert_eq!((job(offer.clone()).stale_for(), job(offer).outdated()), (None, vec![]));
        }
    }
}
