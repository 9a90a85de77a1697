//! One run's vectors on their way through the stages, whatever format they come from.

use std::collections::BTreeMap;
use std::sync::Arc;

use simtail_parsers::Time;

use super::Observer;
use super::choice::Candidate;
use super::stages::Stages;
use crate::error::{Error, Result, counted};
use crate::metrics::summary::{RunInfo, RunSummary};
use crate::metrics::vectors::{
    self, Declaration, Hold, Role, Samples, VectorReport, VectorSpec, VectorSummary,
};
use crate::options::Options;
use crate::selection::{Extras, Meaning};
use crate::units::parse_time;
use crate::warning::{Warning, WarningCode};

/// Samples go to the stages in batches of about this many, which stay in the cache.
const BATCH: usize = 2048;

pub(super) struct VectorRun<'a> {
    pub(super) info: RunInfo,
    /// The path that `--filter` sees.
    pub(super) file: String,
    options: &'a Options,
    declared: Vec<Declared>,
    /// The selected vectors that have samples, by the number that the stages know them by.
    started: Vec<Arc<VectorSpec>>,
    batch: Samples,
    stages: Stages<Samples>,
    samples: u64,
    span: Option<[Time; 2]>,
    warnings: Vec<Warning>,
}

#[derive(Clone)]
struct Declared {
    declaration: Declaration,
    /// Unknown until the first sample, since attributes follow the declaration.
    selected: Option<bool>,
    number: Option<usize>,
    latest: Option<Time>,
    /// The last sample before `--warmup`.
    before: Option<(Time, f64)>,
}

impl<'a> VectorRun<'a> {
    pub(super) fn new(options: &'a Options) -> Result<Self> {
        if let Some(option) = options.selection.flow_option() {
            return Err(Error::invalid(format!(
                "{option} is for flows, and this file holds vectors; select with --module or --name"
            )));
        }
        if options.extras() != Extras::default() {
            return Err(Error::invalid(
                "the figures of links, nodes, routing, TCP and reordering need packets, and this file holds vectors",
            ));
        }
        Ok(Self {
            info: RunInfo::default(),
            file: String::new(),
            options,
            declared: Vec::new(),
            started: Vec::new(),
            batch: Samples::default(),
            stages: Stages::new(vectors::stages(options), options.threads.get()),
            samples: 0,
            span: None,
            warnings: Vec::new(),
        })
    }

    /// Returns the index by which the other methods know the vector.
    pub(super) fn declare(&mut self, declaration: Declaration) -> Result<usize> {
        self.options.input.limits.allow_series(self.declared.len(), "vectors")?;
        self.declared.push(Declared {
            declaration,
            selected: None,
            number: None,
            latest: None,
            before: None,
        });
        Ok(self.declared.len() - 1)
    }

    pub(super) fn declaration(&mut self, vector: usize) -> &mut Declaration {
        &mut self.declared[vector].declaration
    }

    pub(super) fn is_empty(&self) -> bool {
        self.declared.is_empty()
    }

    /// The selected samples so far.
    pub(super) fn samples(&self) -> u64 {
        self.samples
    }

    pub(super) fn clock(&self) -> Option<Time> {
        self.span.map(|[_, last]| last)
    }

    fn selects(&self, declaration: &Declaration) -> bool {
        Candidate::vector(declaration, &self.info, &self.file).is_in(&self.options.selection)
    }

    /// Takes successive samples of a vector.
    pub(super) fn add(
        &mut self,
        vector: usize,
        times: &[Time],
        values: &[f64],
        observer: &mut dyn Observer,
    ) -> Result<()> {
        // The ends of a block must be its earliest and latest time, wherever the chunks are cut.
        let mut start = 0;
        times.chunk_by(|a, b| a <= b).try_for_each(|times| {
            start += times.len();
            self.add_rising(vector, times, &values[start - times.len()..start], observer)
        })
    }

    fn add_rising(
        &mut self,
        vector: usize,
        times: &[Time],
        values: &[f64],
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (Some(&first), Some(&last)) = (times.first(), times.last()) else { return Ok(()) };
        self.span =
            Some(self.span.map_or([first, last], |[from, to]| [from.min(first), to.max(last)]));
        let declared = &self.declared[vector];
        let selected = declared.selected.unwrap_or_else(|| self.selects(&declared.declaration));
        self.declared[vector].selected = Some(selected);
        if !selected {
            return Ok(());
        }
        if self.declared[vector].latest.replace(last) > Some(first) {
            self.warn_of_disorder(vector);
        }
        let span = self.options.span();
        if span.is_everything() {
            self.push(vector, times, values);
        } else {
            let mut start = 0;
            for times in times.chunk_by(|&a, &b| span.contains(a) == span.contains(b)) {
                if span.contains(times[0]) {
                    self.push(vector, times, &values[start..start + times.len()]);
                } else if span.from > Some(times[0]) {
                    self.declared[vector].before =
                        Some((times[times.len() - 1], values[start + times.len() - 1]));
                }
                start += times.len();
            }
        }
        if self.batch.len() >= BATCH { self.flush(observer) } else { Ok(()) }
    }

    fn spec(&self, declared: &Declared) -> Arc<VectorSpec> {
        let mut spec = declared.declaration.spec(self.options);
        spec.cut = self.options.warmup.map(|warmup| (warmup, declared.before));
        if let Role::Rate { averaged_since: Some(origin), .. } = &mut spec.role {
            let period =
                self.info.config.get("warmup-period").and_then(|text| parse_time(text).ok());
            *origin = period.map_or(0.0, Time::seconds);
        }
        Arc::new(spec)
    }

