//! Reading two files of paired reads through, side by side.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;

use super::canonical::Canonical;
use super::fastq::{Fastq, Names, are_mates};
use super::payload::{Form, Meter, Recipe};
use super::problem::{Parsed, Problem, quote};
use super::source::{Position, Source};
use super::threads::join;
use super::{Checked, Content, Limits, Payload, ReadStats};
use crate::jobs::names;
use crate::progress::{Activity, Event};
use crate::text::count;
use crate::{Digest, Error, Hasher, Observer, Result};

/// How far one file may be ahead of the other, in chunks.
const CHUNKS_AHEAD: usize = 16;
const SAME_RUN: &str = "give the two files of one run, filtered together so that every read keeps its mate";

/// One file, checked.
struct Mates {
    recipe: Recipe,
    records_digest: Digest,
    reads: u64,
    bases: u64,
    notices: Vec<String>,
}

pub(super) fn check(paths: &[PathBuf; 2], limits: Limits, observer: &Observer) -> Result<Checked> {
    let [first, second] =
        paths.each_ref().map(|path| Source::new(path).map_err(|problem| problem.in_file(path)));
    let sources = [first?, second?];
    if sources[0].is_same_file(&sources[1]) {
        return Err(same_file(&paths[1]));
    }

    let [first, second] = thread::scope(|scope| {
        let [(first, names), (second, other_names)] = sources.each_ref().map(|source| {
            let (sender, names) = sync_channel(CHUNKS_AHEAD);
            (scope.spawn(move || read(source, limits, &sender, observer)), NameStream::new(source, names))
        });
        let paired = compare(names, other_names);
        // A damaged file ends early, so its own problem explains more than the mates that it lacks.
        let [first, second] = [first, second].map(join);
        let mates = [first?, second?];
        paired.map(|()| mates)
    })?;
    if first.records_digest == second.records_digest {
        return Err(same_file(&paths[1]));
    }

    let stats = ReadStats { pairs: first.reads, bases: first.bases + second.bases };
    let notices = [first.notices.as_slice(), &second.notices].concat();
    let payloads = thread::scope(|scope| {
        let files = [(first, names::READS[0]), (second, names::READS[1])];
        files.map(|(mates, role)| scope.spawn(move || measure(mates, role, observer))).map(join)
    });
    Ok(Checked {
        payloads: payloads.into_iter().collect::<Result<_>>()?,
        content: Content::Reads(stats),
        notices,
    })
}

/// Checks one file, until it ends or nobody wants its names any more.
fn read(source: &Source, limits: Limits, names: &SyncSender<Names>, observer: &Observer) -> Result<Mates> {
    let read = || {
        let mut recipe = Recipe { source: source.clone(), form: Form::Reads, limits };
        let file = source.open()?;
        let report = reporter(source, Position::of(&file)?, observer);
        let mut records = Canonical::new(recipe.text(file)?, Fastq::new(limits));
        records.parser.names = Some(Names::default());
        let mut hasher = Hasher::default();
        while let Some(chunk) = records.next() {
            hasher.update(&chunk?);
            report();
            if names.send(records.parser.names.replace(Names::default()).unwrap_or_default()).is_err() {
                break;
            }
        }

        let Canonical { text, parser, .. } = records;
        let mut notices = [text.notices(), parser.notices()].concat();
        if parser.was_clean(text.size()) {
            recipe.form = if text.is_plain_gzip() { Form::Verbatim } else { Form::Reads };
        } else if notices.is_empty() {
            notices.push("rewrote the records as four lines each, without stray space".into());
        }
        let notices = notices.iter().map(|notice| format!("{}: {notice}", source.name())).collect();
        Parsed::Ok(Mates {
            recipe,
            records_digest: hasher.finish(),
            reads: parser.reads,
            bases: parser.bases,
            notices,
        })
    };
    read().map_err(|problem| problem.in_file(source.path()))
}

/// Hashes what will be sent: the file itself if it is clean gzip, else its records compressed.
fn measure(
    Mates { recipe, records_digest, .. }: Mates,
    role: &'static str,
    observer: &Observer,
) -> Result<Payload> {
    let measure = || {
        let file = recipe.source.open()?;
        let report = reporter(&recipe.source, Position::of(&file)?, observer);
        let mut meter = Meter::default();
        for chunk in recipe.chunks(file)? {
            meter.update(&chunk?);
            report();
        }
        meter.finish(role, recipe.clone(), Some(records_digest))
    };
    measure().map_err(|problem| problem.in_file(recipe.source.path()))
}

fn reporter(source: &Source, position: Position, observer: &Observer) -> impl Fn() {
    let (name, total) = (source.name(), source.size());
    move || {
        observer.tell(Event::Bytes { activity: Activity::Checking, name: &name, done: position.get(), total })
    }
}

fn compare(mut first: NameStream<'_>, mut second: NameStream<'_>) -> Result<()> {
    let (one, other) = (first.source, second.source);
    for pairs in 0.. {
        let unpaired = |(id, line), longer: &Source, shorter: &Source| {
            let what =
                format!("this read has no mate: {} ends after {}", shorter.name(), count(pairs, "read"));
            Err(Problem::new(what, SAME_RUN).at(line, id).in_file(longer.path()))
        };
        match (first.next(), second.next()) {
            (None, None) => break,
            (Some(read), None) => return unpaired(read, one, other),
            (None, Some(read)) => return unpaired(read, other, one),
            (Some((id, _)), Some((mate, _))) if are_mates(id, mate) => {}
            (Some((id, _)), Some((mate, _))) if id == mate => return Err(same_file(other.path())),
            (Some((id, line)), Some((mate, mate_line))) => {
                let what = format!(
                    "its mate in {}, line {mate_line}, has another name: {}",
                    other.name(),
                    quote(mate)
                );
                return Err(Problem::new(what, SAME_RUN).at(line, id).in_file(one.path()));
            }
        }
    }
    Ok(())
}

struct NameStream<'a> {
    source: &'a Source,
    batches: Receiver<Names>,
    batch: Names,
    index: usize,
}

impl<'a> NameStream<'a> {
    fn new(source: &'a Source, batches: Receiver<Names>) -> Self {
        Self { source, batches, batch: Names::default(), index: 0 }
    }

    fn next(&mut self) -> Option<(&[u8], u64)> {
        while self.batch.get(self.index).is_none() {
            (self.batch, self.index) = (self.batches.recv().ok()?, 0);
        }
        self.index += 1;
        self.batch.get(self.index - 1)
    }
}

fn same_file(path: &Path) -> Error {
    Problem::new("the forward and the reverse reads are the same", "give the R1 file and the R2 file")
        .in_file(path)
}
