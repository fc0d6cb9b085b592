//! The GenBank flat file.

use std::io::{Result, Write};

use gb_io::seq::{After, Before, Feature, Location, Seq};
use gb_io::writer::SeqWriter;
use metapipe_client::input::Contig;
use metapipe_client::text::printable;

use super::Annotated;

/// The division for environmental samples.
const DIVISION: &str = "ENV";

pub(super) fn write_contig(file: &mut impl Write, contig: Contig, genes: &[Annotated]) -> Result<()> {
    let source = Feature {
        kind: "source".into(),
        location: Location::simple_range(0, contig.bases.len() as i64),
        qualifiers: vec![("mol_type".into(), Some("genomic DNA".into()))],
    };
    let mut record = Seq::empty();
    record.features =
        std::iter::once(source).chain(genes.iter().map(|gene| feature(&contig, gene))).collect();
    record.definition = Some(if contig.description.is_empty() {
        ".".into()
    } else {
        printable(&contig.description, usize::MAX)
    });
    record.molecule_type = Some("DNA".into());
    record.division = DIVISION.into();
    // A long id stays whole. The format's columns shift for it, which Biopython accepts.
    record.name = Some(contig.id);
    record.seq = contig.bases;
    record.seq.make_ascii_lowercase();
    SeqWriter::new(file).truncate_locus(false).write(&record)
}

fn feature(contig: &Contig, annotated: &Annotated) -> Feature {
    let gene = &annotated.gene;
    let range = Location::Range(
        (gene.begin as i64 - 1, Before(gene.partial.0)),
        (gene.end as i64, After(gene.partial.1)),
    );
    let location = if gene.is_forward { range } else { Location::Complement(range.into()) };

    // A value is wrapped, and parsers put a space at the break. A bare key is written as it is.
    let unwrapped =
        |key: &str, value: &str| (format!("{key}=\"{}\"", value.replace('"', "\"\"")).into(), None);
    let wrapped = |key: &'static str, value: String| (key.into(), Some(value));
    let mut qualifiers = vec![unwrapped("locus_tag", &annotated.id)];
    qualifiers.extend(annotated.product().map(|product| wrapped("product", product.to_owned())));
    qualifiers.extend(annotated.inferences().map(|inference| unwrapped("inference", &inference)));
    qualifiers.extend(annotated.notes().map(|note| wrapped("note", note)));
    qualifiers.extend([
        wrapped("codon_start", "1".into()),
        wrapped("transl_table", gene.table.to_string()),
        wrapped("translation", String::from_utf8_lossy(&gene.protein(contig)).into_owned()),
    ]);
    Feature { kind: "CDS".into(), location, qualifiers }
}
