//! The modules of a network, and which of them are sinks.

use std::cmp::Reverse;

use foldhash::HashMap;
use simtail_parsers::omnetpp::Pattern;

use crate::error::Result;
use crate::input::Limits;

/// A module's place in [`Modules`].
pub(super) type ModuleIndex = usize;

#[derive(Clone)]
pub(super) struct Modules {
    modules: Vec<Module>,
    by_id: HashMap<i64, ModuleIndex>,
    sinks: Vec<Pattern>,
    limits: Limits,
}

#[derive(Clone, Default)]
struct Module {
    parent: Option<ModuleIndex>,
    name: String,
    is_sink: Option<bool>,
    received: u64,
    forwarded: u64,
}

impl Modules {
    pub(super) fn new(sinks: Vec<Pattern>, limits: Limits) -> Self {
        Self { modules: Vec::new(), by_id: HashMap::default(), sinks, limits }
    }

    /// A snapshot repeats the modules that are known.
    pub(super) fn declare(&mut self, id: i64, parent: Option<i64>, name: &str) -> Result<()> {
        let parent = parent.map(|parent| self.index(parent)).transpose()?;
        let index = self.index(id)?;
        self.modules[index].parent = parent;
        self.modules[index].name = name.into();
        Ok(())
    }

    /// A module that the log never introduces is named after its id.
    pub(super) fn index(&mut self, id: i64) -> Result<ModuleIndex> {
        if let Some(&index) = self.by_id.get(&id) {
            return Ok(index);
        }
        self.limits.allow_series(self.modules.len(), "modules")?;
        self.by_id.insert(id, self.modules.len());
        self.modules.push(Module { name: format!("module{id}"), ..Module::default() });
        Ok(self.modules.len() - 1)
    }

    pub(super) fn path(&self, index: ModuleIndex) -> String {
        // The bound ends a circle of parents in a damaged log.
        let lineage = std::iter::successors(Some(index), |&inner| self.modules[inner].parent);
        let mut names: Vec<_> = lineage.take(256).map(|at| &*self.modules[at].name).collect();
        names.reverse();
        names.join(".")
    }

    /// Counts a packet's arrival, and says whether this module is a sink.
    pub(super) fn receive(&mut self, index: ModuleIndex) -> bool {
        let is_sink = self.modules[index].is_sink.unwrap_or_else(|| {
            let path = self.path(index);
            // The network's name may be left out.
            let inner = path.split_once('.').map_or(&*path, |(_, inner)| inner);
            self.sinks.iter().any(|sink| sink.matches(&path) || sink.matches(inner))
        });
        let module = &mut self.modules[index];
        module.is_sink = Some(is_sink);
        module.received += 1;
        is_sink
    }

    pub(super) fn has_received(&self, index: ModuleIndex) -> bool {
        self.modules[index].received > 0
    }

    /// Counts the sending of a packet that another module made.
    pub(super) fn forward(&mut self, index: ModuleIndex) {
        self.modules[index].forwarded += 1;
    }

    /// The modules that pass on none of the packets they get, or else those that keep any, each
    /// with the number kept. The busiest come first.
    pub(super) fn likely_sinks(&self) -> Vec<(String, u64)> {
        let keeps_all = |module: &Module| module.received > 0 && module.forwarded == 0;
        let is_clear = self.modules.iter().any(keeps_all);
        let mut likely: Vec<_> = (self.modules.iter().enumerate())
            .filter(|(_, module)| module.received > module.forwarded)
            .filter(|(_, module)| keeps_all(module) || !is_clear)
            .map(|(index, module)| (self.path(index), module.received - module.forwarded))
            .collect();
        likely.sort_by_cached_key(|&(_, kept)| Reverse(kept));
        likely
    }
}
