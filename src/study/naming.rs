//! What a file's name, or OMNeT++'s attributes, say about a run's configuration and seed.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::str::FromStr;

use crate::error::Error;
use crate::metrics::summary::RunInfo;
use crate::{files, saved};

/// More would make a failed match slow.
const MOST_FIELDS: usize = 12;

/// Named values, such as the parameters of a configuration.
pub(crate) type Fields = Vec<(String, String)>;

/// Which configuration a run belongs to, and which random numbers it drew.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Identity {
    pub(crate) configuration: Fields,
    pub(crate) seed: Option<String>,
    /// OMNeT++'s `num-rngs`. Equal seed sets give equal streams only if this is equal too.
    pub(crate) streams: Option<String>,
}

impl Identity {
    /// `None` if the file names no configuration.
    pub(super) fn of_attributes(run: &RunInfo) -> Option<Self> {
        let attribute = |name: &str| run.attributes.get(name).cloned();
        let name = attribute("configname").or_else(|| attribute("experiment"));
        if name.is_none() && run.iteration_variables.is_empty() {
            return None;
        }
        let mut variables: Fields = run.iteration_variables.clone().into_iter().collect();
        if variables.is_empty() {
            // Before release 5.2 this text is the only list of them.
            let text = attribute("iterationvars").or_else(|| attribute("measurement"));
            variables = parse_variables(&text.unwrap_or_default());
        }
        let seed =
            variables.iter().find(|variable| variable.0 == "seed").map(|seed| seed.1.clone());
        variables.retain(|variable| !is_of_repetition(&variable.0));
        let seed_set = attribute("seedset");
        Some(Self {
            configuration: name
                .map(|name| ("config".into(), name))
                .into_iter()
                .chain(variables)
                .collect(),
            seed: match (seed, seed_set) {
                (Some(seed), Some(set)) if seed != set => Some(format!("{seed}/{set}")),
                (seed, set) => seed.or(set),
            },
            streams: Some(run.config.get("num-rngs").map_or("1".into(), Clone::clone)),
        })
    }
}

/// Entries with one of these words say how a run is seeded, shown or recorded, and not what it does.
const NO_SETTING: &str = "seed repeat cmdenv- qtenv- tkenv- result-dir output recording record- \
    eventlog vector- description -label debug -file ned-path image-path load-libs user-interface constraint";

/// What the runs of one configuration share; `None` if that is not known.
pub(super) fn settings_of(run: &RunInfo) -> Option<BTreeMap<String, String>> {
    let RunInfo { config, attributes, has_whole_config, .. } = run;
    let is_setting = |key: &str| {
        let option = key.rsplit('.').next().unwrap_or(key);
        // A parameter has a module before it, and no hyphen.
        option.len() < key.len() && !option.contains('-')
            || !NO_SETTING.split(' ').any(|word| option.contains(word))
    };
    let origin = attributes.iter().filter(|(key, _)| matches!(key.as_str(), "inifile" | "network"));
    let entries = config.iter().filter(|(key, _)| is_setting(key)).chain(origin);
    has_whole_config.then(|| entries.map(|(key, value)| (key.clone(), value.clone())).collect())
}

/// Whether an iteration variable of this name tells replications apart, and not configurations.
pub(super) fn is_of_repetition(name: &str) -> bool {
    matches!(name, "seed" | "repetition")
}

/// Reads `$a=1, $b="x"`.
pub(super) fn parse_variables(text: &str) -> Fields {
    let mut assignments: Vec<String> = Vec::new();
    let is_in_quotes =
        |text: &str| text.replace("\\\\", "").replace("\\\"", "").matches('"').count() % 2 == 1;
    for piece in text.strip_prefix('$').unwrap_or(text).split(", $") {
        match assignments.last_mut().filter(|last| is_in_quotes(last)) {
            Some(last) => *last += &format!(", ${piece}"),
            None => assignments.push(piece.into()),
        }
    }
    let assignments = assignments.iter().map(String::as_str);
    let field = |assignment: &str| {
        let (name, value) = assignment.split_once('=').unwrap_or(("measurement", assignment));
        (name.to_string(), value.to_string())
    };
    assignments.filter(|assignment| !assignment.is_empty()).map(field).collect()
}

