//! The form's options, in the words of the Galaxy form, and what a visitor has chosen.

use axum::http::StatusCode;
use metapipe_client::jobs::{Parameters, Tag};
use metapipe_client::text::{grouped, printable};

use crate::failure::{Failure, Result};
use crate::fields::Fields;

pub(crate) struct Switch {
    /// Of the field and, where there is one, of the stage.
    pub(crate) name: &'static str,
    pub(crate) label: &'static str,
    pub(crate) help: &'static str,
    value: fn(&mut Parameters) -> &mut bool,
}

pub(crate) struct Number {
    pub(crate) name: &'static str,
    pub(crate) label: &'static str,
    pub(crate) help: &'static str,
    pub(crate) least: u32,
    pub(crate) most: u32,
}

/// A stage with a choice of databases.
pub(crate) struct Select {
    pub(crate) name: &'static str,
    pub(crate) label: &'static str,
    pub(crate) help: &'static str,
    pub(crate) databases: [(&'static str, &'static str); 2],
}

pub(crate) const CUTOFF: Number = Number {
    name: "cutoff",
    label: "Shortest contig to analyse",
    help: "In bases. Short contigs hold mostly pieces of genes.",
    least: 0,
    most: 10_000_000,
};

pub(crate) const MIN_CONTIG_LENGTH: Number = Number {
    name: "min_contig_length",
    label: "Shortest contig to assemble",
    help: "In bases. The assembler drops shorter contigs.",
    least: 1,
    most: 1_000_000,
};

pub(crate) const COMPLETE_GENES: Switch = Switch {
    name: "complete_genes_only",
    label: "Complete genes only",
    help: "Leaves out genes that run off the end of their contig. In a fragmented assembly, that can be most of them.",
    value: |p| &mut p.complete_genes_only,
};

pub(crate) const ANNOTATION: [Switch; 4] = [
    Switch {
        name: "uniref50",
        label: "Search UniRef50",
        help: "Compares each protein with known proteins from all of life, using DIAMOND. Your site's other protein databases, such as Swiss-Prot, are searched too unless this and MarRef are both off.",
        value: |p| &mut p.uniref50,
    },
    Switch {
        name: "marref",
        label: "Search MarRef",
        help: "Compares each protein with those of completely sequenced marine prokaryotes, using DIAMOND.",
        value: |p| &mut p.marref,
    },
    Switch {
        name: "interproscan",
        label: "Find protein domains",
        help: "Recognises Pfam families with HMMER, also in proteins with no close relative, and gives their InterPro and GO terms.",
        value: |p| &mut p.interproscan,
    },
    Switch {
        name: "priam",
        label: "Assign EC numbers",
        help: "From strong matches and from domain families, each with its evidence.",
        value: |p| &mut p.priam,
    },
];

pub(crate) const TAXONOMY: [Select; 2] = [
    Select {
        name: "mapseq",
        label: "Identify organisms by their 16S rRNA",
        help: "Classifies the 16S genes with SINTAX, down to the genus. It also places organisms that have no sequenced genome.",
        databases: [
            ("silva", "Yes, with SILVA (all environments)"),
            ("silvaMar", "Yes, with SILVA MAR (marine)"),
        ],
    },
    Select {
        name: "kaiju",
        label: "Identify organisms by their genomes",
        help: "Classifies every read or contig with Kraken 2. It finds only close relatives of the genomes in the database.",
        databases: [("default", "Yes, with the general database"), ("marDB", "Yes, with MarDB (marine)")],
    },
];

pub(crate) const GENBANK: Switch = Switch {
    name: "genbank",
    label: "GenBank file",
    help: "The contigs with their genes, for genome browsers such as Artemis.",
    value: |p| &mut p.genbank,
};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    #[default]
    Contigs,
    Paired,
    Single,
}

/// Each kind, its value in the form, and its label.
pub(crate) const KINDS: [(Kind, &str, &str); 3] = [
    (Kind::Contigs, "contigs", "Assembled contigs"),
    (Kind::Paired, "paired", "Paired reads, in two files"),
    (Kind::Single, "single", "Single-end or interleaved reads, in one file"),
];

