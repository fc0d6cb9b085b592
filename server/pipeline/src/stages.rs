//! The stages in their order, with what each one needs.

mod abundance;
mod assembly;
mod domains;
mod enzymes;
mod export;
mod genes;
mod kraken;
mod krona;
mod rrna;
mod search;
mod sintax;
mod taxonomy;
mod trimming;
mod trna;

use anyhow::Result;

use crate::context::Context;
use crate::databases::{Database, Kind};
use crate::round::Phase;
use crate::site::{MARREF, Site, UNIREF50};
use crate::step::Step;
use crate::tool::Tool;

pub(crate) struct Stage {
    /// As in `metapipe.skippedStages`. A stage with a switch is named for it.
    pub(crate) name: &'static str,
    /// What the user is told while it runs.
    pub(crate) activity: &'static str,
    pub(crate) is_wanted: fn(&Site) -> bool,
    tools: &'static [Tool],
    needs: Needs,
    pub(crate) phase: Phase,
    /// The work that is done shard by shard, before `run`.
    pub(crate) sharding: Option<Sharding>,
    /// It is given the databases that it needs.
    pub(crate) run: fn(&mut Context, &[Database]) -> Result<()>,
}

/// A search is given one database at a time.
pub(crate) type Sharding = fn(&mut Context, &[Database]) -> Result<Step>;

enum Needs {
    Nothing,
    /// At least one of these databases, and else the command that adds one.
    Databases(fn(&Site) -> Vec<Database>, fn(&Site) -> String),
    /// An earlier stage's database that has EC numbers.
    Enzymes,
}

const ALWAYS: Stage = Stage {
    name: "",
    activity: "Writing results",
    is_wanted: |_| true,
    tools: &[],
    needs: Needs::Nothing,
    phase: Phase::Results,
    sharding: None,
    run: |_, _| Ok(()),
};
const FOR_READS: Stage = Stage { is_wanted: |site| site.has_reads, ..ALWAYS };
const FINDING: Stage = Stage { activity: "Finding genes", phase: Phase::Genes, ..ALWAYS };
const SEARCH: Stage = Stage {
    tools: &[Tool::Diamond],
    phase: Phase::Search,
    sharding: Some(search::step),
    run: search::run,
    ..ALWAYS
};

const MAPSEQ: Stage = Stage {
    name: "mapseq",
    activity: "Classifying rRNA",
    is_wanted: |site| site.parameters.mapseq,
    tools: &[Tool::Barrnap, Tool::Vsearch],
    needs: Needs::Databases(|site| site.of_kind(Kind::Rrna), Site::rrna_command),
    run: sintax::run,
    ..ALWAYS
};
const KAIJU: Stage = Stage {
    name: "kaiju",
    activity: "Classifying sequences",
    is_wanted: |site| site.parameters.kaiju,
    tools: &[Tool::Kraken2],
    needs: Needs::Databases(|site| site.of_kind(Kind::Genomes), Site::genomes_command),
    run: kraken::run,
    ..ALWAYS
};

