use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;

use crate::snapshot;
use crate::support::{ALICE, BOB, Request, Site, read};

fn mode(site: &Site, name: &str) -> u32 {
    site.path(name).metadata().unwrap().permissions().mode() & 0o777
}

#[test]
fn serve_writes_a_working_configuration_and_keeps_its_folder_private() {
    let site = Site::new();
    site.assert_done_once(site.run("out").args(&["--config", "data/client.toml"]).wait(), "out");
    assert_eq!(
        ["data", "data/client-secret", "data/metapipe.db"].map(|name| mode(&site, name)),
        [0o700, 0o600, 0o600]
    );
    assert_eq!(site.send(Request::new("GET", "/health")).json()["status"], "ok");
}

#[test]
fn serve_refuses_what_it_cannot_do_safely() {
    let site = Site::new();
    let serve = |args: &[&str]| site.command(&["serve", "--data-dir"]).args(args).wait();
    snapshot!(serve(&["other", "--listen", "0.0.0.0:0"]), @r"
    exit 4
    error: 0.0.0.0:0 is not a loopback address, and the public URL is not https
    hint: put a TLS proxy in front, and give its URL with --public-url
    ");
    serve(&["other", "--listen", "0.0.0.0:0", "--public-url", "http://localhost"])
        .exits(4, "the public URL is not https");
    serve(&["data", "--listen", "127.0.0.1:0"]).exits(4, "another server is using it");
    for (settings, message) in [
        ("limits.uploads = 1", "unknown field `uploads`"),
        ("analysis.databases.marref = 'none.dmnd'", "none.dmnd, which is not a file"),
        ("executors.hpc.kind = 'slurm'", "sbatch is not on PATH"),
    ] {
        site.write("bad.toml", settings);
        serve(&["other", "--listen", "127.0.0.1:0", "--settings", "bad.toml"]).exits(4, message);
    }
}

#[test]
fn clients_are_added_listed_and_removed() {
    let mut site = Site::new();
    let added = site.admin(&["clients", "add", "lab", "--user-id", "lab_1", "--secret-file", "lab"]).ok();
    assert!(mode(&site, "lab") == 0o600 && !added.stdout.contains(&read(site.path("lab"))));
    site.admin(&["clients", "add", "lab", "--prefix", "x_", "--secret-file", "new"])
        .exits(2, "there is a client `lab` already");
    site.admin(&["clients", "add", "other", "--prefix", "x_", "--secret-file", "lab"]).exits(2, "lab exists");
    for (flag, users) in [
        ("--prefix", "gal"),
        ("--prefix", "galaxy_"),
        ("--prefix", "galaxy_uit_"),
        ("--prefix", "lab"),
        ("--user-id", "galaxy_lab"),
    ] {
        site.admin(&["clients", "add", "other", flag, users, "--secret-file", "new"]).exits(2, "overlaps");
    }
    site.admin(&["clients", "rotate", "galaxy", "--secret-file", "lab"])
        .exits(2, "does not hold the secret of `galaxy`");
    let token = site.token(ALICE);
    snapshot!(site.admin(&["clients", "list"]), @r"
    exit 0
    CLIENT  USERS     ADDED                 TOKENS
    galaxy  galaxy_*  [TIME]  2
    lab     lab_1     [TIME]  0
    ");

    site.admin(&["clients", "remove", "galaxy"]).ok();
    assert_eq!(site.send(Request::new("GET", "/jobs").bearer(&token)).status(), 401);
    site.stop(Signal::TERM);
    site.start();
    site.run("out").wait().exits(5, "invalid_client");
}

#[test]
fn a_rotation_ends_the_old_secret_and_its_tokens_unless_there_is_a_grace_period() {
    let site = Site::new();
    let token = site.token(ALICE);
    site.admin(&["clients", "rotate", "galaxy", "--secret-file", "new", "--grace", "1h"]).ok();
    assert!(site.is_live(&token));

    std::fs::set_permissions(site.path("new"), PermissionsExt::from_mode(0o640)).unwrap();
    site.admin(&["clients", "rotate", "galaxy", "--secret-file", "new"]).ok();
    assert_eq!((site.oauth("introspect", &[("token", &token)]).status(), mode(&site, "new")), (401, 0o640));
    assert_eq!(site.send(Request::new("GET", "/jobs").bearer(&token)).status(), 401);

    // A secret that cannot be handed over replaces nothing.
    site.admin(&["clients", "rotate", "galaxy", "--secret-file", "nowhere/new"])
        .exits(2, "cannot write nowhere/new");
    site.admin(&["clients", "add", "other", "--prefix", "x_", "--secret-file", "nowhere/new"])
        .exits(2, "a folder that this account can write");
    site.configure("auth.client_secret_file = 'new'");
    site.run("out").wait().ok();
}

#[test]
fn signing_a_user_out_holds_from_the_next_request() {
    let site = Site::new();
    let tokens = [ALICE, ALICE, BOB].map(|email| site.token(email));
    site.admin(&["sign-out", "--user-id", &Site::user(ALICE)]).exits(0, "revoked 4 tokens");
    assert_eq!(
        tokens.map(|token| site.send(Request::new("GET", "/jobs").bearer(&token)).status()),
        [401, 401, 200]
    );
}

#[test]
fn a_backup_taken_while_serving_is_restored_under_another_url() {
    let site = Site::new();
    site.run("out").wait().ok();
    let mut other = Site::unstarted("");
    std::fs::create_dir(other.path("data")).unwrap();
    site.admin(&["backup", other.path("data/metapipe.db").to_str().unwrap()]).ok();
    let copy = std::process::Command::new("cp")
        .args(["-a", "data/storage", "data/client-secret"])
        .arg(other.path("data"))
        .current_dir(site.root())
        .status();
    assert!(copy.unwrap().success());

    other.start();
    other.run("out").wait().exits(0, "found finished job");
    other.assert_results("out");
}
