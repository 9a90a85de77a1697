//! Which files an analysis reads, and reading several at once.

mod parts;
mod side_by_side;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use simtail_parsers::omnetpp::Pattern;

pub(crate) use parts::join;
pub(crate) use side_by_side::{ReadProgress, each_file};

use crate::error::{Error, Result};
use crate::input::{Input, Trace};
use crate::options::Options;
use crate::pipeline::formats::{Content, FORMATS, starts_flow_monitor};
use crate::saved;

pub(crate) const COMPRESSED: [&str; 5] = ["gz", "zst", "zstd", "xz", "bz2"];

type Extensions = Vec<&'static str>;

/// Those of the formats whose content is wanted.
pub(crate) fn extensions(is_wanted: impl Fn(Content) -> bool) -> Extensions {
    let formats = FORMATS.iter().filter(|format| is_wanted(format.content));
    formats.flat_map(|format| format.extensions).copied().collect()
}

/// The kinds of files that a folder may hold. The later count only without the earlier, beside
/// which they are by-products: simulators' results, summaries, their lesser files, and tables.
pub(crate) fn usual_extensions() -> [Extensions; 4] {
    [
        extensions(|content| content != Content::Table),
        vec![saved::EXTENSION],
        FORMATS.iter().flat_map(|format| format.lesser_extensions).copied().collect(),
        extensions(|content| content == Content::Table),
    ]
}

/// What the files of a folder are wanted for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Contents,
    /// Each run once: by its `.vec`, or by its `.sca` if it has no other file.
    Figures,
    /// A study joins the files of a run, and takes each figure from the one that has it.
    Study,
}

/// The files that `paths` stand for: of a folder, only the kinds that the options are about.
pub(crate) fn select(
    paths: &[impl AsRef<Path>],
    options: &Options,
    purpose: Purpose,
) -> Result<Vec<Trace>> {
    let files = files_of(paths, options, purpose)?;
    Ok(match files.first().filter(|_| options.input.merge && files.len() > 1).cloned() {
        Some(path) => vec![Trace { path, parts: files }],
        None => join(files),
    })
}

/// Likewise where names say which run a file is of. `run_of` gives that, and whether it has a seed.
/// The captures of one seed are its parts, and with `--merge` any files of one run are.
pub(crate) fn select_named<R: Ord>(
    paths: &[impl AsRef<Path>],
    options: &Options,
    purpose: Purpose,
    run_of: impl Fn(&Path) -> Option<(R, bool)>,
) -> Result<Vec<Trace>> {
    let (mut traces, mut files) = (Vec::new(), Vec::new());
    for trace in join(files_of(paths, options, purpose)?) {
        match trace.parts.is_empty() || run_of(&trace.path).is_none() {
            true => files.extend_from_slice(trace.files()),
            false => traces.push(trace),
        }
    }
    let mut runs = BTreeMap::<_, Vec<_>>::new();
    for (index, file) in files.iter().enumerate() {
        if let Some((run, has_seed)) = run_of(file)
            && (options.input.merge || has_seed && parts::capture_head(file).is_some())
        {
            runs.entry(run).or_default().push(index);
        }
    }
    let runs = runs.into_values().filter(|indices| indices.len() > 1);
    traces.extend(parts::joined(&files, runs.map(|indices| (files[indices[0]].clone(), indices))));
    Ok(traces)
}

fn files_of(
    paths: &[impl AsRef<Path>],
    options: &Options,
    purpose: Purpose,
) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths.iter().map(AsRef::as_ref) {
        if path.is_dir() {
            let mut found = result_files(path, preferred(options, purpose != Purpose::Contents))?;
            // The rows of a run's two files have different names.
            if purpose == Purpose::Figures || purpose == Purpose::Study && options.by.is_some() {
                let scalars = extensions(|content| content == Content::Scalars);
                let is_lesser = |path: &Path| scalars.contains(&&*stem_and_kind(path).1);
                let better: BTreeSet<_> = found
                    .iter()
                    .filter(|path| !is_lesser(path))
                    .map(|path| stem_and_kind(path).0)
                    .collect();
                found.retain(|path| !is_lesser(path) || !better.contains(&stem_and_kind(path).0));
            }
            files.extend(found);
        } else {
            files.push(path.into());
        }
    }
    Ok(files)
}

fn preferred(options: &Options, for_figures: bool) -> &'static [&'static [Content]] {
    use Content::{Messages, Packets, Scalars, Table, Vectors};
    let selection = &options.selection;
    let is_recorder = |name: &Pattern| {
        name.to_string()
            .split_once(':')
            .is_some_and(|(_, recorder)| !recorder.starts_with(['v', '*']))
    };
    if !options.input.sinks.is_empty() {
        &[&[Messages]]
    } else if options.input.columns.are_named() {
        &[&[Table]]
    } else if !selection.scalar.is_empty() || selection.name.iter().any(is_recorder) {
        &[&[Scalars]]
    } else if selection.flow_option().is_some() {
        &[&[Packets]]
    } else if for_figures {
        &[&[Packets, Vectors, Scalars]]
    } else if selection.result_option().is_some() {
        &[&[Vectors, Scalars]]
    } else {
        &[]
    }
}

/// A file's name without its extensions, and the one that says what it holds.
pub(crate) fn stem_and_kind(path: &Path) -> (PathBuf, String) {
    let extension =
        |path: &Path| path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let plain =
        if COMPRESSED.contains(&&*extension(path)) { path.with_extension("") } else { path.into() };
    (plain.with_extension(""), extension(&plain))
}

/// NetAnim's files and configurations end in `.xml` too.
pub(crate) fn is_other_xml(path: &Path) -> bool {
    let is_report =
        |mut input: Input| input.read_at_least(256).is_ok() && starts_flow_monitor(input.head());
    stem_and_kind(path).1 == "xml" && !Input::open(path).is_ok_and(is_report)
}

/// The files of the first `preferred` contents that occur, or else of the usual kinds,
/// in order of name. Of a file and its compressed copy, only the first counts.
fn result_files(folder: &Path, preferred: &[&[Content]]) -> Result<Vec<PathBuf>> {
    let entries =
        folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> =
        entries.map_err(|error| Error::of_io("cannot open it", error).in_file(folder))?;
    // macOS leaves `._NAME` beside each file on a foreign disk.
    let is_hidden = |path: &Path| {
        path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
    };
    files.retain(|path| !is_hidden(path) && !path.is_dir() && !is_other_xml(path));
    files.sort_by_cached_key(|path| (stem_and_kind(path), path.clone()));
    files.dedup_by_key(|path| stem_and_kind(path));
    let of_kinds = |kinds: &[&str]| {
        let found: Vec<_> =
            files.iter().filter(|path| kinds.contains(&&*stem_and_kind(path).1)).cloned().collect();
        (!found.is_empty()).then_some(found)
    };
    let preferred = preferred.iter().map(|wanted| extensions(|content| wanted.contains(&content)));
    let [results, summaries, lesser, tables] = usual_extensions();
    // Each lesser kind shows the same runs again.
    let usual = [results, summaries]
        .into_iter()
        .chain(lesser.into_iter().map(|kind| vec![kind]))
        .chain([tables]);
    preferred.chain(usual).find_map(|kinds| of_kinds(&kinds)).ok_or_else(|| {
        let [results, summaries, ..] = usual_extensions();
        let known = [results, summaries].concat().join(", .");
        Error::invalid(format!(
            "this folder holds no .{known}, .pcap, FlowMonitor or .csv file; name the files, or a \
             folder within it"
        ))
        .in_file(folder)
    })
}