pub(crate) static STAGES: [Stage; 16] = [
    Stage {
        name: "trimming",
        activity: "Trimming reads",
        tools: &[Tool::Fastp],
        phase: Phase::Assembly,
        run: trimming::run,
        ..FOR_READS
    },
    // Without an assembler there is nothing to analyse, so it fails and is not skipped.
    Stage {
        name: "assembly",
        activity: "Assembling",
        phase: Phase::Assembly,
        run: assembly::run,
        ..FOR_READS
    },
    Stage { name: "rrna", tools: &[Tool::Barrnap], sharding: Some(rrna::step), run: rrna::run, ..FINDING },
    Stage { name: "trna", tools: &[Tool::Aragorn], sharding: Some(trna::step), run: trna::run, ..FINDING },
    Stage { name: "genes", sharding: Some(genes::step), run: genes::run, ..FINDING },
    Stage {
        name: UNIREF50,
        activity: "Searching UniRef50",
        is_wanted: |site| site.parameters.uniref50,
        needs: Needs::Databases(|site| site.proteins(Some(UNIREF50)), |_| add(UNIREF50)),
        ..SEARCH
    },
    Stage {
        name: MARREF,
        activity: "Searching MarRef",
        is_wanted: |site| site.parameters.marref,
        needs: Needs::Databases(
            |site| site.proteins(Some(MARREF)),
            |_| add("marref --kind proteins --from FILE"),
        ),
        ..SEARCH
    },
    Stage {
        name: "proteins",
        activity: "Searching proteins",
        is_wanted: |site| !site.proteins(None).is_empty(),
        needs: Needs::Databases(|site| site.proteins(None), |_| add("swissprot")),
        ..SEARCH
    },
    Stage {
        name: "interproscan",
        activity: "Finding domains",
        is_wanted: |site| site.parameters.interproscan,
        tools: &[Tool::Hmmer, Tool::Sort],
        needs: Needs::Databases(|site| site.of_kind(Kind::Domains), |_| add("pfam")),
        phase: Phase::Search,
        sharding: Some(domains::step),
        run: domains::run,
    },
    Stage {
        name: "abundance",
        activity: "Mapping reads",
        tools: &[Tool::Minimap2, Tool::Sort],
        run: abundance::run,
        ..FOR_READS
    },
    Stage {
        name: "priam",
        is_wanted: |site| site.parameters.priam,
        needs: Needs::Enzymes,
        run: enzymes::run,
        ..ALWAYS
    },
    MAPSEQ,
    KAIJU,
    Stage { name: "taxonomy", is_wanted: classifies, run: taxonomy::run, ..ALWAYS },
    Stage { name: "krona", is_wanted: classifies, tools: &[Tool::Krona], run: krona::run, ..ALWAYS },
    Stage { name: "export", run: export::run, ..ALWAYS },
];

impl Stage {
    pub(crate) fn databases(&self, site: &Site) -> Vec<Database> {
        match self.needs {
            Needs::Databases(find, _) => find(site),
            Needs::Nothing | Needs::Enzymes => Vec::new(),
        }
    }

    pub(crate) fn runs(&self, site: &Site) -> bool {
        (self.is_wanted)(site) && self.remedy(site).is_none()
    }

    /// The command that would let it run, or `None` if it can.
    pub(crate) fn remedy(&self, site: &Site) -> Option<String> {
        let (is_there, database): (fn(&Site, Tool) -> bool, _) = match self.needs {
            Needs::Nothing => (|site, tool| site.find(tool).is_some(), None),
            Needs::Databases(find, command) => (Site::expects, find(site).is_empty().then(|| command(site))),
            Needs::Enzymes => return enzymes_remedy(site),
        };
        let missing = self.tools.iter().filter(|&&tool| !is_there(site, tool));
        let packages: Vec<_> = missing.map(|tool| tool.about().package).collect();
        let install = (!packages.is_empty()).then(|| format!("apt install {}", packages.join(" ")));
        install.into_iter().chain(database).reduce(|first, then| format!("{first} && {then}"))
    }
}

fn enzymes_remedy(site: &Site) -> Option<String> {
    let sources =
        STAGES.iter().filter(|stage| stage.databases(site).iter().any(|database| database.has_enzymes));
    let parameters = &site.parameters;
    sources.map(|stage| stage.remedy(site)).min().unwrap_or_else(|| {
        let is_searching = parameters.uniref50 || parameters.marref;
        Some(if is_searching { add("swissprot") } else { "metapipe run --uniref50=true".into() })
    })
}

fn classifies(site: &Site) -> bool {
    [MAPSEQ, KAIJU].iter().any(|stage| stage.runs(site))
}

fn add(arguments: &str) -> String {
    format!("metapipe databases add {arguments}")
}
