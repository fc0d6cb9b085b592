//! The form's fields, which follow from the declared options, and what a visitor has chosen.

use metapipe_client::input::Files;
use metapipe_client::jobs::{AnalysisOption, OptionKind, Parameters, Section, Tag};
use metapipe_client::text::{grouped, printable};

use crate::failure::Result;
use crate::fields::Fields;
use crate::samples::{Placements, Sample};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    #[default]
    Contigs,
    Paired,
    Single,
}

/// A filled-in form, or the part of it that concerns one sample.
#[derive(Clone, Default)]
pub(crate) struct Choices {
    pub(crate) name: String,
    pub(crate) study: String,
    /// What the files are, if the form has them as one sample and gives no roles.
    pub(crate) kind: Kind,
    /// The ids of the sample's uploads.
    pub(crate) files: Vec<String>,
    pub(crate) placements: Placements,
    /// The id of a job whose input is to be used, in place of uploads.
    pub(crate) again: String,
    pub(crate) parameters: Parameters,
    pub(crate) tag: Option<Tag>,
    pub(crate) update: bool,
    pub(crate) fresh: bool,
}

impl Choices {
    pub(crate) fn read(form: &Fields) -> Result<Self> {
        let mut parameters = Parameters::default();
        fields(true).try_for_each(|field| field.read(form, &mut parameters))?;
        Ok(Self {
            name: printable(form.text("name"), 120),
            study: printable(form.text("study"), 120),
            kind: match form.text("kind") {
                "paired" => Kind::Paired,
                "single" => Kind::Single,
                _ => Kind::Contigs,
            },
            files: form.all("file").map(str::to_owned).collect(),
            placements: Placements::read(form),
            again: form.text("again").to_owned(),
            parameters,
            tag: Some(form.text("tag")).filter(|tag| !tag.is_empty()).map(str::parse).transpose()?,
            update: form.has("update"),
            fresh: form.has("fresh"),
        })
    }

    /// The same options, for one of the form's samples.
    pub(crate) fn for_sample(&self, sample: &Sample) -> Self {
        Self {
            name: printable(&sample.name, 120),
            files: sample.members.iter().map(|member| member.upload.id.clone()).collect(),
            placements: Placements::of(sample),
            ..self.clone()
        }
    }

    /// An option for reads must not make a job of contigs another one than at the shell.
    pub(crate) fn parameters_for(&self, files: &Files) -> Result<Parameters> {
        let mut parameters = self.parameters.clone();
        for field in fields_in(Section::Reads).iter().filter(|_| matches!(files, Files::Contigs(_))) {
            field.option.set(&mut parameters, &field.option.text(&Parameters::default()))?;
        }
        Ok(parameters)
    }
}

/// One field of the form.
pub(crate) struct Field {
    pub(crate) option: &'static AnalysisOption,
    pub(crate) control: Control,
}

pub(crate) enum Control {
    Checkbox,
    /// The least and the most that it takes.
    Number(u32, u32),
    /// The field is a stage's switch, and offers "No" or one of the choices of this other option.
    Select(&'static AnalysisOption, &'static [(&'static str, &'static str)]),
}

impl Field {
    /// Returns `None` for a choice of database, which shares the field of its switch.
    fn of(option: &'static AnalysisOption) -> Option<Self> {
        let select = |other: &'static AnalysisOption| match other.kind {
            OptionKind::Database { switch, choices } if switch == option.name => {
                Some(Control::Select(other, choices))
            }
            _ => None,
        };
        let control = match &option.kind {
            OptionKind::Switch => Parameters::OPTIONS.iter().find_map(select).unwrap_or(Control::Checkbox),
            OptionKind::Bases(range) => Control::Number(*range.start(), *range.end()),
            OptionKind::Database { .. } => return None,
        };
        Some(Self { option, control })
    }

    pub(crate) fn is_on(&self, parameters: &Parameters) -> bool {
        self.option.value(parameters) == true
    }

    pub(crate) fn is_chosen(&self, choice: &str, parameters: &Parameters) -> bool {
        self.is_on(parameters)
            && matches!(self.control, Control::Select(database, _) if database.text(parameters) == choice)
    }

    fn read(&self, form: &Fields, parameters: &mut Parameters) -> metapipe_client::Result<()> {
        let text = form.text(self.option.name);
        match self.control {
            Control::Checkbox => self.option.set(parameters, &form.has(self.option.name).to_string()),
            // A form that was opened before an upgrade lacks the newer options.
            Control::Number(..) if !form.has(self.option.name) => Ok(()),
            Control::Number(..) => self.option.set(parameters, text),
            Control::Select(..) if text.is_empty() => self.option.set(parameters, "false"),
            Control::Select(database, _) => {
                self.option.set(parameters, "true")?;
                database.set(parameters, text)
            }
        }
    }

    fn describe(&self, parameters: &Parameters) -> String {
        match self.control {
            Control::Checkbox => if self.is_on(parameters) { "Yes" } else { "No" }.into(),
            Control::Number(..) => {
                format!("{} bases", grouped(self.option.value(parameters).as_u64().unwrap_or_default()))
            }
            Control::Select(_, choices) => {
                let chosen = choices.iter().find(|(name, _)| self.is_chosen(name, parameters));
                chosen.map_or("No".into(), |(_, title)| format!("Yes, with {title}"))
            }
        }
    }
}

fn fields(has_reads: bool) -> impl Iterator<Item = Field> {
    Parameters::OPTIONS
        .iter()
        .filter(move |option| has_reads || option.section != Section::Reads)
        .filter_map(Field::of)
}

pub(crate) fn fields_in(section: Section) -> Vec<Field> {
    fields(true).filter(|field| field.option.section == section).collect()
}

/// Each option's label, and what was chosen for it.
pub(crate) fn describe(parameters: &Parameters, has_reads: bool) -> Vec<(&'static str, String)> {
    fields(has_reads).map(|field| (field.option.label, field.describe(parameters))).collect()
}
