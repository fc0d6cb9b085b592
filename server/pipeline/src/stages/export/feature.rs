//! A gene of any kind, with all that is known of it.

use crate::annotation::Annotation;
use crate::gene::{Gene, Place};
use crate::rna::Rna;

pub(super) struct Feature {
    pub(super) id: String,
    pub(super) place: Place,
    pub(super) nature: Nature,
}

pub(super) enum Nature {
    Coding(Gene, Annotation),
    Rna(Rna),
}

/// What GFF and GenBank both say of a feature, each under its own names.
#[derive(Default)]
pub(super) struct Qualifiers {
    pub(super) gene: Option<String>,
    pub(super) product: Option<String>,
    pub(super) ec: Vec<String>,
    pub(super) inferences: Vec<String>,
    pub(super) notes: Vec<String>,
    pub(super) references: Vec<String>,
    pub(super) go: Vec<String>,
}

impl Feature {
    pub(super) fn kind(&self) -> &str {
        match &self.nature {
            Nature::Coding(..) => "CDS",
            Nature::Rna(rna) => &rna.kind,
        }
    }

    pub(super) fn qualifiers(&self) -> Qualifiers {
        match &self.nature {
            Nature::Coding(_, annotation) => coding(annotation),
            Nature::Rna(rna) => Qualifiers {
                product: Some(rna.product.clone()),
                inferences: vec![format!("COORDINATES:profile:{}", rna.program)],
                notes: rna.note.iter().cloned().collect(),
                ..Qualifiers::default()
            },
        }
    }
}

fn coding(annotation: &Annotation) -> Qualifiers {
    let mut qualifiers = Qualifiers {
        gene: annotation.gene_name().map(String::from),
        product: annotation.product().map(|(product, _)| product),
        ec: annotation.ec.clone(),
        go: annotation.go_terms().into_iter().map(|(id, _)| id.clone()).collect(),
        ..Qualifiers::default()
    };
    for found in &annotation.matches {
        let (hit, grade) = (&found.hit, found.grade.word());
        qualifiers.inferences.push(format!("similar to AA sequence:{}", hit.cite(&found.database)));
        qualifiers.notes.push(format!(
            "{grade} {} match with {}% identity and E-value {:e}",
            found.database, hit.identity, hit.evalue
        ));
    }
    if !annotation.ec.is_empty() {
        qualifiers.notes.push(format!("EC number from {}", annotation.ec_evidence));
    }
    let add = |list: &mut Vec<String>, value| list.extend((!list.contains(&value)).then_some(value));
    for domain in &annotation.domains {
        add(&mut qualifiers.inferences, format!("protein motif:{}", domain.cite()));
        if !domain.model.interpro.is_empty() {
            add(&mut qualifiers.references, format!("InterPro:{}", domain.model.interpro));
        }
    }
    qualifiers
}
