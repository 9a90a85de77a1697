//! Uses a `.vci` to skip the vectors that are not selected.

use foldhash::HashMap;
use simtail_parsers::omnetpp::index::Block;
use simtail_parsers::results::{Line, parse_line};

use super::{Runs, vec};
use crate::input::{Input, convert, decode};
use crate::metrics::summary::RunInfo;
use crate::metrics::vectors::Declaration;
use crate::pipeline::Observer;
use crate::pipeline::choice::Candidate;
use crate::pipeline::session::Session;
use crate::warning::WarningCode;

pub(super) fn read(input: Input, session: Session<'_>, observer: &mut dyn Observer) -> Runs {
    let options = session.options;
    // `--strict` vouches for every line.
    let can_skip =
        options.selection.result_option().is_some() && !options.strict && !input.is_live();
    let shortened = input.plain_path().filter(|_| can_skip).and_then(|path| {
        let unwanted = unwanted_blocks(&convert::current_index(path)?, &input.name, &session)?;
        // Several threads read a whole file faster than one reads most of it.
        let skipped = unwanted.iter().fold(0, |sum, block| block.length.saturating_add(sum));
        let is_worthwhile = skipped >= input.progress.total? / 2;
        is_worthwhile.then(|| convert::without_blocks(path, &unwanted, input.progress.clone()))?
    });
    let is_closed =
        input.plain_path().filter(|path| convert::has_unfinished_index(path)).map(|_| false);
    let Some(shortened) = shortened else {
        return vec::read(input.into_chunks(&options.input), is_closed, session, observer);
    };
    let chunks = input.through(|_| Ok(shortened))?.into_chunks(&options.input);
    let mut runs = vec::read(chunks, is_closed, session, observer)?;
    let warnings = runs.iter_mut().flat_map(|run| &mut run.warnings);
    let name_lines = [WarningCode::MalformedLines, WarningCode::UnterminatedLine];
    for warning in warnings.filter(|warning| name_lines.iter().any(|&code| warning.is(code))) {
        warning.message += " (lines that the .vci let simtail skip are not counted)";
    }
    Ok(runs)
}

/// `None` if the index is damaged, or is of several runs.
fn unwanted_blocks(index: &[u8], file: &str, session: &Session<'_>) -> Option<Vec<Block>> {
    let string = |text: &[u8]| decode(text).into_owned();
    let (mut run, mut vectors) = (RunInfo::default(), Vec::<Declaration>::new());
    let mut blocks = Vec::new();
    for line in index.split(|&byte| byte == b'\n') {
        if let Some(block) = Block::parse(line).ok()? {
            blocks.push(block);
            continue;
        }
        match parse_line(line).ok()? {
            Line::Run(id) => run.id.replace(string(&id)).is_none().then_some(())?,
            Line::Attribute(key, value) => {
                let owner =
                    vectors.last_mut().map_or(&mut run.attributes, |last| &mut last.attributes);
                owner.insert(string(&key), string(&value));
            }
            Line::IterationVariable(key, value) => {
                run.iteration_variables.insert(string(&key), string(&value));
            }
            Line::Config(key, value) => {
                _ = run.config.entry(string(&key)).or_insert(string(&value))
            }
            Line::Vector(id, module, name, _) => {
                let (module, name) = (string(&module), string(&name));
                vectors.push(Declaration { id, module, name, ..Declaration::default() });
            }
            _ => {}
        }
    }
    let is_wanted =
        |vector| Candidate::vector(vector, &run, file).is_in(&session.options.selection);
    let wanted: HashMap<_, _> =
        vectors.iter().map(|vector| (vector.id, is_wanted(vector))).collect();
    blocks.retain(|block| wanted.get(&block.vector) == Some(&false));
    blocks.sort_by_cached_key(|block| block.offset);
    (wanted.len() == vectors.len()).then_some(blocks)
}
