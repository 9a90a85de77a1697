//! Applies `--module`, `--name`, `--scalar` and `--filter` to one of OMNeT++'s results.

use std::collections::BTreeMap;

use simtail_parsers::omnetpp::FilterField;

use crate::metrics::summary::RunInfo;
use crate::metrics::vectors::Declaration;
use crate::selection::Selection;

pub(super) struct Candidate<'a> {
    /// As `opp_scavetool` names it.
    pub(super) kind: &'static str,
    pub(super) declaration: &'a Declaration,
    pub(super) run: &'a RunInfo,
    pub(super) file: &'a str,
}

impl<'a> Candidate<'a> {
    pub(super) fn vector(declaration: &'a Declaration, run: &'a RunInfo, file: &'a str) -> Self {
        Self { kind: "vector", declaration, run, file }
    }

    pub(super) fn is_in(&self, selection: &Selection) -> bool {
        let Declaration { module, name, .. } = self.declaration;
        let is_named_scalar = self.kind != "vector" && selection.admits_scalar(name);
        selection.admits_result(module, name)
            && (selection.scalar.is_empty() || is_named_scalar)
            && selection
                .filter
                .as_ref()
                .is_none_or(|filter| filter.matches(|field| self.field(field)))
    }

    fn field(&self, field: &FilterField) -> &'a str {
        let get = |map: &'a BTreeMap<String, String>, key| map.get(key).map(String::as_str);
        let Self { kind, declaration, run, file } = *self;
        match field {
            FilterField::Module => Some(&*declaration.module),
            FilterField::Name => Some(&*declaration.name),
            FilterField::Type => Some(kind),
            FilterField::File => file.rsplit(std::path::is_separator).next(),
            FilterField::Run => run.id.as_deref(),
            FilterField::RunAttribute(key) => get(&run.attributes, key),
            // Before release 5.2 they were attributes of the run.
            FilterField::IterationVariable(key) => {
                get(&run.iteration_variables, key).or(get(&run.attributes, key))
            }
            FilterField::Config(key) => get(&run.config, key),
            FilterField::Attribute(key) => get(&declaration.attributes, key),
            FilterField::AnyAttribute(key) => {
                get(&run.attributes, key).or(get(&declaration.attributes, key))
            }
            _ => None,
        }
        .unwrap_or_default()
    }
}
