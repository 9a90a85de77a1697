//! The names that ns-3 gives the files of one run: `PREFIX-NODE-DEVICE`, `PREFIX-nNODE-iINTERFACE`
//! at IP level, and `PREFIX-NODE-DEVICE-PHY` for Wi-Fi with several links.

use std::collections::{BTreeMap, BTreeSet};

/// A node, and one of its devices.
pub(super) type Place = (i32, u32);

#[derive(Clone, Copy)]
pub(crate) struct PartName<'a> {
    /// With the folder.
    pub(crate) prefix: &'a str,
    pub(crate) place: Place,
    pub(crate) is_of_ip: bool,
}

fn split(stem: &str) -> Option<PartName<'_>> {
    let (rest, device) = stem.rsplit_once('-')?;
    let (prefix, node) = rest.rsplit_once('-')?;
    let of_ip = node.strip_prefix('n').zip(device.strip_prefix('i'));
    let (node, device) = of_ip.unwrap_or((node, device));
    Some(PartName {
        prefix,
        place: (node.parse().ok()?, device.parse().ok()?),
        is_of_ip: of_ip.is_some(),
    })
}

/// What each of the `paths` says, if it is such a name. `is_wifi` is asked by a path's index.
pub(crate) fn part_names<'a>(
    paths: &[&'a str],
    is_wifi: impl Fn(usize) -> bool,
) -> Vec<Option<PartName<'a>>> {
    let of_path = |path: &&'a str| {
        let folder = path.rfind(std::path::is_separator).unwrap_or(0);
        path.rmatch_indices('.')
            .take_while(|dot| dot.0 > folder)
            .find_map(|(dot, _)| split(&path[..dot]))
    };
    let mut names = Vec::from_iter(paths.iter().map(of_path));
    let mut by_prefix = BTreeMap::<_, Vec<_>>::new();
    for (index, name) in names.iter().enumerate() {
        name.inspect(|name| by_prefix.entry(name.prefix).or_default().push((index, name.place)));
    }
    // Three numbers may as well be a seed, a node and a device. But a run has more than one node.
    for (prefix, files) in by_prefix {
        let Some((prefix, Ok(node))) =
            prefix.rsplit_once('-').map(|(rest, node)| (rest, node.parse()))
        else {
            continue;
        };
        let devices = BTreeSet::from_iter(files.iter().map(|file| file.1.0));
        let is_link =
            |&(index, (_, link)): &(usize, Place)| (link as usize) < files.len() && is_wifi(index);
        if devices.len() == 1 && files.len() > 1 && files.iter().all(is_link) {
            for (index, (device, link)) in files {
                let place = (node, (device as u32) << 8 | link);
                names[index] = Some(PartName { prefix, place, is_of_ip: false });
            }
        }
    }
    names
}

/// Likewise, only the places.
pub(super) fn places(paths: &[&str], is_wifi: impl Fn(usize) -> bool) -> Vec<Option<Place>> {
    part_names(paths, is_wifi).into_iter().map(|name| Some(name?.place)).collect()
}
