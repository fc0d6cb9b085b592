//! Searching the proteins in a site's databases with DIAMOND.

use std::fs::File;
use std::io::{BufRead, BufReader, Split, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail, ensure};
use metapipe_client::jobs::names;
use metapipe_client::text::printable;

use super::program::Program;
use super::{Context, Status, create};

/// The proteins under their numbers, so that no name of a user's reaches DIAMOND or its table.
const QUERIES: &str = "queries.fasta";

pub(super) fn uniref50(context: &mut Context) -> Result<Status> {
    search(context, "UniRef50", context.task.analysis.databases.uniref50.clone())
}

pub(super) fn marref(context: &mut Context) -> Result<Status> {
    search(context, "MarRef", context.task.analysis.databases.marref.clone())
}

fn search(context: &mut Context, name: &'static str, database: Option<PathBuf>) -> Result<Status> {
    let Some(database) = database else { return Ok(Status::Skipped) };
    let analysis = context.task.analysis.clone();
    // Not a skip: the site means to search, and a result without the search would be reused.
    let diamond = Program::find(context, "diamond", analysis.diamond.as_deref())?
        .context("the site's DIAMOND is not on PATH")?;
    context.record_version(&name.to_lowercase(), &database.file_name().unwrap_or_default().to_string_lossy());

    let hits = format!("{name}.tsv");
    if write_queries(context)? == 0 {
        // DIAMOND refuses an empty query file.
        File::create(context.scratch(&hits))?;
    } else {
        diamond.run(
            diamond
                .command()
                .args(["blastp", "--query", QUERIES, "--out", &hits, "--max-target-seqs", "1", "--db"])
                .arg(&database)
                .args([
                    "--evalue",
                    &format!("{:e}", analysis.max_evalue),
                    "--query-cover",
                    &analysis.min_query_cover.to_string(),
                ])
                .args(["--threads", &context.threads.to_string()])
                .args(["--outfmt", "6", "qseqid", "sseqid", "pident", "evalue", "bitscore", "stitle"]),
        )?;
    }
    context.searches.push((name, context.scratch(&hits)));
    Ok(Status::Ran)
}

fn write_queries(context: &Context) -> Result<u64> {
    let (mut queries, mut count) = (create(&context.scratch(QUERIES))?, 0);
    for line in BufReader::new(File::open(context.output(names::PROTEINS))?).lines() {
        let line = line?;
        if line.starts_with('>') {
            count += 1;
            writeln!(queries, ">{count}")?;
        } else {
            writeln!(queries, "{line}")?;
        }
    }
    queries.flush()?;
    Ok(count)
}

/// A protein's best match in one database.
#[derive(Debug)]
pub(super) struct Hit {
    query: u64,
    pub(super) database: &'static str,
    pub(super) subject: String,
    pub(super) identity: f64,
    pub(super) evalue: f64,
    pub(super) bitscore: f64,
    pub(super) product: String,
}

/// One search's hits, which DIAMOND writes in the order of the queries.
pub(super) struct Hits {
    database: &'static str,
    lines: Split<BufReader<File>>,
    next: Option<Hit>,
}

impl Hits {
    pub(super) fn open(database: &'static str, file: &Path) -> Result<Self> {
        let mut hits = Self { database, lines: BufReader::new(File::open(file)?).split(b'\n'), next: None };
        hits.advance()?;
        Ok(hits)
    }

    /// The hit of the protein with this number. Call it with 1, 2, 3 and so on.
    pub(super) fn of(&mut self, query: u64) -> Result<Option<Hit>> {
        let mut best = None;
        while let Some(hit) = self.next.take_if(|hit| hit.query <= query) {
            ensure!(hit.query == query, "DIAMOND's hits are out of order");
            best.get_or_insert(hit);
            self.advance()?;
        }
        Ok(best)
    }

    fn advance(&mut self) -> Result<()> {
        let Some(line) = self.lines.next().transpose()? else { return Ok(()) };
        // Titles are as the database has them, in any encoding.
        let line = String::from_utf8_lossy(&line);
        let [query, subject, identity, evalue, bitscore, title] =
            line.splitn(6, '\t').collect::<Vec<_>>()[..]
        else {
            bail!("DIAMOND wrote a line that is not a hit");
        };
        self.next = Some(Hit {
            query: query.parse()?,
            database: self.database,
            subject: printable(subject, 200),
            identity: identity.parse()?,
            evalue: evalue.parse()?,
            bitscore: bitscore.parse()?,
            product: printable(product(title), 500),
        });
        Ok(())
    }
}

/// The protein's name in a FASTA title as UniRef, UniProtKB or NCBI write it.
fn product(title: &str) -> &str {
    let name = title.split_once(' ').map_or("", |(_id, rest)| rest);
    let without_organism = name.strip_suffix(']').and_then(|name| name.rfind(" ["));
    &name[..name.rfind(" n=").or_else(|| name.find(" OS=")).or(without_organism).unwrap_or(name.len())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_product_is_the_title_without_id_and_organism() {
        for title in [
            "UniRef50_X [FeFe] hydrogenase n=3 Tax=Vibrio TaxID=662 RepID=X_VIBR",
            "sp|X|Y_VIBR [FeFe] hydrogenase OS=Vibrio sp. OX=678 PE=1",
            "WP_1.1 [FeFe] hydrogenase [Vibrio sp.]",
            "X [FeFe] hydrogenase",
        ] {
            assert_eq!(product(title), "[FeFe] hydrogenase");
        }
        assert_eq!(product("X"), "");
    }
}