/// A configuration in words, such as `Study serviceMean=0.5`.
pub(crate) fn label(fields: &[(String, String)]) -> String {
    let words = fields.iter().map(|(name, value)| match name.as_str() {
        "config" | "file" | "folder" => value.clone(),
        _ => format!("{name}={value}"),
    });
    words.collect::<Vec<_>>().join(" ")
}

/// The shape of file names, such as `{protocol}-s{seed}.tr`. It is made with `parse`.
///
/// The field `seed` tells the replications of a configuration apart, and the others name it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NamePattern {
    text: String,
    parts: Vec<Part>,
}

#[derive(Clone, Debug)]
enum Part {
    Text(String),
    Field(String),
    Anything,
}

impl FromStr for NamePattern {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::read(text).map_err(Error::invalid)
    }
}

impl NamePattern {
    fn read(text: &str) -> Result<Self, String> {
        let (mut parts, mut rest) = (Vec::new(), text.strip_prefix("./").unwrap_or(text));
        while !rest.is_empty() {
            let (part, after) = if let Some(after) = rest.strip_prefix('*') {
                (Part::Anything, after)
            } else if let Some(opened) = rest.strip_prefix('{') {
                let (name, after) = opened
                    .split_once('}')
                    .filter(|(name, _)| is_name(name))
                    .ok_or("write each field as a name in braces, as in '{protocol}-s{seed}.tr'")?;
                (Part::Field(name.into()), after)
            } else {
                let (literal, after) = rest.split_at(rest.find(['{', '*']).unwrap_or(rest.len()));
                (Part::Text(literal.into()), after)
            };
            if !matches!(
                (parts.last(), &part),
                (None | Some(Part::Text(_)), _) | (_, Part::Text(_))
            ) {
                return Err("put some text between two fields, as in '{protocol}-{nodes}'".into());
            }
            parts.push(part);
            rest = after;
        }
        match parts.iter().filter(|part| matches!(part, Part::Field(_))).count() {
            0 => Err("name at least one field, as in '{protocol}-s{seed}.tr'".into()),
            _ if parts.len() > 2 * MOST_FIELDS => Err(format!("use at most {MOST_FIELDS} fields")),
            _ => Ok(Self { text: text.into(), parts }),
        }
    }
}

/// Whether `text` can name a field or a parameter.
pub(crate) fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-')
}

impl std::fmt::Display for NamePattern {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

impl NamePattern {
    /// Matches the end of `path`: as many components as the pattern has.
    pub(super) fn identify(&self, path: &str) -> Option<Identity> {
        let path = path.replace(std::path::MAIN_SEPARATOR, "/");
        let depth = self.text.strip_prefix("./").unwrap_or(&self.text).matches('/').count();
        let tail = path.rmatch_indices('/').nth(depth).map_or(&*path, |(at, _)| &path[at + 1..]);
        let names: Vec<_> = unwrapped(tail).collect();
        let mut fields = names.iter().rev().find_map(|name| capture(&self.parts, name))?;
        let seed = fields.iter().find(|field| field.0 == "seed").map(|(_, seed)| {
            seed.parse::<u128>().map_or_else(|_| seed.clone(), |number| number.to_string())
        });
        fields.retain(|field| field.0 != "seed");
        Some(Identity { configuration: fields, seed, streams: None })
    }
}

/// `name`, and then without each ending that a pattern need not spell out.
fn unwrapped(name: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(name), |name| {
        let (stem, ending) = name.rsplit_once('.')?;
        (ending == saved::EXTENSION || files::COMPRESSED.contains(&ending)).then_some(stem)
    })
}

