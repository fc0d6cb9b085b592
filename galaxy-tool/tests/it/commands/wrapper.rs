//! The tool XML and the binary must agree.

use std::collections::{BTreeSet, HashMap};

use quick_xml::Reader;
use quick_xml::events::Event;
use rustix::process::Signal;

use crate::support::{Site, data, read};

fn xml() -> String {
    read(data("../tool-xml/metapipe.xml")) + &read(data("../tool-xml/macros.xml"))
}

/// The attributes of each element called `name`.
fn elements(name: &str) -> Vec<HashMap<String, String>> {
    let xml = xml();
    let (mut reader, mut found) = (Reader::from_str(&xml), Vec::new());
    loop {
        match reader.read_event().unwrap() {
            Event::Start(tag) | Event::Empty(tag) if tag.name().0 == name => {
                found.push(
                    tag.attributes().flatten().map(|a| (a.key.0.to_owned(), a.value.into_owned())).collect(),
                );
            }
            Event::Eof => return found,
            _ => {}
        }
    }
}

/// The help of `run`, an option to a line.
fn options() -> HashMap<String, String> {
    let help = Site::unstarted("").command(&["run", "-h"]).wait().ok().stdout;
    let options = help.split("Examples:").next().unwrap().split("\n      --").skip(1);
    let entry = |text: &str| {
        (
            format!("--{}", text.split([' ', '[', '\n']).next().unwrap()),
            text.split_whitespace().collect::<Vec<_>>().join(" "),
        )
    };
    options.map(entry).collect()
}

#[test]
fn every_flag_in_the_command_exists_and_every_analysis_option_is_in_the_command() {
    let (xml, options) = (xml(), options());
    let between = |start, end| xml.split(start).nth(1).unwrap().split(end).next().unwrap();
    let command = [between("<command>", "</command>"), between("\"@USER@\">", "</token>")].concat();
    let mut used: BTreeSet<_> = command
        .split([' ', '\n', '=', '\''])
        .filter(|word| word.starts_with("--"))
        .map(str::to_owned)
        .collect();
    used.extend(
        elements("param")
            .iter()
            .filter_map(|param| param.get("truevalue").filter(|flag| flag.starts_with("--")).cloned()),
    );
    let for_the_shell = [
        "--config",
        "--detach",
        "--dry-run",
        "--local",
        "--max-wait",
        "--priority",
        "--run-key",
        "--settings",
        "--tag",
    ];
    used.extend(for_the_shell.map(str::to_owned));
    assert_eq!(used, options.into_keys().collect());
}

#[test]
fn defaults_and_choices_are_the_same() {
    let options = options();
    let mut compared = 0;
    for param in elements("param").iter().chain(&elements("expand")) {
        let Some((flag, default)) = param.get("argument").zip(param.get("value").or(param.get("checked")))
        else {
            continue;
        };
        if let Some(help) = options.get(flag).filter(|_| flag != "--fresh") {
            assert!(
                help.contains(&format!("[default: {default}]")),
                "{flag} is {default} in the form: {help}"
            );
            compared += 1;
        }
    }
    assert_eq!(compared, 8);

    let choices: Vec<_> = elements("option").into_iter().map(|option| option["value"].clone()).collect();
    let selects: Vec<_> = choices.split(|choice| choice == "off").skip(1).collect();
    for (flag, choices) in ["--mapseq-db", "--kaiju-db"].into_iter().zip(selects) {
        assert!(options[flag].contains(&format!("[possible values: {}]", choices.join(", "))), "{flag}");
    }
    assert!(
        options["--mapseq"].contains("[default: false]") && options["--kaiju"].contains("[default: false]")
    );
}

#[test]
fn each_exit_code_has_one_description_of_its_own() {
    let help = Site::unstarted("").command(&["--help"]).wait().stdout;
    let codes = help
        .split("Exit codes:\n")
        .nth(1)
        .unwrap()
        .lines()
        .map(|line| line.split_whitespace().next().unwrap().replace("+n", ":"));
    let expected: Vec<_> = [":-1".into(), "1".into()].into_iter().chain(codes).collect();
    let ranges: Vec<_> = elements("exit_code")
        .into_iter()
        .map(|code| code["range"].clone())
        .filter(|range| range != "9:127")
        .collect();
    assert_eq!(ranges, expected);
}

#[test]
fn versions_are_the_same() {
    let version = env!("CARGO_PKG_VERSION");
    assert!(xml().contains(&format!("<token name=\"@TOOL_VERSION@\">{version}</token>")));
    assert!(read(data("../CHANGELOG.md")).contains(&format!("## {version}\n")));
}

#[test]
fn every_dataset_has_a_file_and_a_summary() {
    let site = Site::new();
    site.run("results").args(&["--galaxy-metadata", "galaxy.json"]).wait().ok();
    let metadata: serde_json::Value = serde_json::from_str(&read(site.path("galaxy.json"))).unwrap();
    assert_eq!(metadata.as_object().unwrap().len(), elements("data").len());
    for dataset in elements("data") {
        let info = metadata[&dataset["name"]]["info"].as_str().unwrap();
        let is_absent = ["assembly", "abundance", "functions", "domains", "taxonomy", "krona"]
            .contains(&&*dataset["name"]);
        assert_eq!(site.path(&dataset["from_work_dir"]).exists(), !is_absent, "{info}");
        assert_eq!(info.starts_with("Empty"), is_absent, "{info}");
    }
}

#[test]
fn a_run_that_dies_without_an_exit_code_is_not_taken_for_a_success() {
    let site = Site::new();
    site.hold();
    let run = || {
        site.run("results").args(&["--galaxy-metadata", "galaxy.json"]).spawn().until("the job is running")
    };
    run().signal(Signal::KILL).wait();
    assert_eq!(read(site.path("galaxy.json")).matches("\"failed\":true").count(), elements("data").len());
    run().signal(Signal::TERM).wait().exits(143, &elements("regex")[0]["match"]);
}
