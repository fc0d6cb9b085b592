//! A finished job is not passed off as current when the service has moved on.

use serde_json::{Value, json};

use crate::support::{ALICE, ALWAYS, Site, read};

/// Changes every job document on its way to the client.
fn edit_jobs(site: &Site, edit: impl Fn(&mut Value) + Send + Sync + 'static) {
    site.proxy.behave();
    site.proxy.on("GET", "/jobs/", ALWAYS, move |call| call.forward().edit_json(&edit));
}

#[test]
fn a_stage_that_is_offered_and_still_skipped_is_tried_only_once() {
    let site = Site::new();
    site.run("out").wait().ok();
    site.run("out").wait().exits(0, "found finished job");
    edit_jobs(&site, |job| job["offer"] = json!({"stages": ["priam"]}));
    site.run("out").wait().exits(0, "submitting a new job, since the service now offers priam");
    site.run("out").wait().exits(0, "found finished job").exits(0, "they lack enzymes").exits(0, "--fresh");
    assert_eq!(site.states(), ["FINISHED"; 2]);

    let first = site.jobs()[0]["jobId"].as_str().unwrap().to_owned();
    site.command(&["jobs", "fetch", &first, "--user", ALICE, "--out-dir", "old"]).wait().exits(0, "12 genes");
}

#[test]
fn an_older_backends_results_are_reused_with_a_notice() {
    let site = Site::new();
    assert!(!site.run("out").wait().ok().stderr.contains("earlier results"));
    edit_jobs(&site, |job| job["offer"]["version"] = "9.0".into());
    let notice = format!("made with backend {}, and the service now has 9.0", env!("CARGO_PKG_VERSION"));
    site.run("out").args(&["--galaxy-metadata", "galaxy.json"]).wait().exits(0, &notice).exits(0, "--update");
    assert!(read(site.path("out/report.html")).contains(&notice));
    assert!(read(site.path("galaxy.json")).contains("Earlier results; the report says how to update them."));

    edit_jobs(&site, |job| job["offer"] = Value::Null);
    assert!(!site.run("out").wait().ok().stderr.contains("earlier results"));
    assert_eq!(site.workers().len(), 1);
}

#[test]
fn an_update_replaces_outdated_results_once_for_each_change() {
    let site = Site::new();
    let update = || site.run("out").args(&["--update"]).wait();
    update().ok();
    update().exits(0, "found finished job");
    for version in ["9.0", "9.1"] {
        edit_jobs(&site, move |job| job["offer"]["version"] = version.into());
        update().exits(0, "submitting a new job, since the earlier results are outdated");
        update().exits(0, "found finished job").exits(0, "--fresh");
    }
    assert_eq!(site.states(), ["FINISHED"; 3]);
}

#[test]
fn a_batch_says_once_that_its_samples_have_earlier_results() {
    let site = Site::new();
    site.write("sheet.csv", "name,contigs,cutoff\na,contigs.fasta,1\nb,contigs.fasta,2\n");
    let batch = || site.command(&["batch", "sheet.csv", "--user", ALICE, "--out-dir", "out"]).wait().ok();
    assert!(!batch().stderr.contains("earlier results"));
    edit_jobs(&site, |job| job["offer"]["version"] = "9.0".into());
    batch().exits(0, "warning: for 2 samples, these are earlier results").exits(0, "--update");
    assert_eq!(read(site.path("out/summary.tsv")).matches("\tEarlier results. 1").count(), 2);
}

#[test]
fn the_compute_sites_reason_for_a_wait_is_shown() {
    let site = Site::new();
    site.hold();
    edit_jobs(&site, |job| {
        let properties = json!({"metapipe.waitingReason": "PartitionDown\u{1b}"});
        job["attempts"] = json!([{"state": "QUEUED_EXECUTOR", "properties": properties}]);
    });
    let status = "queued at the compute site: PartitionDown\n";
    let _run = site.run("out").spawn().until(status);
    site.command(&["jobs", "show", site.jobs()[0]["jobId"].as_str().unwrap(), "--user", ALICE])
        .wait()
        .exits(0, status);
}
