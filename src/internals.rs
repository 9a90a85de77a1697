//! Lets the micro-benchmarks run the pairing and each stage by itself.

use std::sync::Arc;

use crate::error::Result;
use crate::input::Input;
use crate::metrics::vectors::{self, Samples, VectorSpec};
use crate::metrics::{Batch, Stage, flows};
use crate::options::Options;
use crate::packets::ns2::{Details, Encoding, Events, Names, Tracker};
use crate::packets::{Flows, Outcomes};
use crate::pipeline::{Observer, summarise};
use crate::selection::Extras;

/// A name, and work that can be repeated.
pub type Part = (String, Box<dyn Fn()>);

#[derive(Default)]
struct Recording {
    outcomes: Vec<Outcomes>,
    samples: Vec<Samples>,
}

impl Observer for Recording {
    fn outcomes(&mut self, _: &Flows, batch: &Outcomes) -> Result<()> {
        let mut batch = batch.clone();
        batch.sort_by_row();
        self.outcomes.push(batch);
        Ok(())
    }

    fn samples(&mut self, _: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        self.samples.push(batch.clone());
        Ok(())
    }
}

/// Each stage that applies to `trace`, consuming all of its batches.
pub fn stages(trace: Vec<u8>, is_ns2: bool) -> Result<Vec<Part>> {
    let all = Extras::NAMES.iter().fold(Extras::NONE, |all, &(_, one)| all.with(one));
    let extras = if is_ns2 { all } else { Extras::NONE };
    let options =
        Options { with: extras, deadlines: vec![crate::Time::SECOND], ..Options::default() };
    let mut recording = Recording::default();
    summarise(Input::from_reader("trace", std::io::Cursor::new(trace))?, &options, &mut recording)?;
    Ok(if is_ns2 {
        replays(flows::stages(&options), recording.outcomes)
    } else {
        replays(vectors::stages(&options), recording.samples)
    })
}

fn replays<B: Batch>(stages: Vec<Box<dyn Stage<B>>>, batches: Vec<B>) -> Vec<Part> {
    let batches = Arc::new(batches);
    let replay = |fresh: Box<dyn Stage<B>>| -> Part {
        let (name, batches) =
            (fresh.name().rsplit("::").next().unwrap_or_default(), batches.clone());
        let work = move || {
            let mut stage = fresh.clone_stage();
            batches.iter().for_each(|batch| stage.consume(batch));
        };
        (name.into(), Box::new(work))
    };
    stages.into_iter().map(replay).collect()
}

/// The pairing of the packets of an ns-2 trace.
pub fn pairing(trace: &[u8]) -> Part {
    let (names, options, mut parsed) =
        (Arc::new(Names::default()), Options::default(), Events::default());
    parsed.read(trace, &names, Encoding::of(&options));
    let work = move || {
        let mut tracker = Tracker::new(&options, names.clone());
        let paired =
            parsed.events.iter().try_for_each(|event| tracker.event(event, &Details::default()));
        std::hint::black_box((paired.is_ok(), tracker));
    };
    ("Pairing".into(), Box::new(work))
}
