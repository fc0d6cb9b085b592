//! Joining genes with their evidence, a contig at a time, into GFF, GenBank and a table.

mod genbank;
mod gff;
mod table;

use std::io::Write;

use anyhow::Result;
use metapipe_client::jobs::names;

use super::genes::{self, Gene};
use super::search::{Hit, Hits};
use super::{Context, Status, create};

/// A gene with all that is known of it.
struct Annotated {
    id: String,
    gene: Gene,
    /// One for each database that has a match, the strongest first.
    hits: Vec<Hit>,
}

impl Annotated {
    /// Only a match names a product. Without one, nothing is said.
    fn product(&self) -> Option<&str> {
        self.hits.iter().map(|hit| hit.product.as_str()).find(|product| !product.is_empty())
    }

    fn inferences(&self) -> impl Iterator<Item = String> {
        self.hits.iter().map(|hit| format!("similar to AA sequence:{}:{}", hit.database, hit.subject))
    }

    fn notes(&self) -> impl Iterator<Item = String> {
        self.hits.iter().map(|hit| {
            format!("{} match with {}% identity and E-value {:e}", hit.database, hit.identity, hit.evalue)
        })
    }

    fn strand(&self) -> char {
        if self.gene.is_forward { '+' } else { '-' }
    }
}

pub(super) fn run(context: &mut Context) -> Result<Status> {
    let mut searches =
        context.searches.iter().map(|(name, file)| Hits::open(name, file)).collect::<Result<Vec<_>>>()?;
    let mut gff = create(&context.output(names::GFF))?;
    let mut table = create(&context.output(names::ANNOTATIONS))?;
    let mut genbank =
        context.task.parameters.genbank.then(|| create(&context.output(names::GENBANK))).transpose()?;
    gff::write_header(&mut gff)?;
    table::write_header(&mut table)?;

    let mut query = 0;
    for called in genes::called(context)? {
        let (contig, genes) = called?;
        let mut annotated = Vec::with_capacity(genes.len());
        for (gene, number) in genes.into_iter().zip(1..) {
            query += 1;
            let mut hits = searches
                .iter_mut()
                .filter_map(|hits| hits.of(query).transpose())
                .collect::<Result<Vec<_>>>()?;
            hits.sort_by(|one, other| other.bitscore.total_cmp(&one.bitscore));
            annotated.push(Annotated { id: Gene::id(&contig, number), gene, hits });
        }
        gff::write_contig(&mut gff, &contig, &annotated)?;
        table::write_contig(&mut table, &contig, &annotated)?;
        if let Some(genbank) = &mut genbank {
            genbank::write_contig(genbank, contig, &annotated)?;
        }
    }
    [gff, table].iter_mut().chain(&mut genbank).try_for_each(Write::flush)?;
    Ok(Status::Ran)
}