/// Each field takes as little as it can, and never a slash.
fn capture(parts: &[Part], text: &str) -> Option<Fields> {
    let Some((part, later)) = parts.split_first() else { return text.is_empty().then(Vec::new) };
    if let Part::Text(literal) = part {
        return capture(later, text.strip_prefix(literal.as_str())?);
    }
    let room = text.find('/').unwrap_or(text.len());
    (0..=room).filter(|&end| text.is_char_boundary(end)).find_map(|end| {
        let mut fields = capture(later, &text[end..])?;
        if let Part::Field(name) = part {
            let value = &text[..end];
            if value.is_empty() || fields.iter().any(|field| field.0 == *name && field.1 != value) {
                return None;
            }
            fields.retain(|field| field.0 != *name);
            fields.insert(0, (name.clone(), value.into()));
        }
        Some(fields)
    })
}

/// Whether the paths differ in more than one number, as those of several configurations do.
pub(super) fn suggest_configurations<'a>(paths: impl Iterator<Item = &'a str>) -> bool {
    let pieces = |path: &'a str| {
        let bytes = unwrapped(path).last().unwrap_or(path).as_bytes();
        bytes.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).collect::<Vec<_>>()
    };
    let names: Vec<_> = paths.map(pieces).collect();
    let Some(first) = names.first() else { return false };
    let column = |place: usize| names.iter().map(|name| name.get(place)).collect::<Vec<_>>();
    // A seed may stand in both the folder's name and the file's.
    let varying: BTreeSet<_> = (0..first.len())
        .map(column)
        .filter(|column| column.iter().any(|piece| *piece != column[0]))
        .collect();
    let is_text = |piece: &Option<&&[u8]>| piece.is_none_or(|piece| !piece[0].is_ascii_digit());
    names.iter().any(|name| name.len() != first.len())
        || varying.len() > 1
        || varying.iter().flatten().any(is_text)
}

/// The folder that a file lies in.
pub(super) fn folder_of(path: &str) -> String {
    let folder = Path::new(path).parent().map(|folder| folder.display().to_string());
    folder.filter(|folder| !folder.is_empty()).unwrap_or_else(|| ".".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn identify(pattern: &str, path: &str) -> Option<(String, Option<String>)> {
        let identity = pattern.parse::<NamePattern>().unwrap().identify(path)?;
        Some((label(&identity.configuration), identity.seed))
    }

    #[test]
    fn a_pattern_matches_the_end_of_a_path_without_its_compression() {
        let found = Some(("protocol=aodv nodes=50".into(), Some("7".into())));
        assert_eq!(identify("{protocol}-{nodes}-s{seed}.tr", "out/aodv-50-s07.tr.gz"), found);
        assert_eq!(identify("{protocol}/{nodes}/*-{seed}.tr", "/a/aodv/50/x-7.tr.simtail"), found);
        assert_eq!(identify("{protocol}-{nodes}-{seed}", "aodv-50-7.simtail"), found);
        assert_eq!(identify("{protocol}-s{seed}.tr", "aodv-7.tr"), None);
        assert_eq!(identify("{seed}/out-{seed}.tr", "1/out-2.tr"), None);
    }

    #[test]
    fn an_unusable_pattern_is_refused() {
        for pattern in ["out.tr", "{a}{b}", "{a", "{}-x", "{a}*"] {
            assert!(pattern.parse::<NamePattern>().is_err(), "{pattern}");
        }
    }

    #[test]
    fn old_files_list_their_variables_in_one_attribute() {
        let attributes = [("configname", "A"), ("iterationvars", "$n=2, $mean=exp(1, 2)")];
        let attributes = attributes.map(|(key, value)| (key.into(), value.into())).into();
        let identity = Identity::of_attributes(&RunInfo { attributes, ..RunInfo::default() });
        assert_eq!(label(&identity.unwrap().configuration), "A n=2 mean=exp(1, 2)");
    }

    #[test]
    fn names_that_differ_in_one_number_are_replications() {
        let suggests = |names: &[&str]| suggest_configurations(names.iter().copied());
        assert!(!suggests(&["r9/out-9.tr", "r10/out-10.tr.gz"]));
        assert!(suggests(&["aodv-1.tr", "dsr-1.tr"]));
        assert!(suggests(&["n5-s1.tr", "n5-s2.tr", "n6-s1.tr"]));
    }
}
