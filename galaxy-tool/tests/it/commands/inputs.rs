//! Every way of naming a sample's files gives the job of its records.

use std::fs;

use serde_json::Value;

use crate::support::{ALICE, Ended, Metapipe, Site, names, read};

fn with_reads() -> Site {
    let site = Site::new();
    let record =
        |name: &str| format!("@{name}\n{}\n+\nIIII\n", if name.ends_with('1') { "ACGT" } else { "GGCC" });
    let files = [
        ("R1", "a/1 b/1"),
        ("R2", "a/2 b/2"),
        ("both", "a/1 a/2 b/1 b/2"),
        ("L1_R1", "a/1"),
        ("L1_R2", "a/2"),
        ("L2_R1", "b/1"),
        ("L2_R2", "b/2"),
    ];
    for (file, reads) in files {
        site.write(file, &reads.split(' ').map(record).collect::<String>());
    }
    site
}

/// Runs after the shell command `setup`, which may lay pipes.
fn run(site: &Site, setup: &str, args: &str) -> Ended {
    let args = format!("run --config config.toml --user {ALICE} --out-dir out {args}");
    Metapipe::after(site.root(), setup, &args.split(' ').collect::<Vec<_>>())
        .env("PATH", "/usr/bin:/bin")
        .wait()
}

fn job(site: &Site, setup: &str, args: &str) -> Value {
    run(site, setup, &format!("{args} --dry-run")).ok().json()["submission"]["jobId"].take()
}

#[test]
fn lanes_interleaved_reads_and_pipes_give_the_same_job() {
    let site = with_reads();
    let expected = job(&site, ":", "--reads R1 R2");
    assert_eq!(job(&site, ":", "--reads both"), expected);
    assert_eq!(job(&site, ":", "--reads L1_R1 L1_R2 --reads L2_R1 L2_R2"), expected);
    assert_eq!(job(&site, "exec <both", "--reads -"), expected);
    // One writer that begins with the second pipe: copying them in turn would wait for ever.
    assert_eq!(job(&site, "mkfifo p1 p2; (cat R2 >p2; gzip <R1 >p1) & :", "--reads p1 p2"), expected);
    assert_eq!(names(&site.path("out")), [""; 0]);

    run(&site, ":", "--reads R1 R2 --reads R1 R2").exits(3, "R1: this file is in two lanes");
    run(&site, "exec <both", "--reads - -").exits(3, "standard input: this pipe is given twice");
}

#[test]
fn a_pipe_is_analysed_within_the_limits_and_leaves_no_copy() {
    let site = Site::new();
    site.assert_done_once(run(&site, "mkfifo p; cat contigs.fasta >p & exec <p", "--contigs -"), "out");
    assert!(read(site.path("out/report.html")).contains("standard input"));
    site.configure("limits.max_contigs_bytes = 1000");
    run(&site, "mkfifo endless; yes ACGT >endless & :", "--contigs endless")
        .exits(3, "more than 1,000 bytes");
}

#[test]
fn single_end_reads_are_submitted_as_one_input() {
    let site = with_reads();
    run(&site, ":", "--reads L1_R1 --reads L2_R1 --detach").exits(0, "L1_R1: read as single-end reads");
    let submitted = site.jobs().remove(0);
    assert_eq!(submitted["inputs"].as_object().unwrap().keys().collect::<Vec<_>>(), ["r1.fastq.gz"]);
    assert_eq!(submitted["jobId"], job(&site, ":", "--reads R1"));
}

#[test]
fn a_sheet_may_have_other_columns_lanes_and_lone_files() {
    let site = with_reads();
    let batch = |sheet: &str| {
        site.write("sheet.csv", sheet);
        site.command(&["batch", "sheet.csv", "--user", ALICE, "--out-dir", "out", "--dry-run"]).wait()
    };
    let ended = batch(
        "sample,group,short_reads_1,short_reads_2,long_reads,Remarks,cutoff\n\
         lanes,0,L1_R1,L1_R2,,second try,1.000E+03\nwoven,0,both,,,,1000\nlanes,0,L2_R1,L2_R2,,,1000\n",
    );
    let ended = ended.exits(0, "warning: the column `long_reads` is not known");
    let expected = job(&site, ":", "--reads R1 R2 --cutoff 1000");
    let fingerprint = expected.as_str().unwrap().split('-').nth(1).unwrap();
    assert_eq!((ended.stdout.lines().count(), ended.stdout.matches(fingerprint).count()), (3, 2));

    batch("name,r1,cutoff\na,L1_R1,1\na,L2_R1,2").exits(3, "give every lane of a sample the same options");
}

#[test]
fn a_configuration_is_read_as_editors_save_it() {
    let site = Site::unstarted("");
    site.write_secret("nøkkel", "secret");
    let text = site
        .config("auth.client_secret_file = 'nøkkel' # Tromsø\nretry.before_submit = '1ms'")
        .replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    let run = |bytes: Vec<u8>| {
        fs::write(site.path("config.toml"), bytes).unwrap();
        site.run("out").wait()
    };
    // With the secret file found, all that is missing is the server.
    run(marked.encode_utf16().flat_map(u16::to_le_bytes).collect()).exits(6, "");
    run(text.encode_utf16().flat_map(u16::to_be_bytes).collect()).exits(6, "");
    run(text.chars().map(|c| u8::try_from(c).unwrap()).collect()).exits(6, "");
    run(marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()).exits(4, "this is UTF-32 text");
}

#[test]
fn a_local_run_needs_no_user_and_takes_settings() {
    let site = Site::unstarted("");
    let run = |args: &[&str]| {
        site.command(&["run", "--contigs", "contigs.fasta", "--out-dir", "out"]).args(args).wait()
    };
    site.write("tight.toml", "limits.upload_size = '1 KiB'");
    run(&["--local", "--settings", "tight.toml"]).exits(7, "the limit is 1.0 KiB");
    run(&["--settings", "tight.toml"]).exits(2, "--local");
    run(&["--local"]).exits(0, "12 genes");
}
