//! The metrics that look at every hop of an ns-2 trace. They run only on request.

mod links;
mod nodes;
mod routing;
mod tcp;

use super::Stage;
use crate::options::Options;
use crate::packets::Outcomes;

pub(super) fn stages(options: &Options) -> Vec<Box<dyn Stage<Outcomes>>> {
    let mut stages: Vec<Box<dyn Stage<Outcomes>>> = Vec::new();
    if options.extras.links {
        stages.push(Box::new(links::Links::new(options)));
    }
    if options.extras.nodes {
        stages.push(Box::new(nodes::Nodes::new(options)));
    }
    if options.extras.routing {
        stages.push(Box::new(routing::Routing::new(options)));
    }
    if options.extras.tcp {
        stages.push(Box::new(tcp::Tcp::new(options)));
    }
    stages
}
