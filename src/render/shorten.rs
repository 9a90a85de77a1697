//! Makes names fit a width.

use std::collections::{BTreeMap, BTreeSet};

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Bounds the time for a table of thousands of rows.
const MOST_PARTS_TRIED: usize = 64;

/// Keeps both ends of a text that is too wide.
pub(super) fn shorten(text: &str, width: usize) -> String {
    fn fitting(characters: impl Iterator<Item = char>, mut room: usize) -> usize {
        let fits =
            |c: &char| room.checked_sub(c.width().unwrap_or(0)).map(|left| room = left).is_some();
        characters.take_while(fits).map(char::len_utf8).sum()
    }
    if text.width() <= width {
        return text.into();
    }
    let head = fitting(text.chars(), width / 3);
    let tail = fitting(text.chars().rev(), (width - width / 3).saturating_sub(3));
    format!("{}...{}", &text[..head], &text[text.len() - tail..])
}

/// Puts `*` for parts of the paths that are too wide, the most common parts first. Names that
/// differ still do afterwards, even if one then stays too wide.
pub(super) fn shorten_paths(names: &[&str], width: usize) -> Vec<String> {
    let mut uses: BTreeMap<&str, usize> = BTreeMap::new();
    let distinct: BTreeSet<_> = names.iter().copied().collect();
    distinct
        .iter()
        .flat_map(|name| name.trim_start().split('.'))
        .for_each(|part| *uses.entry(part).or_default() += 1);
    let mut left_out = BTreeSet::new();
    let spell = |name: &str, left_out: &BTreeSet<&str>| {
        let path = name.trim_start();
        if name.width() <= width || !path.contains('.') {
            return name.to_string();
        }
        let mut parts: Vec<_> =
            path.split('.').map(|part| if left_out.contains(part) { "*" } else { part }).collect();
        parts.dedup_by(|a, b| *a == "*" && *b == "*");
        format!("{}{}", &name[..name.len() - path.len()], parts.join("."))
    };
    // The digits between the dots of an address or a number are no parts of a path.
    let mut parts: Vec<_> = uses
        .into_iter()
        .filter(|(part, _)| part.starts_with(char::is_alphabetic) && !part.contains([' ', '=']))
        .collect();
    parts.sort_by_cached_key(|&(part, uses)| std::cmp::Reverse((uses, part.len())));
    for (part, _) in parts.into_iter().take(MOST_PARTS_TRIED) {
        if distinct.iter().all(|name| spell(name, &left_out).width() <= width) {
            break;
        }
        left_out.insert(part);
        let spelt: BTreeSet<_> = distinct.iter().map(|name| spell(name, &left_out)).collect();
        if spelt.len() < distinct.len()
            || spelt.iter().any(|name| name.trim() == "*" && !distinct.contains(&**name))
        {
            left_out.remove(part);
        }
    }
    names.iter().map(|name| spell(name, &left_out)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_part_that_differs_is_kept() {
        let names = ["1", "2"]
            .map(|host| format!("Campus.building.laptop[{host}].wlan[0].mac.pendingQueue"));
        let short = shorten_paths(&[&names[0], &names[1]], 24);
        assert!(short[0].contains("laptop[1]") && short[1].contains("laptop[2]"));
        assert!(short.iter().all(|name| name.len() <= 24), "{short:?}");
    }
}
