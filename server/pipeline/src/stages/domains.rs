//! Finding protein domains with HMMER.

use std::collections::HashMap;
use std::io::Write;

use anyhow::{Context as _, Result};

use crate::annotation::domain::Domain;
use crate::context::Context;
use crate::databases::{Database, Model};
use crate::files::{self, create, lines};
use crate::tool::Tool;
use crate::{contigs, ledger};

const TABLE: &str = "hmmer.txt";
/// For profiles that bring no thresholds of their own.
const MAX_EVALUE: &str = "1e-5";

pub(super) fn run(context: &mut Context, databases: &[Database]) -> Result<()> {
    databases.iter().try_for_each(|database| search(context, database))
}

fn search(context: &mut Context, database: &Database) -> Result<()> {
    let hmmer = context.program(Tool::Hmmer)?;
    let models: HashMap<_, _> =
        database.models()?.into_iter().map(|model| (model.name.clone(), model)).collect();
    let is_curated = models.values().all(|model| model.has_threshold);
    let thresholds: &[_] = if is_curated { &["--cut_ga"] } else { &["-E", MAX_EVALUE, "--domE", MAX_EVALUE] };
    // E-values as for one protein against every profile, so that they do not depend on the sample.
    let size = models.len().to_string();
    let mut command = hmmer.command();
    command
        .args(thresholds)
        .args(["-Z", &size, "--domZ", &size, "--cpu", &context.threads(), "--tformat", "fasta"])
        .args(["--noali", "-o", "/dev/null", "--domtblout", TABLE])
        .arg(&database.path)
        .arg(contigs::PROTEINS);

    let mut file = create(&context.matches(database))?;
    // HMMER refuses an empty file of proteins.
    if context.findings.genes > 0 {
        hmmer.run(&mut command)?;
        let table = lines(files::open(&context.scratch(TABLE))?);
        for line in table.filter(|line| !line.as_ref().is_ok_and(|line| line.starts_with('#'))) {
            let (gene, domain) =
                parse(&line?, database, &models).context("HMMER wrote a line that is not a domain")?;
            ledger::append(&mut file, gene, &domain)?;
        }
    }
    file.flush()?;
    ledger::sort(context, &context.matches(database))?;

    context.describe(format!(
        "Domains were found by searching {} with {} ({}), and the best kept where they overlapped.",
        database.credit(),
        context.credit(Tool::Hmmer),
        if is_curated { "gathering thresholds".into() } else { format!("E-value at most {MAX_EVALUE}") },
    ));
    if models.values().any(|model| !model.interpro.is_empty()) {
        context.describe("GO terms are those of the domains' InterPro entries.");
    } else {
        context.remark(format!(
            "The domains of {} have no InterPro or GO terms at this site.",
            database.title()
        ));
    }
    Ok(())
}

fn parse(line: &str, database: &Database, models: &HashMap<String, Model>) -> Option<(u64, Domain)> {
    let columns: Vec<_> = line.split_whitespace().collect();
    let number = |column: usize| columns.get(column)?.parse::<f64>().ok();
    let (protein_length, model_length) = (number(2)?, number(5)?);
    let (model_start, model_end, start, end) = (number(15)?, number(16)?, number(19)?, number(20)?);
    let domain = Domain {
        database: database.title().into(),
        model: models.get(columns[3])?.clone(),
        start: start as usize,
        end: end as usize,
        evalue: number(12)?,
        score: number(13)?,
        model_cover: (model_end - model_start + 1.0) / model_length,
        protein_cover: (end - start + 1.0) / protein_length,
    };
    Some((columns[0].parse().ok()?, domain))
}
