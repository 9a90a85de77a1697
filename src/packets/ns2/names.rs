//! Packet types, drop reasons and addresses as small values that threads can compare.

use std::sync::{PoisonError, RwLock};

use foldhash::HashMap;
use simtail_parsers::Malformed;
use simtail_parsers::ns2::{Endpoint, Host as Spelt};

/// A word of the trace. Up to seven bytes are held in place, under their length; a longer one
/// is its number in [`Names`] under a mark.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Name(u64);

const LISTED: u64 = 0xff << 56;
const MOST_LISTED: usize = 1 << 18;

impl Name {
    #[inline(always)]
    const fn short(word: &[u8]) -> Self {
        let mut packed = (word.len() as u64) << 56;
        // Most types and reasons have three letters.
        if let [a, b, c] = *word {
            return Self(packed | a as u64 | (b as u64) << 8 | (c as u64) << 16);
        }
        let mut at = 0;
        while at < word.len() {
            packed |= (word[at] as u64) << (8 * at);
            at += 1;
        }
        Self(packed)
    }

    pub(crate) const END: Self = Self::short(b"END");
    pub(crate) const NO_REASON: Self = Self::short(b"---");
}

/// An address without its port. Both spellings of a hierarchical address are the same value:
/// ns-2's default packing in 10, 11 and 11 bits. One that does not fit it is a [`Name`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Host(i64);

impl Host {
    /// The node with this id, under flat addressing.
    pub(super) fn is_node(self, node: i32) -> bool {
        self.0 == i64::from(node)
    }

    fn number(self) -> Option<i64> {
        Some(self.0).filter(|number| (i32::MIN.into()..=u32::MAX.into()).contains(number))
    }

    /// Whether it is too high for a node id, and so is packed from levels.
    pub(super) fn has_domain(self) -> bool {
        self.0 >= 1 << 22
    }

    /// Broadcast is -1 or all ones. Flat multicast groups start at 2^30, or print as negative.
    /// Hierarchical ones start at 512.0.0, which is 2^31.
    pub(super) fn is_group(self, hierarchical: bool) -> bool {
        let groups_from = if hierarchical { i32::MAX } else { 1 << 30 };
        self.number().is_some_and(|number| !(0..i64::from(groups_from)).contains(&number))
    }
}

/// The long words of one file, shared by its parsers.
#[derive(Debug, Default)]
pub(crate) struct Names(RwLock<Listed>);

#[derive(Debug, Default)]
struct Listed {
    names: HashMap<Box<[u8]>, Name>,
    words: Vec<String>,
}

impl Names {
    #[inline(always)]
    pub(super) fn name(&self, word: &[u8]) -> Result<Name, Malformed> {
        if word.len() < 8 { Ok(Name::short(word)) } else { self.list(word) }
    }

    fn list(&self, word: &[u8]) -> Result<Name, Malformed> {
        if let Some(&name) = self.0.read().unwrap_or_else(PoisonError::into_inner).names.get(word) {
            return Ok(name);
        }
        let Listed { names, words } = &mut *self.0.write().unwrap_or_else(PoisonError::into_inner);
        if word.len() > 255 || words.len() == MOST_LISTED {
            return Err(Malformed::new("a short name, and fewer than 262,144 different ones"));
        }
        Ok(*names.entry(word.into()).or_insert_with(|| {
            words.push(crate::input::decode(word).into_owned());
            Name(LISTED | (words.len() - 1) as u64)
        }))
    }

    #[inline(always)]
    pub(super) fn host(&self, end: &Endpoint<'_>) -> Result<Host, Malformed> {
        match end.host {
            Spelt::Flat(number) => Ok(Host(number.into())),
            Spelt::Levels(text) => match end.packed {
                Some(number) => Ok(Host(number.into())),
                None => self.name(text).map(|name| Host(name.0 as i64)),
            },
            _ => Err(Malformed::new("an address")),
        }
    }

    pub(crate) fn text(&self, name: Name) -> String {
        if name.0 & LISTED == LISTED {
            let listed = self.0.read().unwrap_or_else(PoisonError::into_inner);
            return listed.words[(name.0 & !LISTED) as usize].clone();
        }
        let bytes = name.0.to_le_bytes();
        crate::input::decode(&bytes[..usize::from(bytes[7])]).into_owned()
    }

    /// How a file with flat addresses writes `host`, and how a hierarchical one does.
    pub(super) fn spellings(&self, host: Host) -> [String; 2] {
        match host.number() {
            Some(n @ 0..) => {
                [n.to_string(), format!("{}.{}.{}", n >> 22, n >> 11 & 2047, n & 2047)]
            }
            Some(negative) => [negative.to_string(), negative.to_string()],
            None => [(); 2].map(|()| self.text(Name(host.0 as u64))),
        }
    }
}

#[cfg(test)]
mod tests {
    use simtail_parsers::ns2::{Line, parse_line};

    use super::*;

    fn host_of(names: &Names, text: &str) -> Host {
        let line = format!("+ 1 0 1 cbr 500 ------- 0 {text}.0 {text}.0 0 1");
        let Ok(Line::Packet(packet)) = parse_line(line.as_bytes()) else { panic!("{line}") };
        names.host(&packet.src).unwrap()
    }

    #[test]
    fn both_spellings_of_an_address_are_one_host() {
        let names = Names::default();
        let host = host_of(&names, "1.0.1");
        assert_eq!(host_of(&names, "4194305"), host);
        assert_eq!(names.spellings(host), ["4194305", "1.0.1"]);
    }

    #[test]
    fn other_hierarchies_keep_their_spelling() {
        let names = Names::default();
        for text in ["1.2", "1.2.3.4", "100.4000.17"] {
            let host = host_of(&names, text);
            assert_eq!(names.spellings(host), [text, text]);
            assert!(!host.is_group(true));
        }
    }
}
