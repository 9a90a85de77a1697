//! The options of an analysis by name.
//!
//! The command's flags, [`Options::set`], the serialised form that Slurm tasks get, and the
//! options that summaries and studies are saved with all derive from [`SETTINGS`].

mod codec;
mod table;

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

pub(crate) use table::SETTINGS;

use crate::error::{Error, Result};
use crate::options::Options;

/// One option.
pub(crate) struct Setting {
    pub(crate) name: &'static str,
    pub(crate) syntax: Syntax,
    pub(crate) effect: Effect,
    pub(crate) help: &'static str,
    access: Access,
}

/// How its values are written. Each variant has the word that stands for one in the help.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Syntax {
    /// `true` or `false`.
    Switch,
    One(&'static str),
    /// Several, separated by commas.
    List(&'static str),
    /// Several, in which a comma is an ordinary character.
    Repeated(&'static str),
    /// One, which is held to the limits, and so is read after them.
    Expression(&'static str),
}

/// What an option does to a summary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    /// It changes figures. A summary answers only for the value that it was saved with.
    Shapes,
    /// It picks rows. A summary may serve fewer rows than it has.
    Selects,
    /// It adds figures. A summary serves any part of what it has.
    Adds,
    /// It says how the text is laid out. A summary that records none serves any.
    Decodes,
    /// It bounds or speeds up the pass. It may turn a result into an error, but not into another.
    Limits,
    /// It applies after the pass.
    Describes,
}

struct Access {
    get: fn(&Options) -> Vec<String>,
    set: fn(&mut Options, &[&str]) -> Result<(), String>,
    choices: fn() -> Vec<&'static str>,
}

impl Setting {
    pub(crate) fn all() -> impl Iterator<Item = &'static Self> {
        SETTINGS.iter().flat_map(|group| group.1)
    }

    pub(crate) fn named(name: &str) -> Result<&'static Self> {
        Self::all().find(|setting| setting.name == name).ok_or_else(|| {
            let nearest = Self::all().min_by_key(|own| strsim::damerau_levenshtein(name, own.name));
            let nearest = nearest.map_or("", |setting| setting.name);
            Error::invalid(format!("there is no option '{name}'; did you mean '{nearest}'?"))
        })
    }

    /// Its values in `options`.
    pub(crate) fn get(&self, options: &Options) -> Vec<String> {
        (self.access.get)(options)
    }

    /// Its values where it is not set.
    pub(crate) fn default(&self) -> Vec<String> {
        static DEFAULTS: LazyLock<Options> = LazyLock::new(Options::default);
        self.get(&DEFAULTS)
    }

    /// Replaces its values.
    pub(crate) fn set(&self, options: &mut Options, values: &[&str]) -> Result<(), String> {
        if values.len() != 1 && !matches!(self.syntax, Syntax::List(_) | Syntax::Repeated(_)) {
            return Err("it takes one value".into());
        }
        (self.access.set)(options, values)?;
        options.stated.insert(self.name);
        Ok(())
    }

    /// All values that it takes, if they are few.
    pub(crate) fn choices(&self) -> Vec<&'static str> {
        (self.access.choices)()
    }
}

/// Options by name, each with its values.
pub(crate) type Values = BTreeMap<String, Vec<String>>;

impl Options {
    /// Sets an option by the name of its flag, to a value as the command takes it. A switch takes
    /// `true` or `false`.
    ///
    /// | For | Names |
    /// |---|---|
    /// | Flows | `src`, `dst`, `type`, `fid`, `link`, `node`, `with` |
    /// | Vectors and scalars | `module`, `name`, `scalar`, `filter`, `as`, `sent`, `received` |
    /// | Event logs | `sink`, `delay-from` |
    /// | Plain columns | `value`, `time`, `weight`, `separator`, `decimal` |
    /// | Rows and time | `by`, `warmup`, `until`, `every`, `max-delay`, `cycle` |
    /// | Statistics | `quantiles`, `confidence`, `precision`, `deadline`, `threshold`, `extremes`, `estimator`, `method`, `overlap` |
    /// | Reading | `input-format`, `merge`, `strict`, `threads`, `chunk-size`, `max-line`, `max-series`, `max-in-flight`, `max-filter-depth` |
    ///
    /// ```
    /// let mut options = simtail::Options::default();
    /// options.set("type", "cbr,tcp")?.set("by", "src")?;
    /// let run = &simtail::analyse_file("fixtures/ns2/dumbbell.tr.gz", &options)?[0];
    /// assert_eq!((&*run.flows[0].src, run.flows[0].sent), ("2", 252 + 227));
    /// # Ok::<(), simtail::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no such option, or it cannot take the value.
    pub fn set(&mut self, name: &str, value: &str) -> Result<&mut Self> {
        match Setting::named(name)?.syntax {
            Syntax::List(_) => self.set_all(name, &Vec::from_iter(value.split(','))),
            _ => self.set_all(name, &[value]),
        }
    }

    /// Like [`set`](Self::set), for an option that may be repeated, such as `module`.
    ///
    /// # Errors
    /// As for `set`.
    pub fn set_all(&mut self, name: &str, values: &[&str]) -> Result<&mut Self> {
        let option = format!("--{name}");
        Setting::named(name)?.set(self, values).map(|()| self).map_err(|reason| {
            match reason.starts_with(&option) {
                true => Error::invalid(reason),
                false => Error::invalid(format!("{option}: {reason}")),
            }
        })
    }

    /// The defaults, but for `values`.
    pub(crate) fn from_values(values: &Values) -> Result<Self> {
        let mut ordered = Vec::from_iter(values);
        ordered.sort_by_cached_key(|(name, _)| {
            Setting::named(name)
                .is_ok_and(|setting| matches!(setting.syntax, Syntax::Expression(_)))
        });
        let mut options = Self::default();
        for (name, values) in ordered {
            options.set_all(name, &Vec::from_iter(values.iter().map(String::as_str)))?;
        }
        Ok(options)
    }

    /// Those of the options with such an effect that were set by name, or are not the default.
    pub(crate) fn values(&self, is_wanted: impl Fn(Effect) -> bool) -> Values {
        let mut values = Values::new();
        for setting in Setting::all().filter(|setting| is_wanted(setting.effect)) {
            let own = setting.get(self);
            if own != setting.default() || self.stated.contains(setting.name) && !own.is_empty() {
                values.insert(setting.name.into(), own);
            }
        }
        values
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Parts {
    pass: Values,
    description: Values,
}

impl Serialize for Options {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let part = |describes| self.values(|effect| (effect == Effect::Describes) == describes);
        Parts { pass: part(false), description: part(true) }.serialize(to)
    }
}

impl<'de> Deserialize<'de> for Options {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let Parts { mut pass, mut description } = Parts::deserialize(from)?;
        pass.append(&mut description);
        let options = Self::from_values(&pass).map_err(de::Error::custom)?;
        options.check().map(|()| options).map_err(de::Error::custom)
    }
}
