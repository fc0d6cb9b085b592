//! Freeing room.

use crate::support::{ALICE, BOB, Ended, Request, Response, Site, files_below};

fn delete(site: &Site, args: &[&str]) -> Ended {
    site.command(&["jobs", "delete", "--user", ALICE]).args(args).wait()
}

fn last_job(site: &Site) -> String {
    site.jobs().pop().unwrap()["jobId"].as_str().unwrap().to_owned()
}

fn stored(site: &Site, kind: &str) -> usize {
    files_below(&site.path("data/storage").join(Site::user(ALICE)).join(kind)).len()
}

#[test]
fn a_user_at_their_quota_frees_room_and_the_job_is_computed_again() {
    let site = Site::with_settings("limits.storage_per_user = '30 KiB'");
    site.run("out").wait().ok();
    let job = last_job(&site);
    site.run("more").args(&["--cutoff", "1"]).wait().exits(7, "`metapipe jobs delete ID` frees room");

    delete(&site, &[&job]).exits(0, "Deleted 1 job.");
    let scope = site.proxy.seen("POST", "/token").pop().unwrap().field("scope").unwrap();
    assert_eq!(scope.replace(&site.url(), ""), format!("GET:/jobs/{job} DELETE:/jobs/{job}/files"));
    assert_eq!((stored(&site, ""), site.live_tokens()), (0, 0));
    delete(&site, &[&job]).ok();
    site.command(&["jobs", "list", "--tsv", "--user", ALICE]).wait().exits(0, "\tdeleted\t0\n");
    site.command(&["jobs", "fetch", &job, "--user", ALICE, "--out-dir", "x"])
        .wait()
        .exits(7, "have been deleted");

    site.run("again").wait().exits(0, &format!("submitted job {}2", job.trim_end_matches('1')));
    site.assert_results("again");
}

#[test]
fn an_input_stays_while_another_job_needs_it() {
    let site = Site::new();
    site.run_as(BOB, "bob").wait().ok();
    site.run("first").args(&["--cutoff", "1"]).wait().ok();
    let waiting = site.waiting_run("second");
    let second = last_job(&site);
    delete(&site, &[&second]).exits(2, "cancel it first");
    let raw = Request::new("DELETE", &format!("/jobs/{second}/files"));
    assert_eq!([ALICE, BOB].map(|who| site.send(raw.clone().bearer(&site.token(who))).status()), [409, 403]);

    delete(&site, &["--all-ended"]).exits(0, "Deleted 1 job.");
    assert_eq!((stored(&site, "inputs"), stored(&site, "outputs")), (1, 0));
    site.release();
    waiting.wait().exits(0, "12 genes");
    delete(&site, &["--all-ended"]).exits(0, "Deleted 1 job.");
    assert_eq!(stored(&site, ""), 0);
    site.run_as(BOB, "bob").wait().exits(0, "found finished job");
}

#[test]
fn a_service_that_cannot_delete_says_so() {
    let site = Site::new();
    site.run("out").wait().ok();
    site.proxy.on("DELETE", "/files", 1, |_| Response::new(404, ""));
    delete(&site, &[&last_job(&site)]).exits(7, "this service cannot delete jobs");
}