    /// Gives a vector its number, and makes it known to the stages.
    #[cold]
    fn start(&mut self, vector: usize) -> usize {
        let spec = self.spec(&self.declared[vector]);
        self.batch.started.push(spec.clone());
        self.started.push(spec);
        *self.declared[vector].number.insert(self.started.len() - 1)
    }

    fn push(&mut self, vector: usize, times: &[Time], values: &[f64]) {
        let number = self.declared[vector].number.unwrap_or_else(|| self.start(vector));
        self.batch.push(number, times, values);
        self.samples += values.len() as u64;
    }

    #[cold]
    fn warn_of_disorder(&mut self, vector: usize) {
        if self.warnings.is_empty() {
            let Declaration { module, name, .. } = &self.declared[vector].declaration;
            let message = format!(
                "time goes backwards in {module} {name}, so jitter, throughput, time averages and \
                 intervals may be wrong; sort the samples, or keep runs in separate files"
            );
            self.warnings.push(Warning::new(WarningCode::TimeOrder, message));
        }
    }

    /// Passes the waiting samples on.
    pub(super) fn flush(&mut self, observer: &mut dyn Observer) -> Result<()> {
        if !self.batch.is_empty() {
            observer.samples(&self.started, &self.batch)?;
            self.stages.feed(&mut self.batch);
        }
        Ok(())
    }

    pub(super) fn fork(&mut self) -> Self {
        Self {
            info: self.info.clone(),
            file: self.file.clone(),
            declared: self.declared.clone(),
            started: self.started.clone(),
            batch: self.batch.clone(),
            stages: self.stages.fork(),
            warnings: self.warnings.clone(),
            ..*self
        }
    }

    /// The run may have gone on to its time limit without a sample, or have been ended earlier.
    fn ends_before_limit(&self) -> Option<Warning> {
        let limit: Time = self.info.config.get("sim-time-limit")?.parse().ok()?;
        let last = self.clock().filter(|last| last.seconds() < 0.95 * limit.seconds())?;
        let message = format!(
            "levels are held to the file's last sample, at {last} s; if the run went on to its sim-time-limit, give --until {limit}, as OMNeT++'s timeavg counts that time too"
        );
        self.started
            .iter()
            .any(|spec| spec.hold == Some(Hold::UntilNext))
            .then(|| Warning::new(WarningCode::UnfinishedRun, message))
    }

    /// If the file `is_cut`, the samples in the simulator's buffers are missing. A level may then
    /// have changed after its last one, and so is not held to the end.
    pub(super) fn finish(
        mut self,
        is_cut: bool,
        observer: &mut dyn Observer,
    ) -> Result<RunSummary> {
        let levels_until = self.options.until.or(self.clock().filter(|_| !is_cut));
        let mut stops_early = false;
        for vector in 0..self.declared.len() {
            let declared = &self.declared[vector];
            let may_end_early =
                declared.latest.is_some() && (levels_until.is_none() || declared.number.is_none());
            if !may_end_early || self.spec(declared).hold != Some(Hold::UntilNext) {
                continue;
            }
            stops_early |= levels_until.is_none() && declared.latest < self.clock();
            if declared.number.is_none()
                && declared.before.is_some()
                && levels_until > self.options.warmup
            {
                self.start(vector);
            }
        }
        if stops_early {
            let message = "the run is still going or was killed, so its last samples may be missing; each level \
        is held only to its own last sample, which gives idle ones too little weight; let the run end, or give --until";
            self.warnings.push(Warning::new(WarningCode::UnfinishedRun, message));
        }
        if !is_cut && self.options.until.is_none() {
            self.warnings.extend(self.ends_before_limit());
        }
        self.flush(observer)?;
        let idle = self
            .declared
            .iter()
            .filter(|vector| vector.number.is_none() && self.selects(&vector.declaration));
        let idle: Vec<_> = idle.map(|vector| self.spec(vector)).collect();
        let empty_reason = self.empty_reason(idle.len());
        let vectors = self.started.into_iter().chain(idle).map(VectorSummary::of).collect();
        let mut report = VectorReport { vectors, size_pools: BTreeMap::new(), levels_until };
        self.stages.report(&mut report);
        report.vectors.sort_by_cached_key(|vector| vector.spec.id);
        if self.options.meaning == Some(Meaning::Delay)
            && let Some(vector) =
                report.vectors.iter().find(|vector| vector.spec.role == Role::Plain)
        {
            let VectorSpec { name, unit, .. } = &*vector.spec;
            let unit = unit.as_deref().unwrap_or_default();
            let message = format!(
                "{name} is in '{unit}', which is no time, so it is not taken as a delay; select with --name"
            );
            self.warnings.push(Warning::new(WarningCode::NotATime, message));
        }
        Ok(RunSummary {
            run: self.info,
            span: self.span.map(|span| span.map(Time::seconds)),
            vectors: report.vectors,
            size_pools: report.size_pools,
            names_chosen: self.options.selection.chooses_names(),
            is_cut,
            levels_until,
            warnings: self.warnings,
            empty_reason,
            ..RunSummary::default()
        })
    }

    /// `idle` vectors are selected but have no sample.
    fn empty_reason(&self, idle: usize) -> Option<String> {
        if !self.started.is_empty() {
            None
        } else if self.span.is_none() {
            Some("it holds no samples; OMNeT++ keeps them in memory until its buffers fill or the run ends".into())
        } else if idle > 0 {
            Some("no selected vector has a sample in the time asked for".into())
        } else {
            let names = self.declared.iter().map(|vector| &*vector.declaration.name);
            Some(self.options.selection.no_match(&counted(self.declared.len(), "vector"), names))
        }
    }
}