/// A filled-in form.
#[derive(Clone, Default)]
pub(crate) struct Choices {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    /// The ids of uploads.
    pub(crate) files: Vec<String>,
    /// The id of a job whose input is to be used, in place of uploads.
    pub(crate) again: String,
    pub(crate) parameters: Parameters,
    pub(crate) tag: Option<Tag>,
    pub(crate) fresh: bool,
}

impl Choices {
    pub(crate) fn read(form: &Fields) -> Result<Self> {
        let kind = KINDS
            .into_iter()
            .find(|&(_, value, _)| value == form.text("kind"))
            .map(|(kind, ..)| kind)
            .unwrap_or_default();
        let mut parameters = Parameters::default();
        for switch in ANNOTATION.iter().chain([&COMPLETE_GENES, &GENBANK]) {
            *(switch.value)(&mut parameters) = form.has(switch.name);
        }
        parameters.cutoff = CUTOFF.read(form)?;
        // A field that the page hides must not make this another job than at the shell.
        if kind != Kind::Contigs {
            parameters.min_contig_length = MIN_CONTIG_LENGTH.read(form)?;
        }
        let chosen = |name| Some(form.text(name)).filter(|value| !value.is_empty());
        if let Some(database) = chosen("mapseq") {
            (parameters.mapseq, parameters.mapseq_db) = (true, database.parse()?);
        }
        if let Some(database) = chosen("kaiju") {
            (parameters.kaiju, parameters.kaiju_db) = (true, database.parse()?);
        }
        Ok(Self {
            name: printable(form.text("name"), 120),
            kind,
            files: form.all("file").map(str::to_owned).collect(),
            again: form.text("again").to_owned(),
            parameters,
            tag: chosen("tag").map(str::parse).transpose()?,
            fresh: form.has("fresh"),
        })
    }
}

impl Switch {
    pub(crate) fn is_on(&self, parameters: &Parameters) -> bool {
        *(self.value)(&mut parameters.clone())
    }
}

impl Select {
    pub(crate) fn is_chosen(&self, database: &str, parameters: &Parameters) -> bool {
        self.chosen(parameters).as_deref() == Some(database)
    }

    /// The database, if the stage is on.
    fn chosen(&self, parameters: &Parameters) -> Option<String> {
        match self.name {
            "mapseq" => parameters.mapseq.then(|| parameters.mapseq_db.to_string()),
            _ => parameters.kaiju.then(|| parameters.kaiju_db.to_string()),
        }
    }
}

impl Number {
    fn read(&self, form: &Fields) -> Result<u32> {
        let number =
            form.text(self.name).parse().ok().filter(|number| (self.least..=self.most).contains(number));
        number.ok_or_else(|| {
            let hint = format!("give a whole number from {} to {}", self.least, grouped(self.most.into()));
            Failure::new(StatusCode::UNPROCESSABLE_ENTITY, format!("“{}” is not a length", self.label), hint)
        })
    }
}

/// Each option's label, and what was chosen for it.
pub(crate) fn describe(parameters: &Parameters, has_reads: bool) -> Vec<(&'static str, String)> {
    let bases = |number: &Number, value: u32| (number.label, format!("{} bases", grouped(value.into())));
    let mut rows = vec![bases(&CUTOFF, parameters.cutoff)];
    rows.extend(has_reads.then(|| bases(&MIN_CONTIG_LENGTH, parameters.min_contig_length)));
    let switches = [&COMPLETE_GENES].into_iter().chain(&ANNOTATION).chain([&GENBANK]);
    rows.extend(
        switches.map(|switch| (switch.label, if switch.is_on(parameters) { "Yes" } else { "No" }.to_owned())),
    );
    rows.extend(TAXONOMY.iter().map(|select| {
        let chosen = select.databases.iter().find(|(value, _)| select.is_chosen(value, parameters));
        (select.label, chosen.map_or("No", |(_, label)| label).to_owned())
    }));
    rows
}
